"""What arrives over the network: checked on its thread, and collected by the CAN loop."""

import hashlib
import logging
import math
import time
from collections import deque
from collections.abc import Iterator

import msgpack
import msgspec

from onboard.errors import InputError
from onboard.guidance.order import Order, Place, Preference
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


class _DestinationPayload(msgspec.Struct):
    place: Place | None
    name: Place = ""


def destination_topic(vehicle_id: str) -> str:
    return f"ecoroute/vehicle/{vehicle_id}/destination"


def encode_destination(place: str | None) -> bytes:
    return msgpack.packb({"v": WIRE_VERSION, "place": place})


class Inbox:
    def __init__(self, road_map: RoadMap, tiles: Tiles, vehicle_id: str) -> None:
        self._road_map, self._tiles = road_map, tiles
        self.destination_topic = destination_topic(vehicle_id)
        self._speeds: deque[TileMessage] = deque(maxlen=_MOST_WAITING)
        self._orders: deque[Order] = deque(maxlen=1)
        self.preference = Preference.CHEAPEST  # of the latest order
        self.last_sent = ""  # a digest of the last destination over MQTT
        self._complained_s = deque([-math.inf], maxlen=_COMPLAINTS_A_MINUTE)

    def deliver(self, topic: str, payload: bytes, retained: bool = False) -> None:
        if not payload:  # how MQTT clears a retained message
            return
        try:
            if topic != self.destination_topic:
                self._speeds.append(decode_message(self._tiles, topic, payload))
            # A retained one comes again on every connection, and must not restart a finished trip.
            elif (
                digest := hashlib.sha256(payload).hexdigest()[:16]
            ) != self.last_sent or not retained:
                sent = read_payload(payload, _DestinationPayload, "destination")
                self.order(Order(sent.place, sent.name, self.preference))
                self.last_sent = digest
        except InputError as error:
            is_quiet = len(self._complained_s) < _COMPLAINTS_A_MINUTE
            if is_quiet or time.monotonic() - self._complained_s[0] > 60:
                self._complained_s.append(time.monotonic())
                _log.warning("ignored a message on %s: %s", topic, error)

    def order(self, order: Order, *, unless_waiting: bool = False) -> None:
        """A place that is not on the map raises, and leaves the present trip as it is."""
        if order.destination is not None:
            place_point(self._road_map, order.destination)
        if not (unless_waiting and self._orders):
            self.preference = order.preference
            self._orders.append(order)

    def new_order(self) -> Order | None:
        return self._orders.pop() if self._orders else None

    def speeds(self) -> Iterator[TileMessage]:
        for _ in range(min(len(self._speeds), _MOST_A_CYCLE)):
            yield self._speeds.popleft()
