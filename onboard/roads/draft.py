"""What an importer collects, before `assemble` turns it into a map."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from onboard.roads.graph import RoadClass
from onboard.units import MPS_PER_KMH

Point = tuple[float, float]  # (lon, lat)
Progress = Callable[[str], None]

# Free-flow speeds for roads whose source gives none, in km/h: (road, its ramps).
_USUAL_KMH = {
    RoadClass.MOTORWAY: (110, 60),
    RoadClass.TRUNK: (85, 50),
    RoadClass.PRIMARY: (60, 45),
    RoadClass.SECONDARY: (50, 40),
    RoadClass.TERTIARY: (45, 35),
    RoadClass.UNCLASSIFIED: (40, 40),
    RoadClass.RESIDENTIAL: (30, 30),
    RoadClass.LIVING_STREET: (10, 10),
    RoadClass.SERVICE: (15, 15),
    RoadClass.FERRY: (15, 15),
}


def usual_speed_mps(road_class: RoadClass, ramp: bool) -> float:
    return _USUAL_KMH[road_class][ramp] * MPS_PER_KMH


class DraftLink(NamedTuple):
    source_id: str
    from_node: str
    to_node: str
    shape: int
    free_speed_mps: float
    road_class: int = RoadClass.UNCLASSIFIED
    flags: int = 0
    name: str = ""
    length_m: float = float("nan")  # NaN: measure the shape
    limit_mps: float = 0.0
    signals: int = 0
    stop_signs: int = 0


class Landmark(NamedTuple):
    name: str
    kind: str  # such as "suburb" or "hospital"
    point: Point


@dataclass
class Draft:
    name: str
    source: str  # the kind: "osm", "gmns" or "generated"
    nodes: dict[str, Point] = field(default_factory=dict)
    links: list[DraftLink] = field(default_factory=list)
    # Sequences of links that no route may contain.
    bans: set[tuple[int, ...]] = field(default_factory=set)
    restriction_count: int = 0
    skipped: Counter[str] = field(default_factory=Counter)
    landmarks: list[Landmark] = field(default_factory=list)
    # These two go into the map's index as they are.
    chargers: list[dict[str, Any]] = field(default_factory=list)
    zones: list[dict[str, Any]] = field(default_factory=list)
    points: list[Point] = field(default_factory=list)
    shape_first_point: list[int] = field(default_factory=lambda: [0])
    # Each of these is empty, or has one value a point.
    point_osm_ids: list[int] = field(default_factory=list)
    point_elevations_m: list[float] = field(default_factory=list)

    def add_shape(self, points: Sequence[Point]) -> int:
        self.points.extend(points)
        self.shape_first_point.append(len(self.points))
        return len(self.shape_first_point) - 2
