"""Mapbox Vector Tiles (version 2), written from arrays.

The libraries for this bring a geometry engine and protobuf, and work a point at a time.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from onboard.arrays import Ints

EXTENT = 4096
_POINT, _LINE = 1, 2
_MOVE_TO_ONE, _LINE_TO = 9, 2

# Properties, the points of all its lines, and how many points each line has. 1 is a lone point.
Feature = tuple[Mapping[str, str | int], Ints, Ints]


def layer(name: str, features: Iterable[Feature]) -> bytes:
    """A tile is its layers, joined."""
    keys: dict[str, int] = {}
    values: dict[str | int, int] = {}
    parts = [_number(15, 2), _field(1, name.encode()), _number(5, EXTENT)]
    for properties, points, counts in features:
        tags = b"".join(
            _varint(keys.setdefault(key, len(keys))) + _varint(values.setdefault(v, len(values)))
            for key, v in properties.items()
        )
        kind = _number(3, _LINE if counts[0] > 1 else _POINT)
        parts.append(_field(2, _field(2, tags) + kind + _field(4, _geometry(points, counts))))
    parts += [_field(3, key.encode()) for key in keys]
    parts += [
        _field(4, _field(1, v.encode()) if isinstance(v, str) else _number(5, v)) for v in values
    ]
    return _field(3, b"".join(parts))


def _geometry(points: Ints, counts: Ints) -> bytes:
    steps = np.diff(points, axis=0, prepend=[[0, 0]]).ravel()
    starts = 2 * (np.cumsum(counts) - counts)
    numbers = steps << 1 ^ steps >> 63
    if counts[0] > 1:
        numbers = np.insert(numbers, starts + 2, (counts - 1) << 3 | _LINE_TO)
        starts += np.arange(len(starts))
    numbers = np.insert(numbers, starts, _MOVE_TO_ONE)
    shifted = numbers.astype(np.uint32)[:, None] >> np.arange(0, 28, 7, dtype=np.uint32)
    sevens = (shifted & 127 | (shifted > 127) * np.uint32(128)).astype(np.uint8)
    return bytes(sevens[(shifted > 0) | (np.arange(4) == 0)].tobytes())


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _number(field: int, number: int) -> bytes:
    return _varint(field << 3) + _varint(number)


def _field(field: int, content: bytes) -> bytes:
    return _varint(field << 3 | 2) + _varint(len(content)) + content
