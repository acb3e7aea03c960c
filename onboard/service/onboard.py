"""One cycle of the onboard process: read, decide, send. The caller owns the clock."""

import logging
from collections.abc import Callable
from pathlib import Path

from onboard.devices.can_messages import Sender
from onboard.devices.can_port import CanPort
from onboard.devices.nmea import NmeaReader
from onboard.devices.vehicle_reader import VehicleReader
from onboard.display.view import Network, View
from onboard.energy.prices import Prices
from onboard.energy.vehicle import Kind, load_vehicle
from onboard.errors import InputError
from onboard.guidance.navigator import Guidance, Navigator
from onboard.guidance.replanning import PlanReply, Replanner
from onboard.roads.graph import RoadMap
from onboard.roads.mapfile import release_pages
from onboard.routing.plan import Mode
from onboard.routing.router import Router
from onboard.service.config import Config
from onboard.service.inbox import Inbox
from onboard.service.learning import EnergyLearning
from onboard.service.planning import Planning
from onboard.service.saved_state import SavedState
from onboard.service.traffic import Traffic
from onboard.traffic.tiles import Tiles
from onboard.traffic.typical import ForgivingTypical, Typical
from onboard.units import L_PER_US_GALLON

CYCLE_S = 0.1
# Keeps a search within about 15 MB.
_LABEL_LIMIT = 120_000

_log = logging.getLogger(__name__)


def _typical(config: Config, road_map: RoadMap) -> Typical | None:
    try:
        return ForgivingTypical(Path(config.typical), road_map) if config.typical else None
    except InputError as error:
        _log.warning("%s; going on without typical speeds", error)
        return None


class Onboard:
    def __init__(
        self,
        config: Config,
        road_map: RoadMap,
        can_port: CanPort,
        read_gnss: Callable[[float], bytes],
        planning: type[Planning],
        saved: SavedState | None = None,
    ) -> None:
        vehicle, settings = load_vehicle(config.vehicle), config.planning
        # Only the physics model has anything to correct.
        self._physical = settings.energy_model == "physics"
        learns = config.learning.enabled and self._physical
        self.learning = EnergyLearning(vehicle, road_map, saved, learns)
        router = Router(
            road_map,
            vehicle,
            prices=Prices(settings.fuel_price / L_PER_US_GALLON, settings.electricity_price),
            energy_model=settings.energy_model,
            conditions=self.learning.conditions,
            alpha=settings.alpha,
            min_mode_s=settings.min_mode_s,
            label_limit=_LABEL_LIMIT,
            # Each step reads other parts of the map, which need not all be resident at once.
            between_steps=lambda: release_pages(road_map),
        )
        tiles = Tiles(road_map)
        self.inbox = Inbox(road_map, tiles, config.mqtt.vehicle_id if config.mqtt else "car")
        self.inbox.head_for(config.destination)
        self.view = View()
        self.network = Network()
        self._can, self._read_gnss = can_port, read_gnss
        self._vehicle, self._nmea = VehicleReader(vehicle.battery.usable_kwh), NmeaReader()
        self._command = Sender("EcoModeCommand")
        self._traffic = Traffic(road_map, tiles, _typical(config, road_map))
        self._navigator = Navigator(
            road_map, watches_charge=vehicle.kind in (Kind.PLUG_IN, Kind.BATTERY)
        )
        improve_s = settings.improve_within_s if settings.improve else None
        replanner = Replanner(
            router,
            settings.planner,
            improve_s,
            settings.max_delay_percent,
            settings.min_saving_percent,
        )
        self._planning = planning(replanner.answer)
        self._complaint = ""

    @property
    def guidance(self) -> Guidance:
        return self.view.guidance

    @property
    def topics(self) -> frozenset[str]:
        """Those that the car wants to hear now."""
        return self._traffic.topics | {self.inbox.destination_topic}

    def step(self, now_s: float) -> None:
        try:
            guidance = self._decide(now_s)
        except Exception as error:  # whatever went wrong, the controller is told that we doubt
            self._complain(f"guidance failed: {error!r}")
            guidance = Guidance()
        self._request(guidance.mode, now_s)
        if guidance.status != self.guidance.status:
            _log.info("status: %s", guidance.status.replace("_", " "))
        self.view = View(guidance, self._traffic.state(now_s), self.network)

    def stop(self, now_s: float) -> None:
        """Hand the mode back at once, without waiting for the controller's time-out."""
        self._request(Mode.NO_REQUEST, now_s)

    def _request(self, mode: Mode, now_s: float) -> None:
        self._can.send(self._command.frame({"Mode": mode.value}), now_s)

    def _decide(self, now_s: float) -> Guidance:
        vehicle = self._vehicle.read(self._can.receive(now_s), now_s)
        fixes = self._nmea.feed(self._read_gnss(now_s))
        fix = fixes[-1] if fixes else None
        if (new := self.inbox.new_destination()) and new.place != self.guidance.destination:
            _log.info("destination: %s", new.place or "none")
            self._navigator.set_destination(new.place)
            self._traffic.head_for(new.point)
        for message in self.inbox.speeds():
            self._traffic.take(message, now_s)
        self._traffic.step(now_s, fix, self.guidance)
        if self._physical:
            # First, so that the first plan already allows for the weather.
            self.learning.step(now_s, vehicle, fix, self.guidance)
        if reply := self._planning.latest_reply():
            self._report(reply)
            self._navigator.accept(reply)
            self.learning.planned.take(reply)
        guidance, request = self._navigator.step(
            now_s,
            vehicle,
            fix,
            self._traffic.speeds_mps,
            self.learning.conditions,
            self._traffic.forecast(now_s),
        )
        if request:
            self._planning.submit(request)
        return guidance

    def _report(self, reply: PlanReply) -> None:
        self._complain(reply.error)
        if reply.plan and reply.changes_route:
            _log.info(
                "new route (%s): %.1f km, %.0f min",
                reply.request.reason.replace("_", " "),
                reply.plan.distance_m / 1000,
                reply.plan.duration_s / 60,
            )

    def _complain(self, complaint: str) -> None:
        if complaint and complaint != self._complaint:
            _log.warning("%s", complaint)
        self._complaint = complaint
