"""Link speeds as a traffic service would estimate them from the cars on the road."""

import math

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.roads.graph import RoadMap
from onboard.roads.right_of_way import gives_way

_MEMORY_S = 600.0
# How many cars' worth of weight the wider figure has against a link's own, and its whole history
# against its last minutes.
_KIND_CARS, _HISTORY_CARS = 1.0, 3.0
_SLOWEST_MPS = 0.3  # a jam is not a closure


class LinkSpeeds:
    """Distance driven over time spent, so that waiting counts in full.

    A link that few cars used leans on its own history, and that on the mean delay of all links
    that end in the same kind of junction. An empty street is thus not taken to be free of delay.
    """

    def __init__(self, road_map: RoadMap) -> None:
        self._length_m = road_map.link_length_m.astype(float)
        self._free_mps = road_map.link_free_speed_mps.astype(float)
        controls = [road_map.link_signals > 0, road_map.link_stop_signs > 0, gives_way(road_map)]
        self._kind = np.select(controls, [1, 2, 3], 0)
        # Seconds spent, and lengths of the link driven.
        self._ever, self._lately = np.zeros((2, 2, road_map.link_count))

    def observe(self, links: Ints, speeds_mps: Floats, step_s: float) -> None:
        """One look at every car, which stands for `step_s`."""
        count = len(self._length_m)
        driven = np.bincount(links, speeds_mps, count) / self._length_m
        seen = step_s * np.stack([np.bincount(links, minlength=count), driven])
        self._ever += seen
        self._lately = self._lately * math.exp(-step_s / _MEMORY_S) + seen

    def estimate_mps(self) -> Floats:
        free_s, (spent_s, cars) = self._length_m / self._free_mps, self._ever
        lost_s = np.bincount(self._kind, spent_s - cars * free_s)
        delay_s = (lost_s / (np.bincount(self._kind, cars) + 1)).clip(0)[self._kind]
        usual_s = (spent_s + _KIND_CARS * (free_s + delay_s)) / (cars + _KIND_CARS)
        time_s = (self._lately[0] + _HISTORY_CARS * usual_s) / (self._lately[1] + _HISTORY_CARS)
        speeds_mps: Floats = np.minimum(
            (self._length_m / time_s).clip(_SLOWEST_MPS), self._free_mps
        )
        return speeds_mps
