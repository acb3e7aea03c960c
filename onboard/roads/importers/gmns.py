"""General Modeling Network Specification folders: node.csv, link.csv and optional config.csv."""

import math
import re
from pathlib import Path

import numpy as np

from onboard.errors import InputError
from onboard.inputs.tables import Table, read_table
from onboard.roads.draft import Draft, DraftLink, Point, usual_speed_mps
from onboard.roads.graph import LinkFlag, RoadClass
from onboard.units import M_PER_MILE, MPS_PER_KMH, MPS_PER_MPH

_LENGTH_UNITS_M = {
    **dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0),
    **dict.fromkeys(["km", "kilometer", "kilometers", "kilometre", "kilometres"], 1000.0),
    **dict.fromkeys(["mi", "mile", "miles"], M_PER_MILE),
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
}
_SPEED_UNITS_MPS = {
    **dict.fromkeys(["kph", "kmh", "km/h", "kmph"], MPS_PER_KMH),
    **dict.fromkeys(["mps", "m/s"], 1.0),
    "mph": MPS_PER_MPH,
}
_DIRECTED = {
    "": True,
    "true": True,
    "1": True,
    "yes": True,
    "false": False,
    "0": False,
    "no": False,
}
_CAR_USES = {"auto", "car", "all", "sov", "hov2", "hov3+", "drive"}
_CLASSES = {
    **{road_class.name.lower(): road_class for road_class in RoadClass},
    "freeway": RoadClass.MOTORWAY,
    "highway": RoadClass.TRUNK,
    "arterial": RoadClass.PRIMARY,
    "collector": RoadClass.TERTIARY,
    "local": RoadClass.RESIDENTIAL,
}


def read_gmns(folder: Path) -> Draft:
    files = {file.name.lower(): file for file in folder.iterdir()}
    for name in ("node.csv", "link.csv"):
        if name not in files:
            raise InputError(f"{folder} is not a GMNS folder: it has no {name}")
    draft = Draft(folder.resolve().name, "gmns")
    nodes = read_table(files["node.csv"], ["node_id", "x_coord", "y_coord"])
    _add_nodes(draft, nodes)
    controls = dict(zip(nodes.ids("node_id"), nodes.texts("ctrl_type"), strict=True))
    links = read_table(files["link.csv"], ["link_id", "from_node_id", "to_node_id"])
    _add_links(draft, links, controls, *_units(files.get("config.csv")))
    return draft


def _units(path: Path | None) -> tuple[float, float]:
    """Metres a length unit and m/s a speed unit. osm2gmns writes no config and means m and km/h."""
    if path is None or not len(config := read_table(path, ["long_length", "speed"])):
        return 1.0, MPS_PER_KMH
    factors = []
    for column, known in (("long_length", _LENGTH_UNITS_M), ("speed", _SPEED_UNITS_MPS)):
        unit = config.text(0, column).lower()
        if unit not in known:
            raise config.error(0, f"{column} '{unit}' is not one of {', '.join(known)}")
        factors.append(known[unit])
    return factors[0], factors[1]


def _add_nodes(draft: Draft, table: Table) -> None:
    lons, lats = table.numbers("x_coord").tolist(), table.numbers("y_coord").tolist()
    for row, (name, lon, lat) in enumerate(zip(table.ids("node_id"), lons, lats, strict=True)):
        if abs(lon) > 180 or abs(lat) > 90:
            raise table.error(row, f"{lon}, {lat} is not a longitude and latitude in degrees")
        if draft.nodes.setdefault(name, (lon, lat)) != (lon, lat):
            raise table.error(row, f"node {name} appears twice, in different places")


def _add_links(
    draft: Draft, table: Table, controls: dict[str, str], length_unit_m: float, speed_unit: float
) -> None:
    lengths_m = table.numbers("length", math.nan) * length_unit_m
    speeds_mps = table.numbers("free_speed", 0) * speed_unit
    for row in np.flatnonzero((lengths_m < 0) | (speeds_mps < 0)).tolist():
        raise table.error(row, "length and free_speed must not be negative")
    shapes: dict[tuple[object, ...], int] = {}
    seen = set()
    ids = zip(*map(table.ids, ("link_id", "from_node_id", "to_node_id")), strict=True)
    for row, (link_id, start, end) in enumerate(ids):
        if link_id in seen:
            raise table.error(row, f"link {link_id} appears twice")
        seen.add(link_id)
        uses = set(re.findall(r"[\w+]+", table.text(row, "allowed_uses").lower()))
        if uses and not uses & _CAR_USES:
            draft.skipped["links closed to cars"] += 1
            continue
        for node in (start, end):
            if node not in draft.nodes:
                raise table.error(row, f"node '{node}' is not in node.csv")
        directed = _DIRECTED.get(table.text(row, "directed").lower())
        if directed is None:
            raise table.error(row, "directed must be true or false")
        kind = (table.text(row, "facility_type") or table.text(row, "link_type_name")).lower()
        road_class = _CLASSES.get(kind.removesuffix("_link"), RoadClass.UNCLASSIFIED)
        ramp = kind.endswith(("_link", "ramp"))
        points = _geometry(table, row, draft.nodes[start], draft.nodes[end])
        for tail, head, line in [(start, end, points), (end, start, points[::-1])][: 2 - directed]:
            # Opposite links share a shape, which is how a U-turn is recognised.
            shape = shapes.get((head, tail, *line[::-1]))
            backwards = shape is not None
            if shape is None and (shape := shapes.get((tail, head, *line))) is None:
                shape = shapes[(tail, head, *line)] = draft.add_shape(line)
            control = controls[head].lower()
            link = DraftLink(
                link_id,
                tail,
                head,
                shape,
                float(speeds_mps[row]) or usual_speed_mps(road_class, ramp),
                road_class,
                backwards * LinkFlag.REVERSED.value | ramp * LinkFlag.RAMP.value,
                table.text(row, "name"),
                float(lengths_m[row]),
                signals=control in ("signal", "1"),
                stop_signs="stop" in control,
            )
            draft.links.append(link)


def _geometry(table: Table, row: int, start: Point, end: Point) -> list[Point]:
    """The link's WKT line, running from `start` to `end`; a straight one where it has none."""
    text = table.text(row, "geometry")
    if not text:
        return [start, end]
    try:
        pairs = [pair.split() for pair in text[text.index("(") :].strip("() ").split(",")]
        points = [(float(pair[0]), float(pair[1])) for pair in pairs]
    except (ValueError, IndexError):
        points = []
    if len(points) < 2 or not all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in points):
        raise table.error(row, "geometry is not a WKT LINESTRING of longitudes and latitudes")
    if math.dist(points[-1], start) < math.dist(points[0], start):
        points.reverse()
    return [start, *points[1:-1], end]
