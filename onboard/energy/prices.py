"""What fuel and electricity cost."""

import math
from dataclasses import dataclass

from onboard.errors import InputError
from onboard.units import L_PER_US_GALLON

# The paper's prices, in US dollars.
FUEL_PER_GALLON = 2.75
ELECTRICITY_PER_KWH = 0.114


@dataclass(frozen=True)
class Prices:
    fuel_per_l: float = FUEL_PER_GALLON / L_PER_US_GALLON
    electricity_per_kwh: float = ELECTRICITY_PER_KWH

    def __post_init__(self) -> None:
        if not 0 < self.fuel_per_l < math.inf:
            raise InputError("the price of fuel must be above 0")
        if not 0 <= self.electricity_per_kwh < math.inf:
            raise InputError("the price of electricity must be 0 or more")

    def cost(self, fuel_l: float, battery_kwh: float) -> float:
        return self.fuel_per_l * fuel_l + self.electricity_per_kwh * battery_kwh
