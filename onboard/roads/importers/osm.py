"""OpenStreetMap files, read with pyosmium and cut into links at junctions."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import osmium

from onboard.errors import InputError
from onboard.roads.draft import Draft, DraftLink, Point
from onboard.roads.importers import osm_tags
from onboard.roads.importers.osm_landmarks import add_landmarks, node_points, tags_of
from onboard.roads.importers.osm_restrictions import Restriction, add_bans, kind_for_cars

_FORMATS = {".pbf": "pbf", ".gz": "osm.gz", ".bz2": "osm.bz2"}


class _Way(NamedTuple):
    id: int
    name: str
    nodes: list[int]
    directions: list[osm_tags.Direction]


class _Control(NamedTuple):
    """A traffic signal or stop sign on a node."""

    is_signal: bool
    side: str | None  # "forward" or "backward" where it faces one way
    all_way: bool


def read_osm(path: Path) -> Draft:
    draft = Draft(path.name.partition(".")[0] or path.name, "osm")
    file = osmium.io.File(str(path.resolve()), _FORMATS.get(path.suffix.lower(), "osm"))
    try:
        ways, restrictions = _read_ways(file, draft)
        points, controls, barriers = _read_nodes(file, {n for way in ways for n in way.nodes})
        add_landmarks(draft, file)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(f"{path} is not a readable OpenStreetMap file: {error}") from error
    ways = [piece for way in ways for piece in _pieces_on_map(way, points, draft)]
    uses = Counter(node for way in ways for node in way.nodes)
    vias = {int(node) for restriction in restrictions for node in restriction.via_nodes}
    cuts = {node for node, count in uses.items() if count > 1} | barriers | vias
    for way in ways:
        inner = [index for index, node in enumerate(way.nodes[1:-1], 1) if node in cuts]
        for start, end in pairwise([0, *inner, len(way.nodes) - 1]):
            _add_road(draft, way, way.nodes[start : end + 1], points, controls)
    add_bans(draft, restrictions, map(str, barriers))
    return draft


def _read_ways(file: Any, draft: Draft) -> tuple[list[_Way], list[Restriction]]:
    ways: dict[int, _Way] = {}  # by id, because merged extracts repeat the ways on their borders
    restrictions = []
    known: dict[tuple[tuple[str, str], ...], list[osm_tags.Direction]] = {}
    reader = osmium.FileProcessor(file, osmium.osm.WAY | osmium.osm.RELATION)
    item: Any
    for item in reader.with_filter(osmium.filter.KeyFilter("highway", "route", "type")):
        tags = tags_of(item)
        if item.is_relation():
            if kind := kind_for_cars(tags):
                roles = [("from", "w"), ("via", "n"), ("via", "w"), ("to", "w")]
                members = [((member.role, member.type), str(member.ref)) for member in item.members]
                refs = ([ref for role, ref in members if role == wanted] for wanted in roles)
                restrictions.append(Restriction(kind, *refs))
        elif (road_class := osm_tags.road_class(tags)) is not None:
            name = tags.pop("name", "") or tags.pop("ref", "").replace(";", " / ")
            if (key := tuple(tags.items())) not in known:
                known[key] = osm_tags.directions(tags, road_class)
            if directions := known[key]:
                nodes = [ref for ref, _ in groupby(node.ref for node in item.nodes)]
                ways[item.id] = _Way(item.id, name, nodes, directions)
            else:
                draft.skipped["roads closed to cars"] += 1
    return [ways[way] for way in sorted(ways)], restrictions


def _read_nodes(
    file: Any, wanted: set[int]
) -> tuple[dict[int, Point], dict[int, _Control], set[int]]:
    points, controls, barriers = {}, {}, set()
    for node, point in node_points(file, wanted):
        points[node.id] = point
        if len(node.tags):
            tags = tags_of(node)
            if osm_tags.blocks_cars(tags):
                barriers.add(node.id)
            if tags.get("highway") in ("traffic_signals", "stop"):
                side = tags.get("traffic_signals:direction") or tags.get("direction")
                controls[node.id] = _Control(
                    tags["highway"] == "traffic_signals",
                    side if side in ("forward", "backward") else None,
                    tags.get("stop") == "all",
                )
    return points, controls, barriers


def _pieces_on_map(way: _Way, points: dict[int, Point], draft: Draft) -> Iterator[_Way]:
    """The runs of a way whose nodes are in the file. An extract cuts ways at its edge."""
    for present, run in groupby(way.nodes, points.__contains__):
        if not present:
            draft.skipped["parts of roads outside the extract"] += 1
        elif len(nodes := list(run)) > 1:
            yield way._replace(nodes=nodes)


def _add_road(
    draft: Draft,
    way: _Way,
    nodes: list[int],
    points: dict[int, Point],
    controls: dict[int, _Control],
) -> None:
    shape = draft.add_shape([points[node] for node in nodes])
    draft.point_osm_ids.extend(nodes)
    for node in (nodes[0], nodes[-1]):
        draft.nodes[str(node)] = points[node]
    for direction in way.directions:
        driven = nodes[::-1] if direction.backwards else nodes
        met = [
            controls[node]
            for index, node in enumerate(driven)
            if index and node in controls and _faces(controls[node], direction, way, driven, index)
        ]
        signals = sum(control.is_signal for control in met)
        link = DraftLink(
            str(way.id),
            str(driven[0]),
            str(driven[-1]),
            shape,
            direction.free_speed_mps,
            direction.road_class,
            direction.flags,
            way.name,
            limit_mps=direction.limit_mps,
            signals=signals,
            stop_signs=len(met) - signals,
        )
        draft.links.append(link)


def _faces(
    control: _Control, direction: osm_tags.Direction, way: _Way, driven: list[int], index: int
) -> bool:
    """Whether traffic in `direction` has to obey the control at `driven[index]`."""
    if control.side:
        return (control.side == "backward") == direction.backwards
    if control.is_signal or control.all_way or len(way.directions) == 1:
        return True
    # A stop sign without a direction guards the nearer end of the road.
    return 2 * index >= len(driven) - 1
