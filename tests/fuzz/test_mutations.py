"""The fuzz targets on seeded mutations of good inputs."""

import random

import pytest

from tests.fuzz.targets import TARGETS

ODD = [
    b"\xff\xff\xff\x7f",
    b"\xff" * 4,
    b"\0" * 8,
    b"-1",
    b"1e999",
    b"null",
    b"[" * 50,
    b'""',
    b"NaN",
    b"9" * 30,
]


def mutated(data, chance):
    data = bytearray(data)
    for _ in range(chance.choice([1, 1, 2, 6])):
        at, piece = (
            chance.randrange(len(data)),
            chance.choice([chance.randbytes(1), *ODD, *[bytes([chance.randrange(12)])] * 5]),
        )
        data[at : at + chance.choice([len(piece)] * 4 + [0, 9])] = piece
    return bytes(data)


@pytest.mark.parametrize("target", TARGETS)
def test_no_input_does_worse_than_a_clear_error(target):
    chance = random.Random(1)
    for seed in TARGETS[target]:
        target(seed)
        for _ in range(600 // len(TARGETS[target])):
            target(mutated(seed, chance))
