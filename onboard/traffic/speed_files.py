"""Speed files: `link_id,speed_kmh`, or OSRM's `from_osm_node,to_osm_node,kmh`."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from onboard.arrays import Floats
from onboard.errors import InputError
from onboard.inputs.tables import Table, read_table
from onboard.roads.draft import Progress
from onboard.roads.graph import RoadMap
from onboard.units import MPS_PER_KMH

FASTEST_KMH = 300


def read_speeds(
    path: Path | str, road_map: RoadMap, warn: Progress = lambda message: None
) -> Floats:
    """A speed in m/s for every link: the file's, or else the free-flow speed. 0 is closed."""
    if len(road_map.point_osm_id):
        table = read_table(Path(path), ["from_osm_node", "to_osm_node", "kmh"], headerless=True)
        speeds_mps, matched = _by_node_pair(table, road_map)
    else:
        table = read_table(Path(path), ["link_id", "speed_kmh"])
        speeds_mps, matched = _by_link_id(table, road_map)
    if len(table) and not matched:
        raise InputError(f"no row of {path} names a road of this map")
    if matched < len(table):
        warn(f"{len(table) - matched} of {len(table)} rows of {path} name no road of this map")
    return speeds_mps


def _speeds_mps(table: Table, column: str) -> list[float]:
    kmh = table.numbers(column)
    for row in np.flatnonzero((kmh < 0) | (kmh > FASTEST_KMH)):
        raise table.error(int(row), f"{column} {kmh[row]:g} is not from 0 to {FASTEST_KMH}")
    return list(kmh * MPS_PER_KMH)


def _by_link_id(table: Table, road_map: RoadMap) -> tuple[Floats, int]:
    links = defaultdict(list)  # an undirected link of the source is two here
    for link, link_id in enumerate(road_map.link_id.tolist()):
        links[link_id.decode()].append(link)
    speeds_mps, matched = road_map.link_free_speed_mps.copy(), 0
    for link_id, speed in zip(table.ids("link_id"), _speeds_mps(table, "speed_kmh"), strict=True):
        matched += link_id in links
        for link in links.get(link_id, ()):
            speeds_mps[link] = speed
    return speeds_mps, matched


def _by_node_pair(table: Table, road_map: RoadMap) -> tuple[Floats, int]:
    """A row covers one segment of a link. The link takes as long as its segments together."""
    pairs = zip(table.numbers("from_osm_node"), table.numbers("to_osm_node"), strict=True)
    pair_list = [(int(start), int(end)) for start, end in pairs]
    given = dict(zip(pair_list, _speeds_mps(table, "kmh"), strict=True))
    points, owner, fraction = road_map.points_along(np.arange(road_map.link_count))
    ids, inner = road_map.point_osm_id[points], owner[:-1] == owner[1:]
    segments = list(zip(ids[:-1][inner].tolist(), ids[1:][inner].tolist(), strict=True))
    link, share = owner[:-1][inner], np.diff(fraction)[inner]
    free_mps = road_map.link_free_speed_mps
    segment_mps = np.array([given.get(segment, np.nan) for segment in segments])
    segment_mps = np.where(np.isnan(segment_mps), free_mps[link], segment_mps)
    closed = np.bincount(link, segment_mps == 0) > 0
    pace = np.bincount(link, share / np.maximum(segment_mps, 1e-6))
    known = set(segments)
    return np.where(closed, 0, 1 / pace), sum(pair in known for pair in pair_list)
