"""Traffic updates as msgpack. docs/traffic.md describes the payload."""

from dataclasses import dataclass
from typing import Annotated

import msgpack
import msgspec
import numpy as np

from onboard.arrays import Floats, Ints
from onboard.errors import InputError
from onboard.inputs.payloads import WIRE_VERSION, read_payload
from onboard.roads.graph import RoadMap
from onboard.traffic.speed_files import FASTEST_KMH
from onboard.units import MPS_PER_KMH

_LONGEST_TTL_S = 7 * 86400
_STEP_MPS = 0.01 * MPS_PER_KMH
_WITHDRAWN = 0xFFFF


@dataclass(frozen=True)
class TrafficUpdate:
    links: Ints
    speeds_mps: Floats  # 0 is closed; NaN withdraws an earlier speed
    ttl_s: float


class _Payload(msgspec.Struct):
    map: str
    ttl_s: Annotated[float, msgspec.Meta(gt=0, le=_LONGEST_TTL_S)]
    # Packed, because as lists of Python numbers a city's speeds take 15 MB to decode.
    links: bytes
    speeds: bytes


def traffic_topic(road_map: RoadMap) -> str:
    return f"ecoroute/traffic/{road_map.fingerprint}"


def encode_update(road_map: RoadMap, update: TrafficUpdate) -> bytes:
    steps = np.round(update.speeds_mps / _STEP_MPS).clip(
        update.speeds_mps > 0
    )  # slow is not closed
    payload = {
        "v": WIRE_VERSION,
        "map": road_map.fingerprint,
        "ttl_s": update.ttl_s,
        "links": update.links.astype("<u4").tobytes(),
        "speeds": np.nan_to_num(steps, nan=_WITHDRAWN).astype("<u2").tobytes(),
    }
    return msgpack.packb(payload)


def decode_update(road_map: RoadMap, data: bytes) -> TrafficUpdate:
    payload = read_payload(data, _Payload, "traffic update")
    if payload.map != road_map.fingerprint:
        raise InputError(
            f"traffic update is for map {payload.map[:20]!r}, not {road_map.fingerprint!r}"
        )
    if len(payload.links) % 4 or len(payload.links) != 2 * len(payload.speeds):
        raise InputError(
            f"traffic update has {len(payload.links) / 4:g} links "
            f"but {len(payload.speeds) / 2:g} speeds"
        )
    links, steps = np.frombuffer(payload.links, "<u4"), np.frombuffer(payload.speeds, "<u2")
    if links.max(initial=0) >= road_map.link_count:
        raise InputError(f"traffic update names link {links.max()}, which is not on the map")
    speeds_mps = np.where(steps == _WITHDRAWN, np.nan, steps * _STEP_MPS)
    if (speeds_mps > FASTEST_KMH * MPS_PER_KMH).any():
        raise InputError(f"traffic update has speeds above {FASTEST_KMH} km/h")
    return TrafficUpdate(links.astype(np.int32), speeds_mps, payload.ttl_s)
