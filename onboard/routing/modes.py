"""Mode plans on a fixed route."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from onboard.arrays import Floats
from onboard.routing._chain import Chain
from onboard.routing._schedule import schedule
from onboard.routing.plan import Mode, Pieces, Plan, Route
from onboard.routing.weights import Weights


class Held(NamedTuple):
    """The mode that the car is in, and for how long. A parked car's engine is off."""

    mode: Mode = Mode.CD
    for_s: float = math.inf


@dataclass(frozen=True, eq=False)
class ModePlanner:
    """For one car with one charge, under one state of traffic."""

    weights: Weights
    battery_kwh: float
    held: Held = Held()  # noqa: RUF009 (a tuple)

    @property
    def room_kwh(self) -> float:
        """What would fill the battery."""
        return max(self.weights.vehicle.battery.usable_kwh - self.battery_kwh, 0.0)

    def plan(self, planner: str, route: Route, *, best_modes: bool) -> Plan:
        """Price `route`, with the best modes or battery-first."""
        weights = self.weights
        prices = weights.prices
        chain, times_s = self._chain(route, prices.electricity_per_kwh)
        if not weights.has_cd:
            switches = [0.0]
        elif not (best_modes and weights.has_modes):
            switches = chain.battery_first()
        elif weights.start_fuel_l or weights.min_mode_s:
            switches = schedule(chain, chain.relaxed()[1])
        else:
            switches = chain.switches_for(chain.relaxed()[0])
        ends, in_cd, used_kwh, fuel_l = chain.pieces(switches)
        cost = prices.cost(fuel_l, float(used_kwh[-1]))
        pieces = Pieces(ends, in_cd, used_kwh)
        return Plan(
            planner,
            route,
            self.battery_kwh,
            times_s,
            pieces,
            fuel_l,
            cost,
            self.battery_kwh + self.room_kwh,
        )

    def relaxed(self, route: Route) -> tuple[float, float, Floats]:
        """The LP's cost as searches count it, the route's time, and a kWh's worth on each link."""
        chain, times_s = self._chain(route, self.weights.kwh_price)
        _, worth_l, cost_l = chain.relaxed()
        fuel_price = self.weights.prices.fuel_per_l
        return cost_l * fuel_price, float(times_s.sum()), worth_l * fuel_price

    def least_cost(self, searched: float) -> float:
        """A bound on real plans, from one on the LP's cost as searches count it."""
        weights, price = self.weights, self.weights.prices.electricity_per_kwh
        if searched > weights.kwh_price * self.battery_kwh + 1e-9 and self.held.mode != Mode.CS:
            searched += weights.start_fuel_l * weights.prices.fuel_per_l  # the engine must run
        most_gained_kwh = self.room_kwh if weights.energy.descent_kwh else 0.0
        searched -= max(price - weights.kwh_price, 0.0) * most_gained_kwh
        return max(searched, -price * most_gained_kwh)

    def _chain(self, route: Route, kwh_price: float) -> tuple[Chain, Floats]:
        weights, energy = self.weights, self.weights.energy
        links, shares = route.links, route.shares
        times_s, kwh = energy.time_s.take(links) * shares, energy.cd_kwh.take(links) * shares
        if energy.turn_kwh is not None and len(links) > 1:
            kwh += energy.turn_kwh.take(route.turns) * (route.turns >= 0)
        chain = Chain(
            times_s,
            kwh,
            energy.fuel_l_per_kwh.take(links),
            self.battery_kwh,
            self.room_kwh,
            kwh_price / weights.prices.fuel_per_l,
            weights.start_fuel_l,
            weights.min_mode_s,
            self.held.mode == Mode.CS and weights.has_modes,
            self.held.for_s,
        )
        return chain, times_s
