"""Standing at a stop or a charger."""

from dataclasses import dataclass

from onboard.arrays import Floats
from onboard.guidance.inputs import VehicleState
from onboard.routing.plan import Plan, Visit

_STANDING_MPS, _DRIVEN_ON_M = 0.3, 80.0
_FULL_PERCENT = 99.5


@dataclass(frozen=True, eq=False)
class Dwell:
    visit: Visit
    name: str
    point: Floats
    odometer_m: float
    until_kwh: float  # 0 where the plan takes no charge

    def is_over(self, vehicle: VehicleState, odometer_m: float) -> bool:
        is_charged = vehicle.battery_kwh >= self.until_kwh or vehicle.soc_percent >= _FULL_PERCENT
        has_left = odometer_m - self.odometer_m > _DRIVEN_ON_M
        return has_left or (is_charged and vehicle.speed_mps < _STANDING_MPS)


def dwell_at(plan: Plan, name: str, odometer_m: float, battery_kwh: float) -> Dwell:
    visit = plan.visits[0]
    point = plan.route.line.point_at(visit.along_m)
    planned_kwh = min(visit.arrival_kwh + visit.charged_kwh, battery_kwh + visit.stop.most_kwh)
    return Dwell(visit, name, point, odometer_m, planned_kwh if visit.charged_kwh else 0.0)
