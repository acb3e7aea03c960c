"""The recording of a drive: each cycle's inputs and decisions. docs/benches.md gives the format."""

import gzip
import os
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import can
import msgpack
import msgspec
import numpy as np

from onboard.energy.vehicle import Vehicle
from onboard.errors import InputError
from onboard.guidance.learning import Learnt
from onboard.guidance.navigator import Guidance
from onboard.guidance.order import Order
from onboard.guidance.replanning import PlanReply
from onboard.inputs.settings import checked
from onboard.inputs.text import unreadable
from onboard.service.config import Config
from onboard.service.decider import Inputs
from onboard.traffic.messages import TileMessage

FORMAT_VERSION = 1
_LARGEST_RECORD_BYTES, _MOST_ZEROS = 2**26, 2**22


class Header(msgspec.Struct):
    ecoroute_recording: int  # the format's version
    version: str  # of ecoroute
    map: str  # its fingerprint
    config: Config
    vehicle: Vehicle
    learnt: Learnt | None


class Frame(NamedTuple):
    id: int
    is_extended: bool
    data: bytes

    def message(self, timestamp: float = 0.0) -> can.Message:
        return can.Message(timestamp, self.id, self.is_extended, data=self.data)


class Speeds(NamedTuple):
    tile: int
    is_snapshot: bool
    seq: int
    sent_s: float
    age_s: float
    ttl_s: float
    codes: bytes

    def message(self) -> TileMessage:
        return TileMessage(*self[:-1], np.frombuffer(self.codes, np.uint8))


class Reply(NamedTuple):
    """Which answer came. A replay works it out again, unless the clock or a fault decided it."""

    request: int
    is_improvement: bool
    error: str | None  # where there was no plan
    # The route that a deadline settled for: states, two fractions, and for each halt its link,
    # two fractions, and the place of its charger, if it is one.
    cut_short: tuple[list[int], float, float, list[tuple[int, float, float, str]]] | None


class Decision(NamedTuple):
    status: str
    mode: int
    route_count: int
    along_m: int
    plan_cost: float | None


class Cycle(msgspec.Struct, array_like=True, omit_defaults=True):
    now_s: float
    decision: Decision
    sent: list[Frame]
    frames: list[Frame]
    gnss: bytes = b""
    speeds: list[Speeds] = []
    order: Order | None = None
    reply: Reply | None = None


def decision_of(guidance: Guidance) -> Decision:
    # Rounded, because another processor's last digits differ.
    cost = round(guidance.plan.cost, 4) if guidance.plan else None
    return Decision(
        guidance.status.value,
        guidance.mode.value,
        guidance.route_count,
        round(guidance.along_m),
        cost,
    )


def cycle_of(inputs: Inputs, guidance: Guidance, sent: Sequence[can.Message]) -> Cycle:
    def frames(messages: Sequence[can.Message]) -> list[Frame]:
        return [Frame(m.arbitration_id, m.is_extended_id, bytes(m.data)) for m in messages]

    speeds = [
        Speeds(m.tile, m.is_snapshot, m.seq, m.sent_s, m.age_s, m.ttl_s, m.codes.tobytes())
        for m in inputs.speeds
    ]
    reply = _reply(inputs.reply) if inputs.reply else None
    return Cycle(
        inputs.now_s,
        decision_of(guidance),
        frames(sent),
        frames(inputs.frames),
        inputs.gnss,
        speeds,
        inputs.order,
        reply,
    )


def _reply(reply: PlanReply) -> Reply:
    plan, cut_short = reply.plan, None
    if plan and plan.stopped_early:
        route = plan.route
        halts = [(*halt[:3], halt.stop.place * halt.stop.is_charger) for halt in route.halts]
        fractions = float(route.start_fraction), float(route.end_fraction)
        cut_short = route.states.tolist(), *fractions, halts
    return Reply(
        reply.request.number, reply.is_improvement, None if plan else reply.error, cut_short
    )


def read_recording(path: Path) -> tuple[Header, Iterator[Cycle]]:
    """A recording that a power cut ended is read as far as it goes."""
    records = _records(path)
    first = next(records, None)
    version = first.get("ecoroute_recording") if isinstance(first, dict) else None
    if version is None:
        raise InputError(f"{path} is not an ecoroute recording")
    if version != FORMAT_VERSION:
        raise InputError(f"{path} has recording format {version!r:.20}; upgrade ecoroute")
    return checked(first, Header, str(path)), (checked(each, Cycle, str(path)) for each in records)


class _UpToZeros:
    """After a power cut a file can end in zeros, where its last bytes were never written."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, size = file, file.seek(0, os.SEEK_END)
        file.seek(max(size - _MOST_ZEROS, 0))
        tail = file.read()
        zeros = len(tail) - len(tail.rstrip(b"\0"))
        self._end = size - zeros * (zeros > 4)  # a whole gzip file ends in up to four
        file.seek(0)

    def read(self, size: int = -1) -> bytes:
        return self._file.read(min(size, self._end - self._file.tell()))

    def seek(self, offset: int) -> int:
        return self._file.seek(offset)


def _records(path: Path) -> Iterator[Any]:
    unpacker = msgpack.Unpacker(
        max_buffer_size=_LARGEST_RECORD_BYTES, max_array_len=2**20, max_map_len=2**10
    )
    try:
        with path.open("rb") as packed, gzip.open(_UpToZeros(packed)) as file:
            while chunk := file.read1(2**16):
                unpacker.feed(chunk)
                yield from unpacker
    except EOFError:
        return
    except (gzip.BadGzipFile, zlib.error, ValueError, TypeError, msgpack.UnpackException) as error:
        raise InputError(f"{path} is damaged, or is not an ecoroute recording") from error
    except OSError as error:
        raise unreadable(path, error) from error
