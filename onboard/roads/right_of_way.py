"""Which links give way to other traffic at their end."""

from onboard.arrays import Bools
from onboard.roads.graph import RoadMap

GIVE_WAY = 512  # a bit of `link_flags`, above those of `LinkFlag`


def gives_way(road_map: RoadMap) -> Bools:
    """Where the source says so. Only SUMO networks do."""
    return road_map.link_flags & GIVE_WAY > 0
