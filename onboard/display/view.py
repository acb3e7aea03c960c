"""All that a display may show, at one instant."""

from dataclasses import dataclass, field
from typing import Any

from onboard.guidance.navigator import Guidance
from onboard.routing.plan import Mode
from onboard.traffic.feed import TrafficState


@dataclass(frozen=True)
class Network:
    connected: bool = False  # to the broker
    modem: dict[str, Any] | None = None


@dataclass(frozen=True)
class View:
    guidance: Guidance = field(default_factory=Guidance)
    traffic: TrafficState = field(default_factory=TrafficState)
    network: Network = field(default_factory=Network)
    requested: Mode = Mode.NO_REQUEST  # what has left the gate
    advice_only: bool = False
    map_fingerprint: str = ""
