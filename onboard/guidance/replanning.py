"""The planning that guidance asks for. It may take a while, so it runs away from the CAN loop."""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from onboard.arrays import Floats
from onboard.errors import NoRouteError
from onboard.routing.plan import Plan, Route
from onboard.routing.router import Router
from onboard.routing.starts import Start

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


@dataclass(frozen=True, eq=False)
class PlanRequest:
    reason: Reason
    starts: list[Start]
    destination: str
    battery_kwh: float
    speeds_mps: Floats
    present: Route | None  # the rest of the route in force, if it can still be driven
    odometer_m: float


@dataclass(frozen=True)
class PlanReply:
    request: PlanRequest
    plan: Plan | None
    error: str = ""

    @property
    def changes_route(self) -> bool:
        return self.plan is not None and self.plan.route is not self.request.present


class Replanner:
    def __init__(self, router: Router, planner: str) -> None:
        self._router, self._planner = router, planner

    def answer(self, request: PlanRequest) -> PlanReply:
        router, present = self._router, request.present
        if request.speeds_mps is not router.speeds_mps:
            router.set_speeds(request.speeds_mps)
        kept = router.replan_modes(present, request.battery_kwh, self._planner) if present else None
        try:
            fresh = router.plan(
                request.starts, request.destination, request.battery_kwh, self._planner
            )
        except NoRouteError as error:
            return PlanReply(request, kept, str(error))
        return PlanReply(request, kept if kept and not self._clearly_better(fresh, kept) else fresh)

    def _clearly_better(self, fresh: Plan, kept: Plan) -> bool:
        if np.array_equal(fresh.route.links, kept.route.links):
            return False
        before = self._router.objective(kept)
        share = max(_CLEARLY_BETTER, _CLEARLY_BETTER_S / max(kept.duration_s, 1))
        return self._router.objective(fresh) < before - share * abs(before)
