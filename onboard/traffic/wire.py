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


@dataclass(frozen=True)
class TrafficUpdate:
    links: Ints
    speeds_mps: Floats  # 0 is closed; NaN withdraws an earlier speed
    ttl_s: float


class _Payload(msgspec.Struct):
    map: str
    ttl_s: Annotated[float, msgspec.Meta(gt=0, le=_LONGEST_TTL_S)]
    links: list[Annotated[int, msgspec.Meta(ge=0, lt=2**31)]]
    speeds_kmh: list[Annotated[float, msgspec.Meta(ge=0, le=FASTEST_KMH)] | None]


def traffic_topic(road_map: RoadMap) -> str:
    return f"ecoroute/traffic/{road_map.fingerprint}"


def encode_update(road_map: RoadMap, update: TrafficUpdate) -> bytes:
    kmh = (update.speeds_mps / MPS_PER_KMH).astype(object)
    payload = {
        "v": WIRE_VERSION,
        "map": road_map.fingerprint,
        "ttl_s": update.ttl_s,
        "links": update.links.tolist(),
        "speeds_kmh": np.where(np.isnan(update.speeds_mps), np.array(None), kmh).tolist(),
    }
    return msgpack.packb(payload, use_single_float=True)


def decode_update(road_map: RoadMap, data: bytes) -> TrafficUpdate:
    payload = read_payload(data, _Payload, "traffic update")
    if payload.map != road_map.fingerprint:
        raise InputError(
            f"traffic update is for map {payload.map[:20]!r}, not {road_map.fingerprint!r}"
        )
    if len(payload.links) != len(payload.speeds_kmh):
        raise InputError(
            f"traffic update has {len(payload.links)} links but {len(payload.speeds_kmh)} speeds"
        )
    if max(payload.links, default=0) >= road_map.link_count:
        raise InputError(f"traffic update names link {max(payload.links)}, which is not on the map")
    speeds_mps = np.array(payload.speeds_kmh, float) * MPS_PER_KMH
    return TrafficUpdate(np.array(payload.links, np.int32), speeds_mps, payload.ttl_s)
