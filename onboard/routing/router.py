"""The planners, behind one class."""

import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from onboard.arrays import Floats
from onboard.energy.conditions import Conditions
from onboard.energy.link_energy import NO_ENGINE_L_PER_KWH
from onboard.energy.models import DEFAULT_ENERGY_MODEL, ENERGY_MODELS
from onboard.energy.prices import Prices
from onboard.energy.vehicle import Kind, Vehicle, load_vehicle
from onboard.errors import InputError, NoRouteError
from onboard.inputs.text import suggestion
from onboard.roads.graph import RoadMap
from onboard.roads.places import Spot, locate
from onboard.routing import tradeoff
from onboard.routing.modes import Held, ModePlanner
from onboard.routing.pathfinder import Pathfinder
from onboard.routing.plan import Plan, Route
from onboard.routing.planners import DEFAULT_PLANNER, PLANNERS, Planner
from onboard.routing.problem import DEFAULT_LABEL_LIMIT, Found, Problem
from onboard.routing.starts import Start, open_starts, starts_at
from onboard.routing.weights import Weights

DEFAULT_MIN_MODE_S = 60.0
_HIGHS_TIME_LIMIT_S = 60.0
_PARKED = Held()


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
        conditions: Conditions | None = None,
        min_mode_s: float = DEFAULT_MIN_MODE_S,
        label_limit: int = DEFAULT_LABEL_LIMIT,
        between_steps: Callable[[], None] = lambda: None,
    ) -> None:
        if energy_model not in ENERGY_MODELS:
            hint = suggestion(energy_model, ENERGY_MODELS)
            raise InputError(f"unknown energy model '{energy_model}'; {hint}")
        if not 0 <= alpha <= 1:
            raise InputError(f"alpha is {alpha:g}; it must be from 0 to 1")
        _check_amount("the minimum time in a mode", min_mode_s)
        self.road_map = road_map
        self.vehicle = vehicle or load_vehicle()
        self.prices = prices or Prices()
        self.conditions = conditions or Conditions()
        self._model = ENERGY_MODELS[energy_model](road_map, self.vehicle)
        self._alpha, self._min_mode_s = alpha, min_mode_s
        self._pathfinder = Pathfinder(road_map)
        self._label_limit, self._between_steps = label_limit, between_steps
        self._lock = threading.RLock()
        self.set_speeds(road_map.link_free_speed_mps if speeds_mps is None else speeds_mps)

    def set_conditions(self, conditions: Conditions) -> None:
        """Plan for this weather from now on. The `cycles` model takes no notice."""
        self.set_speeds(self.speeds_mps, conditions)

    def set_speeds(self, speeds_mps: Floats, conditions: Conditions | None = None) -> None:
        """Plan with these speeds from now on: one for each link, and 0 where it is closed."""
        speeds_mps = np.asarray(speeds_mps, float)
        if speeds_mps.shape != (self.road_map.link_count,):
            raise InputError(f"the map needs {self.road_map.link_count} speeds, one for each link")
        if not (speeds_mps.min() >= 0 and speeds_mps.max() < math.inf):
            raise InputError("every speed must be a finite number, 0 or more")
        with self._lock:
            self.conditions = conditions or self.conditions
            self._between_steps()
            energy = self._model(speeds_mps, self.conditions)
            self._between_steps()
            self._weights = Weights(energy, self.prices, self.vehicle, self._min_mode_s)
            self._time_price = self._weights.time_price(self._alpha)
            self._pathfinder.customize(self._weights, self._time_price)
            self.speeds_mps = speeds_mps
            self._between_steps()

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
        min_saving_percent: float = 0.0,
        held: Held = _PARKED,
    ) -> Plan:
        """Plan a trip between two places (`LAT,LON` or `node:ID`) that may use `battery_kwh`.

        After `time_limit_s` the best plan so far is returned, marked `stopped_early`. The fastest
        route is kept, with the planner's modes, unless another saves `min_saving_percent` over it.
        """
        if planner not in PLANNERS:
            raise InputError(f"unknown planner '{planner}'; {suggestion(planner, PLANNERS)}")
        _check_amount("battery_kwh", battery_kwh)
        _check_amount("the maximum delay", max_delay_percent)
        _check_amount("the time limit", time_limit_s)
        _check_amount("the minimum saving", min_saving_percent)
        method = PLANNERS[planner]
        if time_limit_s is None:
            time_limit_s = _HIGHS_TIME_LIMIT_S if method.on_highs else math.inf
        with self._lock:
            modes, deadline = self._modes(battery_kwh, held), time.monotonic() + time_limit_s
            problem = self._problem(origin, destination, modes, deadline)
            if max_delay_percent is None or planner == "fastest":
                found = method.solve(self._pathfinder, problem)
            else:
                fastest = self._unhurried(PLANNERS["fastest"], problem)
                longest_s = fastest.duration_s * (1 + max_delay_percent / 100) + 1e-6
                problem = replace(problem, longest_s=longest_s)
                found = tradeoff.within_delay(self._pathfinder, method, problem, fastest)
            plan = self._best_of(method, problem, found)
            if min_saving_percent and planner != "fastest":
                plan = self._unless_fastest_will_do(method, problem, plan, min_saving_percent)
            if self._runs_empty(plan):
                plan = self._within_range(method, problem, plan)
            plan = self._certified(method, problem, found, plan)
            if alternatives > 0:
                explorer = PLANNERS[DEFAULT_PLANNER] if planner == "fastest" else method
                others = tradeoff.along_front(
                    self._pathfinder, explorer, problem, plan, alternatives
                )
                drivable = tuple(other for other in others if not self._runs_empty(other))
                plan = replace(plan, alternatives=drivable)
            return plan

    def replan_modes(
        self, route: Route, battery_kwh: float, planner: str, held: Held = _PARKED
    ) -> Plan | None:
        """The plan that `planner` would make now if it had to take `route`; None if it cannot."""
        best_modes = PLANNERS[planner].best_modes
        plan = self._modes(battery_kwh, held).plan(planner, route, best_modes=best_modes)
        return None if self._runs_empty(plan) else plan

    def objective(self, plan: Plan) -> float:
        """What the plan's planner minimises."""
        return plan.duration_s if plan.planner == "fastest" else plan.objective(self._time_price)

    def _modes(self, battery_kwh: float, held: Held) -> ModePlanner:
        return ModePlanner(self._weights, battery_kwh if self._weights.has_cd else 0.0, held)

    def _best_of(self, method: Planner, problem: Problem, found: Found) -> Plan:
        """The plan for a solver's answer. One that stopped early is never worse than bi-level."""
        routes = [route for route in (found.route, found.runner_up) if route]
        if not (found.finished and routes):
            routes += [self._unhurried(PLANNERS[n], problem).route for n in ("bilevel", "fastest")]
        plans = [method.price(problem, route) for route in routes]
        return min(plans, key=lambda p: (p.duration_s > problem.longest_s, self.objective(p)))

    def _unless_fastest_will_do(
        self, method: Planner, problem: Problem, plan: Plan, min_saving_percent: float
    ) -> Plan:
        fastest = method.price(problem, self._unhurried(PLANNERS["fastest"], problem).route)
        saving = self.objective(fastest) - self.objective(plan)
        doubtful = saving < min_saving_percent / 100 * abs(fastest.cost)
        return fastest if doubtful and not self._runs_empty(fastest) else plan

    def _runs_empty(self, plan: Plan) -> bool:
        return self.vehicle.kind == Kind.BATTERY and plan.fuel_l > 1e-9

    def _within_range(self, method: Planner, problem: Problem, plan: Plan) -> Plan:
        """For a battery car that would not arrive by `plan`: range comes before time."""
        which = "the fastest route"
        if method.name != "fastest":
            frugal = self._unhurried(PLANNERS["cdf"], replace(problem, time_price=0.0))
            plan, which = method.price(problem, frugal.route), "the most frugal route"
        if self._runs_empty(plan):
            raise NoRouteError(
                f"the {self.vehicle.name} would run empty: {which} needs "
                f"{plan.start_kwh + plan.fuel_l / NO_ENGINE_L_PER_KWH:.2f} kWh, "
                f"and it has {plan.start_kwh:g}"
            )
        return plan

    def _certified(self, method: Planner, problem: Problem, found: Found, plan: Plan) -> Plan:
        bound = None
        if method.proves:
            least = problem.modes.least_cost(found.bound - problem.time_price * plan.duration_s)
            bound = min(least, plan.cost)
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
        self, origin: str | Sequence[Start], destination: str, modes: ModePlanner, deadline: float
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
                    modes,
                    starts,
                    goal,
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
