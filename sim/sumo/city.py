"""A running SUMO simulation, a second at a time: its traffic, its link speeds, and our cars."""

import math
import tempfile
from pathlib import Path

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.errors import InputError
from sim.sumo.background import CARS_PER_KM, Background
from sim.sumo.link_speeds import LinkSpeeds
from sim.sumo.programs import load_libsumo, start_simulation
from sim.sumo.scenario import Scenario

OWN_DEMAND = "scenario"
LEVELS = (*CARS_PER_KM, OWN_DEMAND)
UPDATE_EVERY_S = 120
WARM_UP_S = 720
_FILL_S = 240
_LOOK_EVERY_S = 3
# Ours keeps to the limit and does not dawdle: SUMO's dawdling is white noise on the speed, which
# no real car shows and which would count as braking. SUMO's default rates are also too sharp.
_CAR_TYPES = """<additional>
<vType id="ecoroute.probe" accel="1.5" decel="2.0" sigma="0" speedDev="0"/>
<vType id="ecoroute.background" accel="1.8" decel="3.0" sigma="0.2" speedDev="0.08"/>
</additional>"""
_OPTIONS = (
    *("--no-step-log", "--no-warnings"),
    *("--step-length", "1", "--collision.action", "none"),
    # The ways out of gridlock, which real drivers find by themselves.
    *("--time-to-teleport", "180", "--ignore-junction-blocker", "20", "--time-to-impatience", "60"),
)


class City:
    """With synthetic demand the number of cars is held steady, and ours count towards it."""

    def __init__(self, scenario: Scenario, level: str, seed: int) -> None:
        check_level(scenario, level)
        self.road_map = road_map = scenario.road_map
        self.sumo = load_libsumo()
        self.now_s = 0
        self.speeds_mps: Floats = road_map.link_free_speed_mps  # a new array at each update
        self.arrived: tuple[str, ...] = ()  # in the last second
        self.teleported: tuple[str, ...] = ()
        self.car_count = 0
        self._edges = [name.decode() for name in road_map.link_id.tolist()]
        self._link_speeds = LinkSpeeds(road_map)
        self._background = None if level == OWN_DEMAND else Background(road_map, level, seed)
        self._sent = self._looks = self._cars_seen = 0
        self._speed_sum_mps = self._limit_sum_mps = 0.0
        self._failures = (self.sumo.TraCIException, self.sumo.FatalTraCIError)
        self._start(scenario, seed)
        self._link_of = self._links_by_edge()

    def close(self) -> None:
        self.sumo.close()

    def warm_up(self) -> None:
        while self.now_s < WARM_UP_S:
            self.step()

    def step(self) -> None:
        self._top_up()
        try:
            self.sumo.simulationStep()
        except self._failures as error:
            raise InputError(f"SUMO stopped: {' '.join(str(error).split())}") from error
        self.now_s += 1
        self.arrived = self.sumo.simulation.getArrivedIDList()
        self.teleported = self.sumo.simulation.getStartingTeleportIDList()
        self.car_count -= len(self.arrived)
        if self.now_s % _LOOK_EVERY_S == 0:
            self._look()
        if self.now_s % UPDATE_EVERY_S == 0:
            self.speeds_mps = self._link_speeds.estimate_mps()
        if self._background and self.now_s % (UPDATE_EVERY_S // 4) == 0:
            self._background.hear(self._link_speeds.estimate_mps())

    def send(self, links: Ints, along_m: float = 0.0) -> str:
        """Start one of our cars from rest, to stop at the end of `links`. Returns its name."""
        along_m = min(along_m, self.sumo.lane.getLength(f"{self._edges[links[0]]}_0"))
        place = f"{along_m:.3f}" if along_m else "base"
        return self._add(
            links, "ecoroute.probe", departPos=place, departSpeed="0", arrivalSpeed="0"
        )

    def link_of(self, car: str) -> int | None:
        """None until it has found room to start. A junction is part of the link before it."""
        return self._link_of.get(self.sumo.vehicle.getRoadID(car))

    def fraction_of(self, car: str, link: int) -> float:
        cars, length_m = self.sumo.vehicle, float(self.road_map.link_length_m[link])
        along_m: float = cars.getLanePosition(car)
        if cars.getRoadID(car) != self._edges[link]:
            along_m += self.sumo.lane.getLength(f"{self._edges[link]}_0")
        return min(along_m / length_m, 1.0)

    def redirect(self, car: str, links: Ints) -> bool:
        """Take `links`, which start with the car's own. False if it is too late for that."""
        try:
            self.sumo.vehicle.setRoute(car, [self._edges[link] for link in links.tolist()])
        except self.sumo.TraCIException:
            return False
        return True

    def conditions(self) -> tuple[float, float, float]:
        """Since the warm-up: the mean count of cars, their speed, and its share of the limit."""
        return (
            self._cars_seen / max(self._looks, 1),
            self._speed_sum_mps / max(self._cars_seen, 1),
            self._speed_sum_mps / max(self._limit_sum_mps, 1),
        )

    def _start(self, scenario: Scenario, seed: int) -> None:
        inputs = ["-n", str(scenario.network)] if self._background else scenario.demand_options()
        with tempfile.TemporaryDirectory() as folder:
            types = Path(folder, "cars.add.xml")
            types.write_text(_CAR_TYPES)
            extra = [types] if self._background else [*scenario.additions, types]
            inputs += ["-a", ",".join(map(str, extra)), "--seed", str(seed % 2**31)]
            try:
                start_simulation(*inputs, *_OPTIONS)
            except self._failures as error:
                raise InputError(f"SUMO cannot load {scenario.network}: {error}") from error

    def _links_by_edge(self) -> dict[str, int]:
        link_of = {edge: link for link, edge in enumerate(self._edges)}
        for link, edge in enumerate(self._edges):
            lanes = [f"{edge}_{index}" for index in range(self.sumo.edge.getLaneNumber(edge))]
            while lanes:
                within = [way[4] for way in self.sumo.lane.getLinks(lanes.pop()) if way[4]]
                link_of.update((lane.rpartition("_")[0], link) for lane in within)
                lanes += within
        return link_of

    def _top_up(self) -> None:
        if not self._background:
            return
        wanted = self._background.cars * min((self.now_s + 1) / _FILL_S, 1)
        for _ in range(math.ceil(wanted) - self.car_count):
            if (links := self._background.next_route()) is not None:
                self._add(links, "ecoroute.background", departSpeed="max")

    def _add(self, links: Ints, kind: str, **options: str) -> str:
        name = f"{kind}.{self._sent}"
        self._sent += 1
        self.car_count += 1
        self.sumo.route.add(name, [self._edges[link] for link in links.tolist()])
        self.sumo.vehicle.add(name, name, kind, departLane="best", **options)
        return name

    def _look(self) -> None:
        cars = self.sumo.vehicle
        names = cars.getIDList()
        links = np.array([self._link_of.get(cars.getRoadID(name), -1) for name in names], int)
        speeds_mps = np.array([cars.getSpeed(name) for name in names], float)[links >= 0]
        links = links[links >= 0]
        self._link_speeds.observe(links, speeds_mps, _LOOK_EVERY_S)
        if self.now_s > WARM_UP_S:
            self._looks += 1
            self._cars_seen += len(links)
            self._speed_sum_mps += float(speeds_mps.sum())
            self._limit_sum_mps += float(self.road_map.link_free_speed_mps[links].sum())


def check_level(scenario: Scenario, level: str) -> None:
    if level == OWN_DEMAND and not scenario.demand:
        raise InputError(f"--traffic {OWN_DEMAND} needs a .sumocfg that names route-files")


def usual_levels(scenario: Scenario) -> tuple[str, ...]:
    return (OWN_DEMAND,) if scenario.demand else tuple(CARS_PER_KM)
