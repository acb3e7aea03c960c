"""Which way the simulated driver goes: by the guidance where it fits, and otherwise straight on."""

from typing import Any

import numpy as np

from onboard.arrays import Floats
from onboard.roads.geo import turn_deg
from onboard.roads.graph import RoadMap


class Wayfinder:
    def __init__(self, road_map: RoadMap) -> None:
        self._road_map = road_map
        self._route: list[int] = []
        self._end_fraction = 1.0
        self._passed = 0
        self._against_route: int | None = None
        self.wrong_turns = 0  # how many of the next turnings to get wrong

    @property
    def guided(self) -> bool:
        return bool(self._route)

    def read(self, route: dict[str, Any]) -> None:
        """Take a route as the display's API gives it."""
        self._route, self._end_fraction, self._passed = route["links"], route["end_fraction"], 0
        self._against_route = self._road_map.opposite(self._route[0])

    def should_turn_round(self, link: int) -> bool:
        return self._passed == 0 and link == self._against_route

    def entered(self, link: int) -> None:
        if link in self._route[self._passed :]:
            self._passed = self._route.index(link, self._passed)

    def way_ahead(
        self, link: int, reach_m: float, speeds_mps: Floats
    ) -> tuple[list[int], float | None]:
        """The links from `link` on, and the fraction of the last at which the trip ends, if so."""
        way, position, ahead_m = [link], self._passed, 0.0
        while True:
            rest = self._route[position:]
            position += rest.index(way[-1]) if way[-1] in rest else 0
            if way[-1] in rest and position == len(self._route) - 1:
                return way, self._end_fraction
            if ahead_m > reach_m or (onward := self._next(way[-1], position, speeds_mps)) is None:
                return way, None
            position += way[-1] in rest
            way.append(onward)
            ahead_m += self._road_map.link_length_m[onward]

    def _next(self, link: int, position: int, speeds_mps: Floats) -> int | None:
        road_map, rest = self._road_map, self._route[position:]
        exits = road_map.links_from(road_map.link_to[link]).tolist()
        exits = [way for way in exits if speeds_mps[way] > 0 or speeds_mps[link] == 0]
        advised = [way for way in (rest[1:2] if rest[:1] == [link] else rest) if way in exits]
        legal = road_map.state_link[road_map.next_states(road_map.link_state[link])].tolist()
        others = [way for way in exits if way in legal and way not in advised]
        if advised and not (self.wrong_turns and others):
            return advised[-1]
        if not (others := others or exits):
            return None
        bends = turn_deg(road_map.link_bearing_deg[link, 1], road_map.link_bearing_deg[others, 0])
        return int(others[np.abs(bends).argmin()])
