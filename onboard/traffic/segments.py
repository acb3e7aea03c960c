"""What a row of a speed file names: two adjacent OpenStreetMap nodes, or else a link's id."""

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.roads.graph import RoadMap


class Segments:
    """For each segment, `link` is the link that it is part of, and `share` how much of it."""

    def __init__(self, road_map: RoadMap) -> None:
        self.by_node_pair = len(road_map.point_osm_id) > 0
        self.link: Ints = np.arange(road_map.link_count)
        self.share: Floats = np.ones(road_map.link_count)
        if self.by_node_pair:
            points, owner, fraction = road_map.points_along(self.link)
            ids, inner = road_map.point_osm_id[points], owner[:-1] == owner[1:]
            keys = list(map("{},{}".format, ids[:-1][inner].tolist(), ids[1:][inner].tolist()))
            self.link, self.share = owner[:-1][inner], np.diff(fraction)[inner]
        else:
            keys = [name.decode() for name in road_map.link_id.tolist()]
        self.keys = keys
        self._named: dict[str, list[int]] = {}  # an undirected link of the source is two here
        for segment, key in enumerate(keys):
            self._named.setdefault(key, []).append(segment)

    def named(self, key: str) -> list[int]:
        """`key` is `FROM,TO` or a link's id."""
        return self._named.get(key, [])
