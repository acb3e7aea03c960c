"""What an energy model gives the planners."""

import math
from dataclasses import dataclass

import numpy as np

from onboard.arrays import Bools, Floats

# A car that finds itself on a closed road is taken to leave it at this speed.
_CLOSED_ROAD_MPS = 2.0
# A battery car is planned as if it had an engine this thirsty, so it runs empty only if it must.
NO_ENGINE_L_PER_KWH = 10.0


@dataclass(frozen=True)
class LinkEnergy:
    """For each link: its time, the charge it takes in CD, and the fuel that replaces it in CS."""

    closed: Bools
    time_s: Floats
    cd_kwh: Floats  # below 0 where the link regenerates, which it does in either mode
    fuel_l_per_kwh: Floats
    # Values that span fuel_l_per_kwh, rising. The best mode plan changes only at a link's value.
    levels_l_per_kwh: Floats
    # For each of the map's turns, added to the link that it leaves. Without it, as in the paper,
    # no value lies between the levels and the engine may start at any time for nothing.
    turn_kwh: Floats | None = None
    # The most charge that one descent of the map can give; 0 if no link regenerates.
    descent_kwh: float = 0.0
    # Were a kWh worth more, it would pay to climb on fuel and to regenerate downhill, for ever.
    loop_l_per_kwh: float = math.inf

    @property
    def is_physical(self) -> bool:
        return self.turn_kwh is not None


def driving_speeds(speeds_mps: Floats) -> tuple[Bools, Floats]:
    """Which links are closed (speed 0), and a speed above 0 for every link."""
    closed = speeds_mps <= 0
    return closed, np.where(closed, _CLOSED_ROAD_MPS, speeds_mps)
