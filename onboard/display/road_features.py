"""The roads in a box, as GeoJSON."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from onboard.arrays import Ints
from onboard.errors import InputError
from onboard.roads.graph import RoadMap
from onboard.roads.snapping import shapes_within

Box = tuple[float, float, float, float]


def parse_box(text: str) -> Box:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError as error:
        raise InputError("bbox must be WEST,SOUTH,EAST,NORTH") from error
    if not (-math.inf < west < east < math.inf and -math.inf < south < north < math.inf):
        raise InputError("bbox must be WEST,SOUTH,EAST,NORTH, each pair rising")
    return max(west, -180), max(south, -90), min(east, 180), min(north, 90)


def links_within(road_map: RoadMap, box: Box, most: int, priority: Ints | None = None) -> Ints:
    """If there are too many, those of the lowest priority go first, and then the smallest roads."""
    inside = np.zeros(len(road_map.shape_first_link), bool)
    inside[shapes_within(road_map, *box)] = True
    links = np.flatnonzero(inside[road_map.link_shape])
    rank = road_map.link_class[links].astype(np.int32)
    if priority is not None:
        rank -= 100 * priority[links]
    return links[np.argsort(rank, kind="stable")[:most]]


def line_features(
    road_map: RoadMap, links: Ints, properties: Mapping[str, Sequence[object]]
) -> dict[str, Any]:
    """A line for each link, in driving order. Each property has a value for each link."""
    points, owner, _ = road_map.points_along(links)
    coordinates = road_map.point[points].round(6).tolist()
    bounds = pairwise(owner.searchsorted(np.arange(len(links) + 1)).tolist())
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "LineString", "coordinates": coordinates[start:end]},
            "properties": {name: values[index] for name, values in properties.items()},
        }
        for index, (start, end) in enumerate(bounds)
    ]
    return {"type": "FeatureCollection", "features": features}
