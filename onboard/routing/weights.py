"""What each link costs under one state of traffic, and the plans priced by it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onboard.arrays import Floats
from onboard.energy.link_energy import LinkEnergy
from onboard.energy.prices import Prices
from onboard.routing import modes
from onboard.routing.plan import Plan, Route

# At alpha 1 energy would not count at all. Just below, it still breaks ties.
_HIGHEST_ALPHA = 1 - 1e-7
_TOWN_FUEL_L_PER_S = 0.0003


@dataclass(frozen=True, eq=False)
class Weights:
    energy: LinkEnergy
    prices: Prices

    @property
    def fuel_cost(self) -> Floats:
        return self.energy.cs_fuel_l * self.prices.fuel_per_l

    @cached_property
    def kwh_worths(self) -> Floats:
        """What a kWh can be worth in fuel saved, rising."""
        return self.energy.fuel_l_per_kwh * self.prices.fuel_per_l

    @property
    def kwh_price(self) -> float:
        """For searches. Were electricity quite free, any detour on it would tie for cheapest."""
        return max(self.prices.electricity_per_kwh, 1e-6 * self.prices.fuel_per_l)

    @property
    def penalty_price(self) -> float:
        """Puts a start's penalty, in seconds, beside energy costs."""
        return _TOWN_FUEL_L_PER_S * self.prices.fuel_per_l

    def time_price(self, alpha: float) -> float:
        """The money that a second is worth at `alpha`.

        The paper minimises alpha t / b1 + (1 - alpha) c / b2 (equations 8 and 9), where b1 and b2
        are the largest time and cost of any link. That is c + time_price t, scaled.
        """
        is_open = ~self.energy.closed
        if alpha == 0 or not is_open.any():
            return 0.0
        electric_cost = self.energy.cd_kwh * self.prices.electricity_per_kwh
        largest_cost = np.maximum(self.fuel_cost, electric_cost)[is_open].max()
        alpha = min(alpha, _HIGHEST_ALPHA)
        return float(alpha / (1 - alpha) * largest_cost / self.energy.time_s[is_open].max())

    def plan(self, planner: str, route: Route, battery_kwh: float, *, best_modes: bool) -> Plan:
        """Price `route`, with the best modes or battery-first."""
        links, shares = route.links, route.shares
        kwh, fuel_l = self.energy.cd_kwh[links] * shares, self.energy.cs_fuel_l[links] * shares
        if best_modes:
            saving = fuel_l * self.prices.fuel_per_l - kwh * self.prices.electricity_per_kwh
            cd_fractions = modes.best_modes(kwh, saving, battery_kwh)
        else:
            cd_fractions = modes.battery_first(kwh, battery_kwh)
        used_kwh, fuels_l = kwh * cd_fractions, fuel_l * (1 - cd_fractions)
        cost = self.prices.cost(float(fuels_l.sum()), float(used_kwh.sum()))
        times_s = self.energy.time_s[links] * shares
        return Plan(planner, route, battery_kwh, times_s, cd_fractions, used_kwh, fuels_l, cost)
