"""What the gateway asks of anything that knows speeds."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from onboard.arrays import Bools, Floats


class Reading(NamedTuple):
    """All that one source knows now. It replaces the source's last reading."""

    speeds_mps: Floats  # for every link; NaN is unknown, and 0 is closed
    measured: Bools  # true where the speed was seen on the road, and is fit to be recorded
    as_of_s: float  # Unix time


@dataclass(frozen=True)
class Health:
    """For people to read. It never holds a key."""

    name: str
    error: str  # empty while all is well
    details: dict[str, str]


class Source(Protocol):
    def poll(self, now_s: float) -> Reading | None:
        """A new reading, if one is due at that Unix time. A failure goes into `health`."""

    def health(self) -> Health: ...
