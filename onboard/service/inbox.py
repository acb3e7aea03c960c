"""What arrives over MQTT: decoded on the network's thread, and collected by the CAN loop."""

import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import msgpack
import msgspec

from onboard.errors import InputError
from onboard.inputs.payloads import WIRE_VERSION, read_payload
from onboard.roads.graph import RoadMap
from onboard.roads.places import locate
from onboard.traffic.wire import TrafficUpdate, decode_update, traffic_topic

_log = logging.getLogger(__name__)
_MOST_WAITING = 1000
_MOST_A_CYCLE = 20


@dataclass(frozen=True)
class NewDestination:
    place: str | None  # None cancels the trip


class _DestinationPayload(msgspec.Struct):
    place: str | None


def destination_topic(vehicle_id: str) -> str:
    return f"ecoroute/vehicle/{vehicle_id}/destination"


def encode_destination(place: str | None) -> bytes:
    return msgpack.packb({"v": WIRE_VERSION, "place": place})


class Inbox:
    def __init__(self, road_map: RoadMap, vehicle_id: str) -> None:
        self._road_map = road_map
        self._traffic_topic = traffic_topic(road_map)
        self.topics = [self._traffic_topic, destination_topic(vehicle_id)]
        self._waiting: deque[TrafficUpdate | NewDestination] = deque(maxlen=_MOST_WAITING)

    def deliver(self, topic: str, payload: bytes) -> None:
        if not payload:  # how MQTT clears a retained message
            return
        try:
            if topic == self._traffic_topic:
                self._waiting.append(decode_update(self._road_map, payload))
            elif topic in self.topics:
                self.head_for(read_payload(payload, _DestinationPayload, "destination").place)
        except InputError as error:
            _log.warning("ignored a message on %s: %s", topic, error)

    def head_for(self, place: str | None) -> None:
        """A place that is not on the map raises, and leaves the present trip as it is."""
        if place is not None:
            next(locate(self._road_map, place))
        self._waiting.append(NewDestination(place))

    def collect(self) -> Iterator[TrafficUpdate | NewDestination]:
        for _ in range(min(len(self._waiting), _MOST_A_CYCLE)):
            yield self._waiting.popleft()
