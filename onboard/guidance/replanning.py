"""The planning that guidance asks for. It may take a while, so it runs away from the CAN loop."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from onboard.arrays import Floats
from onboard.energy.conditions import Conditions
from onboard.errors import NoRouteError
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


class Reason(StrEnum):
    DESTINATION = "destination"
    OFF_ROUTE = "off_route"
    CLOSURE = "closure"
    TRAFFIC = "traffic"
    CHARGE = "charge"
    CONDITIONS = "conditions"  # the weather, or what has been learnt about the car


@dataclass(frozen=True, eq=False)
class PlanRequest:
    reason: Reason
    starts: list[Start]
    destination: str
    battery_kwh: float
    speeds_mps: Floats
    present: Route | None  # the rest of the route in force, if it can still be driven
    odometer_m: float
    conditions: Conditions
    held: Held
    forecast: Forecast | None = None  # replaces `speeds_mps`, where typical speeds are known
    any_gain_counts: bool = False


@dataclass(frozen=True)
class PlanReply:
    request: PlanRequest
    plan: Plan | None
    error: str = ""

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
        self._router, self._planner = router, planner
        self._improve_within_s = improve_within_s if planner == "bilevel" else None
        self._max_delay_percent, self._min_saving_percent = max_delay_percent, min_saving_percent

    def answer(self, request: PlanRequest) -> Iterator[PlanReply]:
        """One reply, and perhaps a better one later."""
        router, present = self._router, request.present
        speeds_mps = request.speeds_mps
        if request.forecast:
            speeds_mps = expected_speeds(request.forecast, request.starts, present)
        if speeds_mps is not router.speeds_mps or request.conditions != router.conditions:
            router.set_speeds(speeds_mps, request.conditions)
        kept = None
        if present:
            kept = router.replan_modes(present, request.battery_kwh, self._planner, request.held)
        try:
            first = self._chosen(request, kept, self._planner, None)
        except NoRouteError as error:
            yield PlanReply(request, kept, str(error))
            return
        yield PlanReply(request, first)
        if self._improve_within_s is not None:
            second = self._chosen(request, kept, "optimal", self._improve_within_s)
            if router.objective(second) < router.objective(first) - 1e-9:
                yield PlanReply(request, second)

    def _chosen(
        self, request: PlanRequest, kept: Plan | None, planner: str, time_limit_s: float | None
    ) -> Plan:
        fresh = self._router.plan(
            request.starts,
            request.destination,
            request.battery_kwh,
            planner,
            max_delay_percent=self._max_delay_percent,
            time_limit_s=time_limit_s,
            min_saving_percent=self._min_saving_percent,
            held=request.held,
        )
        return kept if kept and not self._clearly_better(request, fresh, kept) else fresh

    def _clearly_better(self, request: PlanRequest, fresh: Plan, kept: Plan) -> bool:
        if np.array_equal(fresh.route.links, kept.route.links):
            return False
        before = self._router.objective(kept)
        share = max(_CLEARLY_BETTER, _CLEARLY_BETTER_S / max(kept.duration_s, 1))
        margin = 0.0 if request.any_gain_counts else share * abs(before)
        return self._router.objective(fresh) < before - margin
