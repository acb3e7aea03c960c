"""The planners, behind one class."""

import math
import threading
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from onboard.arrays import Floats
from onboard.energy.models import DEFAULT_ENERGY_MODEL, ENERGY_MODELS
from onboard.energy.prices import Prices
from onboard.energy.vehicle import Vehicle, load_vehicle
from onboard.errors import InputError, NoRouteError
from onboard.inputs.text import suggestion
from onboard.roads.graph import RoadMap
from onboard.roads.places import Spot, locate
from onboard.routing._search import Rule
from onboard.routing.pathfinder import Pathfinder, Query
from onboard.routing.plan import Plan, Route
from onboard.routing.starts import Start, open_starts, starts_at
from onboard.routing.weights import Weights


class _Planner(NamedTuple):
    rule: Rule
    best_modes: bool


PLANNERS = {
    "bilevel": _Planner(Rule.BATTERY_FIRST, best_modes=True),
    "cdf": _Planner(Rule.BATTERY_FIRST, best_modes=False),
    "fastest": _Planner(Rule.FASTEST, best_modes=False),
}
DEFAULT_PLANNER = "bilevel"


class Router:
    """Plans trips for one vehicle on one map. Threads may share it; they take turns."""

    def __init__(
        self,
        road_map: RoadMap,
        vehicle: Vehicle | None = None,
        *,
        speeds_mps: Floats | None = None,
        prices: Prices | None = None,
        energy_model: str = DEFAULT_ENERGY_MODEL,
        alpha: float = 0.0,
    ) -> None:
        if energy_model not in ENERGY_MODELS:
            hint = suggestion(energy_model, ENERGY_MODELS)
            raise InputError(f"unknown energy model '{energy_model}'; {hint}")
        if not 0 <= alpha <= 1:
            raise InputError(f"alpha is {alpha:g}; it must be from 0 to 1")
        self.road_map = road_map
        self.vehicle = vehicle or load_vehicle()
        self.prices = prices or Prices()
        self._model, self._alpha = ENERGY_MODELS[energy_model], alpha
        self._pathfinder = Pathfinder(road_map)
        self._lock = threading.RLock()
        self.set_speeds(road_map.link_free_speed_mps if speeds_mps is None else speeds_mps)

    def set_speeds(self, speeds_mps: Floats) -> None:
        """Plan with these speeds from now on: one for each link, and 0 where it is closed."""
        speeds_mps = np.asarray(speeds_mps, float)
        if speeds_mps.shape != (self.road_map.link_count,):
            raise InputError(f"the map needs {self.road_map.link_count} speeds, one for each link")
        if not (speeds_mps.min() >= 0 and speeds_mps.max() < math.inf):
            raise InputError("every speed must be a finite number, 0 or more")
        with self._lock:
            self._weights = Weights(
                self._model(self.road_map, self.vehicle, speeds_mps), self.prices
            )
            self._time_price = self._weights.time_price(self._alpha)
            self._pathfinder.customize(self._weights, self._time_price)
            self.speeds_mps = speeds_mps

    def plan(
        self,
        origin: str | Sequence[Start],
        destination: str,
        battery_kwh: float,
        planner: str = DEFAULT_PLANNER,
    ) -> Plan:
        """Plan a trip between two places (`LAT,LON` or `node:ID`) that may use `battery_kwh`."""
        if planner not in PLANNERS:
            raise InputError(f"unknown planner '{planner}'; {suggestion(planner, PLANNERS)}")
        with self._lock:
            query = self._query(origin, destination, battery_kwh)
            route = self._pathfinder.find(PLANNERS[planner].rule, query).route
            assert route is not None
            return self.replan_modes(route, battery_kwh, planner)

    def replan_modes(self, route: Route, battery_kwh: float, planner: str) -> Plan:
        """The plan that `planner` would make now if it had to take `route`."""
        best_modes = PLANNERS[planner].best_modes
        return self._weights.plan(planner, route, battery_kwh, best_modes=best_modes)

    def objective(self, plan: Plan) -> float:
        """What the plan's planner minimises."""
        if PLANNERS[plan.planner].rule == Rule.FASTEST:
            return plan.duration_s
        return plan.cost + self._time_price * plan.duration_s

    def _query(self, origin: str | Sequence[Start], destination: str, battery_kwh: float) -> Query:
        """The first reading of the two places between which there is a route."""
        if not 0 <= battery_kwh < math.inf:
            raise InputError(f"battery_kwh is {battery_kwh:g}; it must be a number, 0 or more")
        road_map = self.road_map
        origins = list(locate(road_map, origin)) if isinstance(origin, str) else [origin]
        goals = list(locate(road_map, destination))
        for source in origins:
            starts = starts_at(road_map, source) if isinstance(source, Spot) else source
            starts = open_starts(road_map, starts, self._weights.energy.closed)
            for goal in goals:
                if source == goal:  # already there: any link of the spot ends the trip at once
                    goal = Spot((), goal.leaving or goal.arriving)
                    starts = starts_at(road_map, Spot(goal.arriving, ()))
                query = Query(starts, goal, battery_kwh)
                if self._pathfinder.find(Rule.FASTEST, query).route is not None:
                    return query
        start = origin if isinstance(origin, str) else "here"
        closures = " on open roads" if self._weights.energy.closed.any() else ""
        raise NoRouteError(f"no legal route{closures} from {start} to {destination}")
