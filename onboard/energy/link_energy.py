"""What an energy model gives the planners."""

from dataclasses import dataclass

import numpy as np

from onboard.arrays import Bools, Floats

# A car that finds itself on a closed road is taken to leave it at this speed.
_CLOSED_ROAD_MPS = 2.0


@dataclass(frozen=True)
class LinkEnergy:
    """For each link: its time, and its energy if driven wholly in one mode or the other."""

    closed: Bools
    time_s: Floats
    cd_kwh: Floats
    cs_fuel_l: Floats
    # The values of cs_fuel_l / cd_kwh that occur, rising. The best mode plan changes only at these.
    fuel_l_per_kwh: Floats


def driving_speeds(speeds_mps: Floats) -> tuple[Bools, Floats]:
    """Which links are closed (speed 0), and a speed above 0 for every link."""
    closed = speeds_mps <= 0
    return closed, np.where(closed, _CLOSED_ROAD_MPS, speeds_mps)
