"""The unmodified `ecoroute run` as a separate process, on pseudo-terminals and a real broker."""

import contextlib
import http.client
import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import can
import msgspec
from msgspec.structs import replace
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from onboard.devices.can_port import CanPort
from onboard.errors import EcorouteError, InputError
from onboard.roads.graph import RoadMap
from onboard.roads.mapfile import write_map
from onboard.service.config import Can, Config, Display, Gnss, Mqtt, State
from onboard.service.inbox import destination_topic, encode_destination
from onboard.service.onboard import CYCLE_S
from onboard.service.process import open_bus
from sim.broker import free_port
from sim.terminals import NullModem, Terminal

_START_WITHIN_S = 60.0


class RealtimeRig:
    """`config` gives the vehicle, planner, destination and display. CAN is the rig's.

    With a `broker`, so are GNSS and MQTT. Without one, they are left as `config` has them.
    """

    def __init__(
        self, config: Config, road_map: RoadMap, broker: tuple[str, int] | None = None
    ) -> None:
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecoroute-")))
            cable = stack.enter_context(closing(NullModem()))
            self._gnss = stack.enter_context(closing(Terminal()))
            ours, theirs = (Can("slcan", p, options={"sleep_after_open": 0}) for p in cable.paths)
            self._port = stack.enter_context(closing(CanPort("car", lambda: open_bus(ours))))
            self._mqtt = _connected(broker, stack) if broker else None
            self._display_port = config.display.port if config.display.enabled else free_port()
            write_map(road_map, folder / "roads.map")
            wired = replace(
                config,
                map="roads.map",
                can=theirs,
                display=Display(port=self._display_port),
                state=State("state.json"),
            )
            if broker:
                mqtt = Mqtt(*broker, tls=False, vehicle_id=folder.name)
                wired = replace(wired, destination=None, gnss=Gnss(self._gnss.path), mqtt=mqtt)
            (folder / "onboard.toml").write_text(as_toml(wired), encoding="utf-8")
            command = [sys.executable, "-m", "onboard", "run", "--config", f"{folder}/onboard.toml"]
            self.process = stack.enter_context(subprocess.Popen(command, stdout=subprocess.DEVNULL))
            stack.callback(self.process.terminate)
            self._send_destination(destination_topic(folder.name), config.destination)
            self._stack = stack.pop_all()
        self._started_s = time.monotonic()

    def exchange_frames(self, outgoing: list[can.Message]) -> list[can.Message]:
        for frame in outgoing:
            self._port.send(frame, time.monotonic())
        return self._port.receive(time.monotonic())

    def write_gnss(self, data: bytes) -> None:
        self._gnss.write(data)

    def publish(self, topic: str, payload: bytes, retain: bool = True) -> None:
        if self._mqtt:
            self._mqtt.publish(topic, payload, qos=1, retain=retain)

    def state(self) -> dict[str, Any]:
        return dict(self._get("/api/state"))

    def route(self) -> dict[str, Any] | None:
        route: dict[str, Any] | None = self._get("/api/route")
        return route

    def finish_step(self, now_s: float) -> None:
        time.sleep(max(0.0, self._started_s + now_s + CYCLE_S - time.monotonic()))

    def close(self) -> None:
        self._stack.close()

    def _send_destination(self, topic: str, place: str | None) -> None:
        """Repeat it until the display shows it, which proves that the process has subscribed."""
        deadline_s = time.monotonic() + _START_WITHIN_S
        while self.process.poll() is None and time.monotonic() < deadline_s:
            self.publish(topic, encode_destination(place), retain=False)
            time.sleep(CYCLE_S)
            self._port.receive(time.monotonic())
            with contextlib.suppress(EcorouteError):
                if self.state()["destination"] == place:
                    return
        raise EcorouteError("the onboard process did not start, or did not reach the broker")

    def _get(self, path: str) -> Any:
        try:
            with closing(http.client.HTTPConnection("127.0.0.1", self._display_port, 5)) as page:
                page.request("GET", path)
                if (reply := page.getresponse()).status != 200:
                    raise ValueError(reply.read())
                return json.load(reply)
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise EcorouteError(f"the onboard process does not answer: {error}") from error


def _connected(broker: tuple[str, int], stack: ExitStack) -> Client:
    client = Client(CallbackAPIVersion.VERSION2)
    try:
        client.connect(*broker)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the broker at {broker[0]}:{broker[1]}: {error}") from error
    client.loop_start()
    stack.callback(client.loop_stop)
    stack.callback(client.disconnect)
    return client


def as_toml(config: msgspec.Struct) -> str:
    """One dotted key a line. JSON's strings, numbers and booleans are also TOML's."""

    def lines(table: dict[str, Any], prefix: str) -> list[str]:
        found = []
        for key, value in table.items():
            if isinstance(value, dict):
                found += lines(value, f"{prefix}{key}.")
            elif value is not None:
                found.append(f"{prefix}{key} = {json.dumps(value, ensure_ascii=False)}\n")
        return found

    return "".join(lines(msgspec.to_builtins(config), ""))
