"""The receiving end of the wire: live speeds that expire, and the topics needed to keep them."""

import math
from dataclasses import dataclass

import numpy as np

from onboard.arrays import Floats
from onboard.traffic.messages import SPEEDS_MPS, UNCHANGED, UNKNOWN, TileMessage, tile_topic
from onboard.traffic.tiles import Tiles


@dataclass(frozen=True)
class TrafficState:
    source: str = "limits"  # or "typical", or "live"
    age_s: float | None = None  # of the last live speeds, even if they have expired


@dataclass
class _Heard:
    """What has been heard of one tile."""

    seq: int = -1  # the speeds are whole up to here
    newest_seq: int = -1  # above `seq` after a gap
    whole: TileMessage | None = None  # the message numbered `seq`
    received_s: float = 0.0

    @property
    def needs_snapshot(self) -> bool:
        return self.whole is None or self.newest_seq > self.seq


class Feed:
    """Times are on the caller's monotonic clock. `clock_offset_s` turns them into Unix time.

    Until the date is known, or if the sender's clock is ahead, a message is as old as its arrival.
    """

    def __init__(self, tiles: Tiles, link_count: int) -> None:
        self._tiles = tiles
        self._codes = np.full(link_count, UNKNOWN, np.uint8)
        self._heard: dict[int, _Heard] = {}
        self._live: set[int] = set()
        self._changed = False
        self._topics: frozenset[str] | None = None
        self.clock_offset_s: float | None = None

    @property
    def wanted(self) -> set[int]:
        return set(self._heard)

    @property
    def topics(self) -> frozenset[str]:
        """A snapshot is large and is sent with every delta, so it is asked for only when needed."""
        if self._topics is None:
            self._topics = frozenset(
                tile_topic(self._tiles, tile, snapshot=snapshot)
                for tile, heard in self._heard.items()
                for snapshot in {False, heard.needs_snapshot}
            )
        return self._topics

    def want(self, tiles: set[int]) -> None:
        if tiles != self._heard.keys():
            self._heard = {tile: self._heard.get(tile) or _Heard() for tile in tiles}
            self._topics = None

    def take(self, message: TileMessage, now_s: float) -> None:
        if (heard := self._heard.get(message.tile)) is None:
            return
        needed_snapshot = heard.needs_snapshot
        # A sender whose clock was set back counts from a lower number. Once the speeds in hand have
        # expired, its newer messages are better than none.
        is_fresh = self._sent_s(message, now_s) + message.ttl_s > now_s
        if message.seq < heard.seq and is_fresh and self._expiry_s(heard) <= now_s:
            heard = self._heard[message.tile] = _Heard()
        if message.is_snapshot:
            is_news = is_whole = message.seq > heard.seq and message.seq >= heard.newest_seq
        else:  # after a gap a delta still tells the truth about its links, and may be a closure
            is_news = message.seq > heard.newest_seq
            is_whole = is_news and not heard.needs_snapshot and message.seq == heard.seq + 1
        if is_news:
            links, said = self._tiles.links(message.tile), message.codes != UNCHANGED
            self._changed |= not np.array_equal(self._codes[links[said]], message.codes[said])
            self._codes[links[said]] = message.codes[said]
            heard.newest_seq = message.seq
        if is_whole:
            heard.seq, heard.whole, heard.received_s = message.seq, message, now_s
        if heard.needs_snapshot != needed_snapshot:
            self._topics = None

    def refresh(self, now_s: float) -> bool:
        """Drop what has expired. True if `speeds_mps` has changed since the last call."""
        live = {tile for tile, heard in self._heard.items() if self._expiry_s(heard) > now_s}
        changed = self._changed or live != self._live
        self._live, self._changed = live, False
        return changed

    def speeds_mps(self) -> Floats:
        """For every link, as of the last `refresh`. NaN is unknown, and 0 is closed."""
        codes = np.full_like(self._codes, UNKNOWN)
        for tile in self._live:
            links = self._tiles.links(tile)
            codes[links] = self._codes[links]
        return SPEEDS_MPS.take(codes)

    def age_s(self, now_s: float) -> float | None:
        """Of the oldest tile that has been heard of, expired or not."""
        ages = [
            now_s - self._sent_s(heard.whole, heard.received_s) + heard.whole.age_s
            for heard in self._heard.values()
            if heard.whole
        ]
        return max(ages, default=None)

    def life_s(self, now_s: float) -> float:
        """How long the live speeds will last if nothing more is heard; 0 if there are none."""
        expiries = [self._expiry_s(self._heard[tile]) for tile in self._live & self._heard.keys()]
        return max(min(expiries, default=now_s) - now_s, 0.0)

    def _expiry_s(self, heard: _Heard) -> float:
        if heard.whole is None:
            return -math.inf
        return self._sent_s(heard.whole, heard.received_s) + heard.whole.ttl_s

    def _sent_s(self, message: TileMessage, received_s: float) -> float:
        if self.clock_offset_s is None:
            return received_s
        return min(message.sent_s - self.clock_offset_s, received_s)
