"""SUMO networks. Each edge that a car may use is one link, with the edge's id."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from onboard.roads.draft import Draft, DraftLink
from onboard.roads.graph import LinkFlag, RoadClass
from onboard.roads.importers.sumo_xml import NetFile, read_net_file
from onboard.roads.right_of_way import GIVE_WAY

Point3 = tuple[float, float, float]

_CAR = {"passenger", "all"}
_CLASSES = {road_class.name.lower(): road_class for road_class in RoadClass}
_STOP_STATES = {"s", "w"}  # a stop sign; an all-way stop
_YIELD_STATES = {"m", "=", "Z"}  # a minor road; right before left; a zip merge


class _Turn(NamedTuple):
    """A connection that a car may use."""

    onto: str
    length_m: float  # across the junction
    state: str
    direction: str
    signal: bool


def read_sumo(path: Path) -> Draft:
    net = read_net_file(path)
    name = path.name
    for ending in (".gz", ".xml", ".net"):
        name = name[: -len(ending)] if name.lower().endswith(ending) else name
    draft = Draft(name, "sumo")
    edges = _car_edges(net, draft)
    if edges:
        turns = _car_turns(net, edges)
        _add_links(net, draft, edges, turns)
        _ban_missing_turns(draft, turns)
    return draft


def _allows_cars(element: Element) -> bool:
    if allowed := element.get("allow", "").split():
        return not _CAR.isdisjoint(allowed)
    return _CAR.isdisjoint(element.get("disallow", "").split())


def _car_edges(net: NetFile, draft: Draft) -> dict[str, Element]:
    edges: dict[str, Element] = {}
    for edge in net.elements["edge"]:
        if edge.get("function", "normal") != "normal":
            continue
        if (name := net.text(edge, "id")) in edges:
            raise net.error(edge, "appears twice")
        if any(map(_allows_cars, edge.findall("lane"))):
            edges[name] = edge
        else:
            draft.skipped["edges closed to cars"] += 1
    return edges


def _car_turns(net: NetFile, edges: dict[str, Element]) -> defaultdict[str, list[_Turn]]:
    lanes = {
        f"{edge.get('id', '').strip()}_{index}": lane
        for edge in net.elements["edge"]
        for index, lane in enumerate(edge.findall("lane"))
    }

    def lane_id(connection: Element, end: str) -> str:
        return f"{net.text(connection, end)}_{net.text(connection, f'{end}Lane')}"

    # A turn that waits within the junction crosses it on two lanes.
    onward = {lane_id(each, "from"): each.get("via") for each in net.elements["connection"]}
    turns = defaultdict(list)
    for connection in net.elements["connection"]:
        start, end = net.text(connection, "from"), net.text(connection, "to")
        if start not in edges or end not in edges:
            continue
        used = [lane_id(connection, "from"), lane_id(connection, "to")]
        via = connection.get("via")
        while via and via not in used:
            used.append(via)
            via = onward.get(via)
        for missing in (lane for lane in used if lane not in lanes):
            raise net.error(connection, f"uses lane '{missing}', which is not in the file")
        if _allows_cars(connection) and all(_allows_cars(lanes[lane]) for lane in used):
            length_m = sum(_positive(net, lanes[lane], "length") for lane in used[2:])
            state, direction = connection.get("state", "M"), connection.get("dir", "s")
            signal = "tl" in connection.attrib
            turns[start].append(_Turn(end, length_m, state, direction, signal))
    return turns


def _add_links(
    net: NetFile, draft: Draft, edges: dict[str, Element], turns: dict[str, list[_Turn]]
) -> None:
    junctions = {net.text(junction, "id"): junction for junction in net.elements["junction"]}
    circling = {
        name for each in net.elements["roundabout"] for name in each.get("edges", "").split()
    }
    nodes: dict[str, Point3] = {}
    shapes: dict[tuple[object, ...], int] = {}
    heights_m: list[float] = []
    for name, edge in edges.items():
        tail, head = net.text(edge, "from"), net.text(edge, "to")
        for node in (tail, head):
            if node not in junctions:
                raise net.error(edge, f"ends at junction '{node}', which is not in the file")
            nodes[node] = _position(net, junctions[node])
        line = [nodes[tail], *net.points(edge, "shape")[1:-1], nodes[head]]
        # Opposite edges share a shape, which is how a U-turn is recognised.
        shape = shapes.pop((head, tail, *line[::-1]), None)
        flags = LinkFlag.REVERSED * (shape is not None) | LinkFlag.ROUNDABOUT * (name in circling)
        if shape is None:
            shape = shapes[(tail, head, *line)] = draft.add_shape([point[:2] for point in line])
            heights_m.extend(point[2] for point in line)
        lanes = [lane for lane in edge.findall("lane") if _allows_cars(lane)]
        speed_mps = max(_positive(net, lane, "speed") for lane in lanes)
        kinds = [kind.removeprefix("highway.") for kind in edge.get("type", "").split("|")]
        kind = next((kind for kind in kinds if kind.removesuffix("_link") in _CLASSES), "")
        # The way straight on speaks for the edge: a left turn gives way even on a main road.
        main = [turn for turn in turns[name] if turn.direction == "s"] or turns[name]
        states = {turn.state for turn in main}
        # A level crossing has a controller too, but it seldom stops a car.
        crossing = junctions[head].get("type") == "rail_crossing"
        signal = any(turn.signal for turn in main) and not crossing
        yields = bool(states) and states <= _YIELD_STATES and not (signal or crossing)
        link = DraftLink(
            name,
            tail,
            head,
            shape,
            speed_mps,
            _CLASSES.get(kind.removesuffix("_link"), RoadClass.UNCLASSIFIED),
            flags | LinkFlag.RAMP * kind.endswith("_link") | GIVE_WAY * yields,
            edge.get("name", ""),
            # SUMO's lanes stop short of the junction. The link includes the way across it.
            _positive(net, lanes[0], "length") + fmean([turn.length_m for turn in main] or [0]),
            speed_mps,
            signals=signal,
            stop_signs=bool(states & _STOP_STATES) and not signal,
        )
        draft.links.append(link)
    places = net.degrees(np.array([*(point[:2] for point in nodes.values()), *draft.points]))
    points = [(lon, lat) for lon, lat in places.tolist()]
    draft.nodes = dict(zip(nodes, points, strict=False))
    draft.points = points[len(nodes) :]
    # A height that is left out is 0, so a few stray ones would make cliffs of a flat network.
    if 2 * (given := int(np.count_nonzero(heights_m))) >= len(heights_m):
        draft.point_elevations_m = heights_m
    elif given:
        draft.skipped["heights in a network that mostly has none"] = given


def _ban_missing_turns(draft: Draft, turns: dict[str, list[_Turn]]) -> None:
    leaving = defaultdict(list)
    for index, link in enumerate(draft.links):
        leaving[link.from_node].append((index, link))
    for index, link in enumerate(draft.links):
        allowed = {turn.onto for turn in turns[link.source_id]}
        for onward, other in leaving[link.to_node]:
            if other.source_id not in allowed:
                draft.bans.add((index, onward))
                draft.restriction_count += other.to_node != link.from_node


def _position(net: NetFile, junction: Element) -> Point3:
    height_m = net.number(junction, "z") if "z" in junction.attrib else 0.0
    return net.number(junction, "x"), net.number(junction, "y"), height_m


def _positive(net: NetFile, lane: Element, key: str) -> float:
    value = net.number(lane, key)
    if value < 0 or (value == 0 and key == "speed"):
        raise net.error(lane, f"has {key} {value:g}; it must be above 0")
    return value
