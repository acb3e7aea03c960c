"""The unmodified `ecoroute run` as a separate process, on pseudo-terminals and a real broker."""

import json
import subprocess
import sys
import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from onboard.errors import EcorouteError
from onboard.roads.graph import RoadMap
from onboard.roads.mapfile import write_map
from onboard.service.config import Can, Config, Display, Gnss, Mqtt, State
from onboard.service.inbox import destination_topic, encode_destination
from sim.broker import free_port
from sim.rigs.bench import BenchRig
from sim.rigs.terminals import NullModem, Terminal


class RealtimeRig(BenchRig):
    """`config` gives the vehicle, planner, destination and display. CAN is the rig's.

    So is GNSS, unless `config` has a modem; and so is MQTT, if there is a `broker`.
    """

    def __init__(
        self,
        config: Config,
        road_map: RoadMap,
        broker: tuple[str, int] | None = None,
        *,
        quiet: bool = False,
    ) -> None:
        self._quiet = quiet
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecoroute-")))
            cable, gnss = (
                stack.enter_context(closing(NullModem())),
                stack.enter_context(closing(Terminal())),
            )
            ours, theirs = (Can("slcan", p, options={"sleep_after_open": 0}) for p in cable.paths)
            port = config.display.port if config.display.enabled else free_port()
            super().__init__(ours, gnss.write, f"http://127.0.0.1:{port}", broker=broker)
            stack.callback(self._stack.close)
            write_map(road_map, self.folder / "roads.map")
            wired = replace(
                config,
                map="roads.map",
                destination=None if broker else config.destination,
                can=theirs,
                gnss=config.gnss if config.modem else Gnss(gnss.path),
                mqtt=Mqtt(*broker, tls=False, vehicle_id=self.folder.name)
                if broker
                else config.mqtt,
                display=Display(port=port),
                state=State("state.json"),
            )
            (self.folder / "onboard.toml").write_text(as_toml(wired), encoding="utf-8")
            self.start()
            stack.callback(self._stop)
            self.wait_until(
                lambda: self._has_heard(config.destination, config.via),
                "the onboard process did not start, or did not reach the broker",
            )
            self._stack = stack.pop_all()

    def start(self) -> None:
        command = [
            sys.executable,
            "-m",
            "onboard",
            "run",
            "--config",
            f"{self.folder}/onboard.toml",
        ]
        log = subprocess.DEVNULL if self._quiet else None
        self.process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=log)

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def _stop(self) -> None:
        self.process.terminate()
        self.process.wait()

    def _has_heard(self, place: str | None, via: tuple[str, ...]) -> bool:
        """Repeating it until the display shows it proves that the process has subscribed."""
        if self.process.poll() is not None:
            raise EcorouteError(f"the onboard process ended with status {self.process.returncode}")
        self.publish(
            destination_topic(self.folder.name), encode_destination(place, via), retain=False
        )
        return bool(self.state()) and self.state()["destination"] == place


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
