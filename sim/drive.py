"""A whole drive, from the first fix to the destination, and what it cost."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from onboard.energy.prices import Prices
from sim.surroundings import Surroundings

# A car that has stood this long has no route, and will not get one.
_STUCK_S = 600.0
_NO_GUIDANCE_S = 30.0
_SLOWEST_AVERAGE_MPS = 1.0
_LONGEST_DETOUR = 3.0


@dataclass(frozen=True)
class DriveResult:
    arrived: bool
    replans: int
    replan_reasons: dict[str, int]
    route_changes: int
    mode_switches: int
    cost: float
    fuel_l: float
    battery_kwh: float
    distance_m: float
    duration_s: float
    arrival_kwh: float = 0.0
    charged_kwh: float = 0.0


def drive(
    world: Surroundings,
    expected_m: float,
    prices: Prices,
    each_step: Callable[[Surroundings], None] = lambda world: None,
    until_s: float | None = None,
) -> DriveResult:
    """Step `world` until the car stops at its destination, or plainly never will."""
    moved_s, longest_m = 0.0, _LONGEST_DETOUR * expected_m + 5000
    while (
        not world.arrived
        and world.now_s - moved_s < (_STUCK_S if world.route else _NO_GUIDANCE_S)
        and world.plant.distance_m < longest_m
        and (until_s is None or world.now_s < until_s)
        and world.now_s < longest_m / _SLOWEST_AVERAGE_MPS + 3600 * world.socket.charged_kwh
    ):
        each_step(world)
        world.step()
        moved_s = world.now_s if world.plant.speed_mps > 0 or world.socket.is_charging else moved_s
    plant, shown = world.plant, world.rig.state()
    used_kwh = world.trip.battery_kwh - plant.battery_kwh + world.socket.charged_kwh
    reasons = shown.get("plan_reasons", [])[1:]
    return DriveResult(
        world.arrived,
        len(reasons),
        dict(Counter(reasons)),
        max(0, shown.get("route_count", 0) - 1),
        world.controller.mode_switches,
        prices.cost(plant.fuel_l, used_kwh - world.socket.priced_kwh) + world.socket.paid,
        plant.fuel_l,
        used_kwh,
        plant.distance_m,
        world.now_s,
        plant.battery_kwh,
        world.socket.charged_kwh,
    )
