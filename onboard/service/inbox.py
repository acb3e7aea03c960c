"""What arrives over MQTT: decoded on the network's thread, and collected by the CAN loop."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import msgpack
import msgspec

from onboard.arrays import Floats
from onboard.errors import InputError
from onboard.inputs.payloads import WIRE_VERSION, read_payload
from onboard.roads.graph import RoadMap
from onboard.roads.places import place_point
from onboard.traffic.messages import TileMessage, decode_message
from onboard.traffic.tiles import Tiles

_log = logging.getLogger(__name__)
# If more pile up, the oldest go. The feed sees that as a gap, and mends it.
_MOST_WAITING = 400
_MOST_A_CYCLE = 40
_COMPLAINTS_A_MINUTE = 20


@dataclass(frozen=True)
class NewDestination:
    place: str | None  # None cancels the trip
    point: Floats | None


class _DestinationPayload(msgspec.Struct):
    place: str | None


def destination_topic(vehicle_id: str) -> str:
    return f"ecoroute/vehicle/{vehicle_id}/destination"


def encode_destination(place: str | None) -> bytes:
    return msgpack.packb({"v": WIRE_VERSION, "place": place})


class Inbox:
    def __init__(self, road_map: RoadMap, tiles: Tiles, vehicle_id: str) -> None:
        self._road_map, self._tiles = road_map, tiles
        self.destination_topic = destination_topic(vehicle_id)
        self._speeds: deque[TileMessage] = deque(maxlen=_MOST_WAITING)
        self._destinations: deque[NewDestination] = deque(maxlen=1)
        self._last_destination = b""
        self._complained_s = deque([-math.inf], maxlen=_COMPLAINTS_A_MINUTE)

    def deliver(self, topic: str, payload: bytes, retained: bool = False) -> None:
        if not payload:  # how MQTT clears a retained message
            return
        try:
            if topic != self.destination_topic:
                self._speeds.append(decode_message(self._tiles, topic, payload))
            # A retained one comes again on every connection, and must not restart a finished trip.
            elif not (retained and payload == self._last_destination):
                self.head_for(read_payload(payload, _DestinationPayload, "destination").place)
                self._last_destination = payload
        except InputError as error:
            is_quiet = len(self._complained_s) < _COMPLAINTS_A_MINUTE
            if is_quiet or time.monotonic() - self._complained_s[0] > 60:
                self._complained_s.append(time.monotonic())
                _log.warning("ignored a message on %s: %s", topic, error)

    def head_for(self, place: str | None) -> None:
        """A place that is not on the map raises, and leaves the present trip as it is."""
        point = None if place is None else place_point(self._road_map, place)
        self._destinations.append(NewDestination(place, point))

    def new_destination(self) -> NewDestination | None:
        return self._destinations.pop() if self._destinations else None

    def speeds(self) -> Iterator[TileMessage]:
        for _ in range(min(len(self._speeds), _MOST_A_CYCLE)):
            yield self._speeds.popleft()
