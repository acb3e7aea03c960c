"""A generated town: a grid of side streets and arterials on hills, with a motorway to its north.

It is no real place. Its coordinates are in the open Atlantic.
"""

import math
import random
from itertools import pairwise

from onboard.roads.assemble import assemble
from onboard.roads.draft import Draft, DraftLink, Landmark, Point
from onboard.roads.geo import M_PER_DEGREE
from onboard.roads.graph import LinkFlag, RoadClass, RoadMap
from onboard.units import MPS_PER_KMH

_SOUTH_WEST = (-30.0, 40.0)
_COLUMNS, _ROWS, _BLOCK_M = 61, 21, 220.0
_ARTERIAL_EVERY = 5
_INTERCHANGE_EVERY = 15
_MISSING_SIDE_STREETS = 0.12
# East and north in metres, height, and radius.
_HILLS = [(3500, 1500, 70, 1300), (7500, 3000, 45, 1000), (10500, 900, 90, 1500)]
_TREES = (
    "Alder Ash Aspen Beech Birch Cedar Cherry Chestnut Elm Fir Hazel Holly Juniper Larch Linden "
    "Maple Oak Pine Poplar Rowan Willow"
)
_LANDMARKS = {
    "30-10": ("Town Centre", "suburb"),
    "8-5": ("West End", "suburb"),
    "52-14": ("Eastgate", "suburb"),
    "35-15": ("Central Station", "station"),
    "45-5": ("General Hospital", "hospital"),
    "12-0": ("Café Atlântico", "cafe"),
}


def generated_town() -> RoadMap:
    """The same town every time."""
    town = _Town()
    town.add_streets(random.Random(1))
    town.add_motorway()
    town.add_landmarks()
    return assemble(town.draft)


class _Town:
    def __init__(self) -> None:
        self.draft = Draft("Generated town", "generated")
        self._places_m: dict[str, Point] = {}

    def add_streets(self, chance: random.Random) -> None:
        for column in range(_COLUMNS):
            for row in range(_ROWS):
                east_m = column * _BLOCK_M + 60 * math.sin(row / 3) + chance.uniform(-15, 15)
                north_m = row * _BLOCK_M + 90 * math.sin(column / 6) + chance.uniform(-15, 15)
                self._node(f"{column}-{row}", east_m, north_m)
        for row, tree in enumerate(_TREES.split()):
            self._street(chance, tree, row, [(f"{c}-{row}", c) for c in range(_COLUMNS)])
        for column in range(_COLUMNS):
            junctions = [(f"{column}-{row}", row) for row in range(_ROWS)]
            self._street(chance, _ordinal(column + 1), column, junctions)

    def add_motorway(self) -> None:
        columns = range(0, _COLUMNS, _INTERCHANGE_EVERY)
        for side, sign, north_m in (("east", 1, 500), ("west", -1, 540)):
            chain = []
            for column in columns[::sign]:
                street = f"{column}-{_ROWS - 1}"
                east_m, street_north_m = self._places_m[street]
                leave, join = f"{side}-off-{column}", f"{side}-on-{column}"
                self._node(leave, east_m - 350 * sign, street_north_m + north_m)
                self._node(join, east_m + 350 * sign, street_north_m + north_m)
                chain += [leave, join]
                for start, end in ((leave, street), (street, join)):
                    shape = self._shape(start, end)
                    self._link(start, end, shape, RoadClass.MOTORWAY, 60, "", LinkFlag.RAMP)
            for start, end in pairwise(chain[1:-1]):
                self._link(start, end, self._shape(start, end), RoadClass.MOTORWAY, 110, "M1")

    def add_landmarks(self) -> None:
        for node, (name, kind) in _LANDMARKS.items():
            self.draft.landmarks.append(Landmark(name, kind, self.draft.nodes[node]))

    def _street(
        self, chance: random.Random, word: str, number: int, junctions: list[tuple[str, int]]
    ) -> None:
        """Each junction comes with the number of the street that crosses there."""
        arterial = number % _ARTERIAL_EVERY == 0
        kind, kmh = (RoadClass.PRIMARY, 60) if arterial else (RoadClass.RESIDENTIAL, 30)
        name = f"{word} {'Avenue' if arterial else 'Street'}"
        for one, other in pairwise(junctions):
            if not arterial and chance.random() < _MISSING_SIDE_STREETS:
                continue
            shape = self._shape(one[0], other[0])
            for start, (end, crossing), flags in (
                (one[0], other, 0),
                (other[0], one, LinkFlag.REVERSED),
            ):
                meets_arterial = crossing % _ARTERIAL_EVERY == 0
                signal, stop = meets_arterial and arterial, meets_arterial and not arterial
                self._link(start, end, shape, kind, kmh, name, flags, signal, stop)

    def _node(self, name: str, east_m: float, north_m: float) -> None:
        self._places_m[name] = (east_m, north_m)
        self.draft.nodes[name] = _degrees(east_m, north_m)

    def _shape(self, start: str, end: str) -> int:
        (x0, y0), (x1, y1) = self._places_m[start], self._places_m[end]
        count = math.ceil(math.hypot(x1 - x0, y1 - y0) / 120)
        places = [
            (x0 + (x1 - x0) * i / count, y0 + (y1 - y0) * i / count) for i in range(count + 1)
        ]
        self.draft.point_elevations_m += [_height_m(*place) for place in places]
        return self.draft.add_shape([_degrees(*place) for place in places])

    def _link(
        self,
        start: str,
        end: str,
        shape: int,
        kind: RoadClass,
        kmh: float,
        name: str,
        flags: int = 0,
        signal: bool = False,
        stop: bool = False,
    ) -> None:
        speed_mps, links = kmh * MPS_PER_KMH, self.draft.links
        link = DraftLink(str(len(links)), start, end, shape, speed_mps, kind, flags, name)
        links.append(link._replace(limit_mps=speed_mps, signals=signal, stop_signs=stop))


def _degrees(east_m: float, north_m: float) -> Point:
    lon, lat = _SOUTH_WEST
    return lon + east_m / M_PER_DEGREE / math.cos(math.radians(lat)), lat + north_m / M_PER_DEGREE


def _height_m(east_m: float, north_m: float) -> float:
    return 20 + sum(
        height * math.exp(-((east_m - x) ** 2 + (north_m - y) ** 2) / radius**2)
        for x, y, height, radius in _HILLS
    )


def _ordinal(number: int) -> str:
    ending = {1: "st", 2: "nd", 3: "rd"}.get(0 if 10 < number < 14 else number % 10, "th")
    return f"{number}{ending}"
