"""The planning that guidance asks for. It may take a while, so it runs away from the CAN loop."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from onboard.arrays import Floats
from onboard.energy.conditions import Conditions
from onboard.errors import NoRouteError
from onboard.guidance.order import Order, Preference
from onboard.routing.departure import expected_speeds
from onboard.routing.modes import Held
from onboard.routing.plan import Plan, Route
from onboard.routing.router import Router
from onboard.routing.starts import Start
from onboard.traffic.forecast import Forecast

# A new route must beat the present one by this share of what is left, and by what this many
# seconds of the trip cost. Less is within the error of the model, and would make guidance flap.
_CLEARLY_BETTER = 0.03
_CLEARLY_BETTER_S = 15.0
_MOST_DELAY_PERCENT = {Preference.FASTEST: 0.0, Preference.BALANCED: 10.0}
_NEVER_S = 1e9


class Reason(StrEnum):
    DESTINATION = "destination"
    OFF_ROUTE = "off_route"
    CLOSURE = "closure"
    TRAFFIC = "traffic"
    CHARGE = "charge"
    CONDITIONS = "conditions"  # the weather, or what has been learnt about the car
    STOP = "stop"  # the car goes on from one


@dataclass(frozen=True, eq=False)
class PlanRequest:
    reason: Reason
    starts: list[Start]
    order: Order
    battery_kwh: float
    speeds_mps: Floats
    present: Route | None  # the rest of the route in force, if it can still be driven
    odometer_m: float
    conditions: Conditions
    held: Held
    forecast: Forecast | None = None  # replaces `speeds_mps`, where typical speeds are known
    any_gain_counts: bool = False
    number: int = 0
    utc_s: float | None = None


class Saving(NamedTuple):
    """Against the fastest route, driven battery-first."""

    cost: float
    percent: float  # of what is minimised
    delay_s: float


@dataclass(frozen=True)
class PlanReply:
    request: PlanRequest
    plan: Plan | None
    error: str = ""
    is_improvement: bool = False  # on an earlier reply to the same request
    saving: Saving | None = None  # given with a new route

    @property
    def changes_route(self) -> bool:
        return self.plan is not None and self.plan.route is not self.request.present


class Replanner:
    """With `improve_within_s`, bi-level answers first and `optimal` gets that long to beat it."""

    def __init__(
        self,
        router: Router,
        planner: str,
        improve_within_s: float | None = None,
        max_delay_percent: float | None = None,
        min_saving_percent: float = 0.0,
    ) -> None:
        self.router, self._planner = router, planner
        self._improve_within_s = improve_within_s if planner == "bilevel" else None
        self._max_delay_percent, self._min_saving_percent = max_delay_percent, min_saving_percent

    def without_deadline(self) -> "Replanner":
        """Only the limit on labels then ends a search, so the clock decides nothing."""
        if self._improve_within_s is not None:
            self._improve_within_s = _NEVER_S
        return self

    def answer(self, request: PlanRequest) -> Iterator[PlanReply]:
        """One reply, and perhaps a better one later."""
        router, present = self.router, request.present
        speeds_mps = request.speeds_mps
        if request.forecast:
            speeds_mps = expected_speeds(request.forecast, request.starts, present)
        if speeds_mps is not router.speeds_mps or request.conditions != router.conditions:
            router.set_speeds(speeds_mps, request.conditions)
        order, kept = request.order, None
        router.set_aims(order.minimise, order.avoid, order.charging)
        if present:
            kept = self.on_route(request, present, self._planner)
        try:
            first = self._chosen(request, kept, self._planner, None)
        except NoRouteError as error:
            yield PlanReply(request, kept, str(error))
            return
        yield self._reply(request, first)
        if self._improve_within_s is not None and request.order.preference != Preference.FASTEST:
            second = self._chosen(request, kept, "optimal", self._improve_within_s)
            if router.objective(second) < router.objective(first) - 1e-9:
                yield self._reply(request, second, is_improvement=True)

    def on_route(self, request: PlanRequest, route: Route, planner: str) -> Plan | None:
        return self.router.replan_modes(
            route,
            request.battery_kwh,
            planner,
            request.held,
            request.order.reserve_kwh,
            request.utc_s,
        )

    def _reply(self, request: PlanRequest, plan: Plan, is_improvement: bool = False) -> PlanReply:
        order, saving = request.order, None
        if plan.route is not request.present or request.any_gain_counts:
            trip = request.starts, order.destination or "", request.battery_kwh
            if fastest := self.router.baseline(*trip, order.stops, order.reserve_kwh, request.held):
                share = (fastest.score - plan.score) / max(abs(fastest.score), 1e-9)
                saving = Saving(
                    fastest.cost - plan.cost, 100 * share, plan.duration_s - fastest.duration_s
                )
        return PlanReply(request, plan, "", is_improvement, saving)

    def _chosen(
        self, request: PlanRequest, kept: Plan | None, planner: str, time_limit_s: float | None
    ) -> Plan:
        fresh = self._fresh(request, planner, time_limit_s)
        return kept if kept and not self._clearly_better(request, fresh, kept) else fresh

    def _fresh(self, request: PlanRequest, planner: str, time_limit_s: float | None) -> Plan:
        order = request.order
        limits = self._max_delay_percent, _MOST_DELAY_PERCENT.get(request.order.preference)
        return self.router.plan(
            request.starts,
            order.destination or "",
            request.battery_kwh,
            planner,
            max_delay_percent=min((each for each in limits if each is not None), default=None),
            time_limit_s=time_limit_s,
            min_saving_percent=self._min_saving_percent,
            via=order.stops,
            reserve_kwh=order.reserve_kwh,
            depart_s=request.utc_s,
            held=request.held,
        )

    def _clearly_better(self, request: PlanRequest, fresh: Plan, kept: Plan) -> bool:
        if np.array_equal(fresh.route.links, kept.route.links):
            return False
        measure: Callable[[Plan], float] = self.router.objective
        if request.order.preference == Preference.FASTEST and fresh.fine >= kept.fine:
            measure = attrgetter("duration_s")
        before = measure(kept)
        share = max(_CLEARLY_BETTER, _CLEARLY_BETTER_S / max(kept.duration_s, 1))
        margin = 0.0 if request.any_gain_counts else share * abs(before)
        return measure(fresh) < before - margin
