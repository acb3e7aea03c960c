"""The sending end of the wire: a map's speeds in, the messages that bring cars up to date out."""

import math
from dataclasses import replace

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.roads.graph import RoadMap
from onboard.traffic.messages import UNCHANGED, UNKNOWN, TileMessage, encode_message, speed_codes
from onboard.traffic.tiles import Tiles

DEFAULT_TTL_S = 1800.0
_HEARTBEAT_S = 120.0


class Publisher:
    """Gives (topic, payload) pairs, all of which are to be sent in order, retained, at QoS 1."""

    def __init__(self, road_map: RoadMap, now_s: float, ttl_s: float = DEFAULT_TTL_S) -> None:
        self.tiles, self._ttl_s = Tiles(road_map), ttl_s
        self._codes: Ints = np.full(road_map.link_count, UNKNOWN, np.uint8)
        # Counting from the time, a gateway that restarts does not repeat a number.
        self._seqs = [int(now_s * 1000)] * len(self.tiles)
        self._sent_s = [-math.inf] * len(self.tiles)

    def update(self, speeds_mps: Floats, now_s: float, age_s: float = 0) -> list[tuple[str, bytes]]:
        """For the tiles that have changed, or have been quiet for a while. NaN is unknown."""
        codes, messages = speed_codes(speeds_mps), []
        for tile in range(len(self.tiles)):
            links = self.tiles.links(tile)
            now, before = codes[links], self._codes[links]
            is_recent = 0 <= now_s - self._sent_s[tile] < min(_HEARTBEAT_S, self._ttl_s / 3)
            if is_recent and np.array_equal(now, before):
                continue
            self._seqs[tile] += 1
            self._sent_s[tile] = now_s
            whole = TileMessage(
                tile, True, self._seqs[tile], now_s, max(age_s, 0), self._ttl_s, now
            )
            delta = replace(whole, is_snapshot=False, codes=np.where(now == before, UNCHANGED, now))
            # The snapshot goes first, so that it is there for a car that finds the delta no use.
            messages += [encode_message(self.tiles, whole), encode_message(self.tiles, delta)]
        self._codes = codes
        return messages

    def start_over(self) -> None:
        """Send every tile with the next update, for a broker that may have lost them."""
        self._sent_s = [-math.inf] * len(self.tiles)
