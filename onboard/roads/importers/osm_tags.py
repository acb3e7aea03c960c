"""What OpenStreetMap tags mean for a private car."""

import re
from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple

from onboard.roads.draft import usual_speed_mps
from onboard.roads.graph import LinkFlag, RoadClass
from onboard.units import MPS_PER_KMH, MPS_PER_KNOT, MPS_PER_MPH

Tags = Mapping[str, str]

# The vehicle classes that include a car, most specific first.
CAR_CLASSES = ("motorcar", "motor_vehicle", "vehicle")
_HIGHWAYS = {
    **{kind.name.lower(): kind for kind in RoadClass if kind != RoadClass.FERRY},
    **{f"{kind.name.lower()}_link": kind for kind in RoadClass if kind <= RoadClass.TERTIARY},
    "road": RoadClass.UNCLASSIFIED,
}
_OPEN = {"yes", "permissive", "designated", "official", "public", "discouraged"}
_ENDS_ONLY = {"private", "destination", "customers", "delivery", "residents", "permit"}
_ENDS_ONLY_SERVICES = {"driveway", "parking_aisle", "drive-through", "parking"}
_PASSABLE_BARRIERS = {
    *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "entrance", "cattle_grid"),
    *("toll_booth", "border_control", "height_restrictor", "sally_port", "kerb", "bump_gate"),
}
_UNPAVED = {
    *("unpaved", "compacted", "gravel", "fine_gravel", "pebblestone"),
    *("dirt", "earth", "ground", "grass", "mud", "sand"),
}
_SPEED = re.compile(r"(\d+(?:\.\d+)?)\s*(mph|knots|km/h|kmh|kph)?")
_SPEED_UNITS = {"mph": MPS_PER_MPH, "knots": MPS_PER_KNOT}


class Access(Enum):
    OPEN = 0
    ENDS_ONLY = 1
    CLOSED = 2


class Direction(NamedTuple):
    """One drivable direction of a way."""

    backwards: bool
    road_class: RoadClass
    flags: int
    limit_mps: float
    free_speed_mps: float


def road_class(tags: Tags) -> RoadClass | None:
    if tags.get("route") == "ferry":
        return RoadClass.FERRY if any(key in tags for key in CAR_CLASSES) else None
    return None if tags.get("area") == "yes" else _HIGHWAYS.get(tags.get("highway", ""))


def directions(tags: Tags, kind: RoadClass) -> list[Direction]:
    """The directions in which a car may use a way."""
    flags = _flags(tags)
    found = []
    for side in _oneway_sides(tags):
        allowed = access(tags, side)
        if allowed is None and tags.get("service") == "emergency_access":
            allowed = Access.CLOSED
        if allowed is None and tags.get("service") in _ENDS_ONLY_SERVICES:
            allowed = Access.ENDS_ONLY
        if allowed is Access.CLOSED:
            continue
        backwards = side == "backward"
        limit_mps = speed_mps(tags.get(f"maxspeed:{side}", tags.get("maxspeed", "")))
        side_flags = flags | backwards * LinkFlag.REVERSED.value
        side_flags |= (allowed is Access.ENDS_ONLY) * LinkFlag.RESTRICTED.value
        free_mps = limit_mps or usual_speed_mps(kind, bool(flags & LinkFlag.RAMP.value))
        found.append(Direction(backwards, kind, side_flags, limit_mps, free_mps))
    return found


def access(tags: Tags, side: str = "") -> Access | None:
    """What the most specific access tag says, if there is one."""
    for key in (*CAR_CLASSES, "access"):
        value = tags.get(f"{key}:{side}") or tags.get(key)
        if value and value != "unknown":
            values = {part.strip() for part in value.split(";")}
            if values & _OPEN:
                return Access.OPEN
            return Access.ENDS_ONLY if values & _ENDS_ONLY else Access.CLOSED
    return None


def blocks_cars(node_tags: Tags) -> bool:
    if "barrier" not in node_tags:
        return False
    allowed = access(node_tags)
    if allowed is None:
        return node_tags["barrier"] not in _PASSABLE_BARRIERS
    return allowed is Access.CLOSED


def speed_mps(text: str) -> float:
    """A `maxspeed` value; the lowest of several; 0 where it gives no number."""
    matches = (_SPEED.fullmatch(part.strip()) for part in re.split("[;|]", text.lower()))
    speeds = [float(m[1]) * _SPEED_UNITS.get(m[2], MPS_PER_KMH) for m in matches if m]
    return min((speed for speed in speeds if 1 <= speed <= 70), default=0.0)


def _oneway_sides(tags: Tags) -> tuple[str, ...]:
    keys = (*(f"oneway:{vehicle}" for vehicle in CAR_CLASSES), "oneway")
    value = next((tags[key] for key in keys if key in tags), None)
    if value is None and (_is_roundabout(tags) or tags.get("highway") == "motorway"):
        value = "yes"
    if value in ("yes", "true", "1"):
        return ("forward",)
    if value in ("-1", "reverse"):
        return ("backward",)
    # Which way a reversible road runs right now is not in the map.
    return () if value == "reversible" else ("forward", "backward")


def _is_roundabout(tags: Tags) -> bool:
    return tags.get("junction") in ("roundabout", "circular")


def _flags(tags: Tags) -> int:
    holds = {
        LinkFlag.RAMP: tags.get("highway", "").endswith("_link"),
        LinkFlag.ROUNDABOUT: _is_roundabout(tags),
        LinkFlag.BRIDGE: tags.get("bridge", "no") != "no",
        LinkFlag.TUNNEL: tags.get("tunnel", "no") != "no",
        LinkFlag.TOLL: tags.get("toll:motorcar", tags.get("toll")) == "yes",
        LinkFlag.UNPAVED: tags.get("surface") in _UNPAVED,
    }
    return sum(flag.value for flag, held in holds.items() if held)
