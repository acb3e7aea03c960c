"""The onboard code in this process, on simulated time."""

import time
from collections import deque
from pathlib import Path
from typing import Any

import can
from msgspec.structs import replace

from onboard.devices.can_port import CanPort
from onboard.display.records import route_record, state_record
from onboard.display.view import Network
from onboard.roads.graph import RoadMap
from onboard.service.config import Config
from onboard.service.onboard import Onboard
from onboard.service.planning import Planning
from onboard.service.saved_state import SavedState
from sim.can_wire import WireEnd
from sim.cellular.memory_broker import MemoryBroker

_NEVER_S = 1e9


class SimulatedRig:
    """`speed` is simulated seconds a real second; None runs as fast as it can.

    Nothing is kept from one drive to the next, unless there is a `state_path`.
    """

    def __init__(
        self,
        config: Config,
        road_map: RoadMap,
        speed: float | None = None,
        state_path: Path | None = None,
    ) -> None:
        self._to_onboard: deque[can.Message] = deque()
        self._from_onboard: deque[can.Message] = deque()
        # The wall clock must not decide anything, so only the limit on labels ends a search.
        config = replace(config, planning=replace(config.planning, improve_within_s=_NEVER_S))
        self._gnss = b""
        self._port = CanPort("onboard", lambda: WireEnd(self._to_onboard, self._from_onboard))
        self._saved = SavedState(state_path) if state_path else None
        self.onboard = Onboard(config, road_map, self._port, self._read_gnss, Planning, self._saved)
        self.broker = MemoryBroker(self.onboard.inbox.deliver)
        self._speed, self._started_s = speed, time.monotonic()

    def exchange_frames(self, outgoing: list[can.Message]) -> list[can.Message]:
        self._to_onboard.extend(outgoing)
        received = list(self._from_onboard)
        self._from_onboard.clear()
        return received

    def write_gnss(self, data: bytes) -> None:
        self._gnss += data

    def publish(self, topic: str, payload: bytes, retain: bool = True) -> None:
        self.broker.publish(topic, payload, retain)

    def state(self) -> dict[str, Any]:
        return state_record(self.onboard.view)

    def route(self) -> dict[str, Any] | None:
        return route_record(self.onboard.view)

    def finish_step(self, now_s: float) -> None:
        self.broker.subscribe(self.onboard.topics)
        self.onboard.network = Network(self.broker.in_coverage)
        self.onboard.step(now_s)
        if self._speed:
            time.sleep(max(0.0, self._started_s + now_s / self._speed - time.monotonic()))

    def close(self) -> None:
        self._port.close()
        if self._saved:
            self._saved.close()

    def _read_gnss(self, now_s: float) -> bytes:
        data, self._gnss = self._gnss, b""
        return data
