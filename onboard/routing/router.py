"""The planners, behind one class."""

import math
import threading
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from onboard.arrays import Floats
from onboard.energy.models import DEFAULT_ENERGY_MODEL, ENERGY_MODELS
from onboard.energy.prices import Prices
from onboard.energy.vehicle import Vehicle, load_vehicle
from onboard.errors import InputError, NoRouteError
from onboard.inputs.text import suggestion
from onboard.roads.graph import RoadMap
from onboard.roads.places import Spot, locate
from onboard.routing import tradeoff
from onboard.routing.pathfinder import Pathfinder
from onboard.routing.plan import Plan, Route
from onboard.routing.planners import DEFAULT_PLANNER, PLANNERS, Planner
from onboard.routing.problem import DEFAULT_LABEL_LIMIT, Found, Problem
from onboard.routing.starts import Start, open_starts, starts_at
from onboard.routing.weights import Weights

_HIGHS_TIME_LIMIT_S = 60.0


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
        label_limit: int = DEFAULT_LABEL_LIMIT,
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
        self._label_limit = label_limit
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
        *,
        max_delay_percent: float | None = None,
        time_limit_s: float | None = None,
        alternatives: int = 0,
    ) -> Plan:
        """Plan a trip between two places (`LAT,LON` or `node:ID`) that may use `battery_kwh`.

        After `time_limit_s` the best plan so far is returned, marked `stopped_early`.
        """
        if planner not in PLANNERS:
            raise InputError(f"unknown planner '{planner}'; {suggestion(planner, PLANNERS)}")
        _check_amount("battery_kwh", battery_kwh)
        _check_amount("the maximum delay", max_delay_percent)
        _check_amount("the time limit", time_limit_s)
        method = PLANNERS[planner]
        if time_limit_s is None:
            time_limit_s = _HIGHS_TIME_LIMIT_S if method.on_highs else math.inf
        with self._lock:
            problem = self._problem(
                origin, destination, battery_kwh, time.monotonic() + time_limit_s
            )
            if max_delay_percent is None or planner == "fastest":
                plan = self._completed(method, problem, method.solve(self._pathfinder, problem))
            else:
                fastest = self._unhurried(PLANNERS["fastest"], problem)
                longest_s = fastest.duration_s * (1 + max_delay_percent / 100) + 1e-6
                problem = replace(problem, longest_s=longest_s)
                found = tradeoff.within_delay(self._pathfinder, method, problem, fastest)
                plan = self._completed(method, problem, found)
            if alternatives > 0:
                explorer = PLANNERS[DEFAULT_PLANNER] if planner == "fastest" else method
                others = tradeoff.along_front(
                    self._pathfinder, explorer, problem, plan, alternatives
                )
                plan = replace(plan, alternatives=tuple(others))
            return plan

    def replan_modes(self, route: Route, battery_kwh: float, planner: str) -> Plan:
        """The plan that `planner` would make now if it had to take `route`."""
        best_modes = PLANNERS[planner].best_modes
        return self._weights.plan(planner, route, battery_kwh, best_modes=best_modes)

    def objective(self, plan: Plan) -> float:
        """What the plan's planner minimises."""
        return plan.duration_s if plan.planner == "fastest" else plan.objective(self._time_price)

    def _completed(self, method: Planner, problem: Problem, found: Found) -> Plan:
        """The plan for a solver's answer. One that stopped early is never worse than bi-level."""
        plans = [method.price(problem, found.route)] if found.route else []
        if not (found.finished and plans):
            for name in ("bilevel", "fastest"):
                plans.append(method.price(problem, self._unhurried(PLANNERS[name], problem).route))
            plans = [plan for plan in plans if plan.duration_s <= problem.longest_s]
            plans.sort(key=self.objective)
        plan, bound = plans[0], None
        if method.proves:
            bound = min(max(found.bound - problem.time_price * plan.duration_s, 0.0), plan.cost)
        return replace(plan, lower_bound=bound, stopped_early=not found.finished)

    def _unhurried(self, method: Planner, problem: Problem) -> Plan:
        """A quick planner's answer, with no limit on delay or on the clock."""
        problem = replace(
            problem, longest_s=math.inf, deadline=math.inf, label_limit=DEFAULT_LABEL_LIMIT
        )
        route = method.solve(self._pathfinder, problem).route
        return (
            method.price(problem, route) if route else self._unhurried(PLANNERS["fastest"], problem)
        )

    def _problem(
        self, origin: str | Sequence[Start], destination: str, battery_kwh: float, deadline: float
    ) -> Problem:
        """The first reading of the two places between which there is a route."""
        road_map, weights = self.road_map, self._weights
        origins = list(locate(road_map, origin)) if isinstance(origin, str) else [origin]
        goals = list(locate(road_map, destination))
        for source in origins:
            starts = starts_at(road_map, source) if isinstance(source, Spot) else source
            starts = open_starts(road_map, starts, weights.energy.closed)
            for goal in goals:
                if source == goal:  # already there: any link of the spot ends the trip at once
                    goal = Spot((), goal.leaving or goal.arriving)
                    starts = starts_at(road_map, Spot(goal.arriving, ()))
                problem = Problem(
                    weights,
                    starts,
                    goal,
                    battery_kwh,
                    self._time_price,
                    deadline=deadline,
                    label_limit=self._label_limit,
                )
                if self._pathfinder.reaches(problem):
                    return problem
        start = origin if isinstance(origin, str) else "here"
        closures = " on open roads" if weights.energy.closed.any() else ""
        raise NoRouteError(f"no legal route{closures} from {start} to {destination}")


def _check_amount(name: str, value: float | None) -> None:
    if value is not None and not 0 <= value < math.inf:
        raise InputError(f"{name} is {value:g}; it must be a number, 0 or more")
