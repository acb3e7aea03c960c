"""The driver, and where the car is. Keeps to the traffic's speed, slows for turns and stops."""

import math
import random
from typing import Any, NamedTuple

import numpy as np

from onboard.arrays import Floats
from onboard.roads import geo
from onboard.roads.graph import RoadMap
from onboard.roads.polyline import polyline
from sim.car.wayfinding import Wayfinder

_ACCEL_MPS2 = 1.3
_BRAKE_MPS2 = 1.5
_HARDEST_BRAKE_MPS2 = 4.5
_RESPONSE_S = 1.0
_LOOK_AHEAD_M = 500.0
_AT_LINE_M = 2.0
_CLOSED_ROAD_MPS = 2.0
_STOP_SIGN_WAIT_S = 1.5
_SIGNAL_CYCLE_S, _SIGNAL_RED_S = 60.0, 26.0
_WAVE_PERIOD_S = 45.0
# The speed at which a turn of so many degrees is taken.
_TURN_DEG, _TURN_MPS = (20, 45, 90, 180), (40.0, 10.0, 5.5, 2.0)


class _Junction(NamedTuple):
    """The end of a link ahead."""

    at_m: float  # from the start of the present link
    link: int
    speed_mps: float
    signal_offset_s: float | None
    stop_sign: bool


class Driver:
    link: int
    _along_m: float
    _length_m: float
    _way: list[int]  # this link and those that the driver means to take next
    _may_go_s: float  # from a stop sign

    def __init__(self, road_map: RoadMap, link: int, fraction: float, seed: int) -> None:
        self._road_map, self._seed = road_map, seed
        self.wayfinder = Wayfinder(road_map)
        self.arrived = self.is_waiting = False
        self.is_done = False  # the trip was cancelled
        self._speeds_mps: Floats | None = None
        self._enter(link, fraction * float(road_map.link_length_m[link]))

    @property
    def fraction(self) -> float:
        return self._along_m / self._length_m

    def see(self, route: dict[str, Any]) -> None:
        self.wayfinder.read(route)
        self._speeds_mps, self.arrived = None, False

    def pose(self) -> tuple[float, float, float]:
        """Longitude, latitude and heading."""
        lon, lat = self._line.point_at(self._along_m).tolist()
        return lon, lat, self._bearings[self._segment()]

    def grade(self) -> float:
        return self._grades[self._segment()]

    def acceleration(self, now_s: float, speed_mps: float, speeds_mps: Floats) -> float:
        """What the driver's feet ask for."""
        if not self.wayfinder.guided:
            return 0.0
        if self.is_waiting or self.is_done:
            return -_BRAKE_MPS2
        if self.wayfinder.should_turn_round(self.link):
            if speed_mps > 0.1:
                return -2 * _BRAKE_MPS2
            opposite = self._road_map.opposite(self.link)
            assert opposite is not None
            self._enter(
                opposite, (1 - self.fraction) * float(self._road_map.link_length_m[opposite])
            )
        if speeds_mps is not self._speeds_mps:
            self._look_ahead(speeds_mps)
        if self._goal_m - self._along_m < _AT_LINE_M:
            self.arrived = speed_mps == 0
            return -_HARDEST_BRAKE_MPS2
        # Congested traffic moves in waves about its mean speed.
        wave = self._wave_size * math.sin(2 * math.pi * now_s / _WAVE_PERIOD_S)
        free = (self._cruise_mps * (1 + wave) - speed_mps) / _RESPONSE_S
        accel = min(max(free, -_BRAKE_MPS2), _ACCEL_MPS2)
        accel = min(accel, _approach(speed_mps, 0.0, self._goal_m - self._along_m))
        for junction in self._junctions:
            gap_m = junction.at_m - self._along_m
            if gap_m > speed_mps**2 / _BRAKE_MPS2 + 10:
                break
            if self._must_stop(junction, gap_m, now_s, speed_mps):
                accel = min(accel, _approach(speed_mps, 0.0, gap_m - _AT_LINE_M / 2))
            else:
                accel = min(accel, _approach(speed_mps, junction.speed_mps, gap_m))
        return max(accel, -_HARDEST_BRAKE_MPS2)

    def advance(self, distance_m: float) -> None:
        self._along_m += distance_m
        while self._along_m > self._length_m and len(self._way) > 1:
            way, road_map = self._way, self._road_map
            if (
                self.wayfinder.wrong_turns
                and len(road_map.next_states(road_map.link_state[way[0]])) > 1
            ):
                self.wayfinder.wrong_turns -= 1
            self._enter(way[1], self._along_m - self._length_m)
            self._way = way[1:]
        self._along_m = min(self._along_m, self._length_m)

    def _must_stop(self, junction: _Junction, gap_m: float, now_s: float, speed_mps: float) -> bool:
        if junction.speed_mps == 0:
            return True
        if junction.signal_offset_s is not None:
            red = (now_s + junction.signal_offset_s) % _SIGNAL_CYCLE_S < _SIGNAL_RED_S
            return red and speed_mps**2 <= 2 * _HARDEST_BRAKE_MPS2 * gap_m
        if junction.stop_sign and junction.link == self.link:
            if gap_m < _AT_LINE_M and speed_mps < 0.1:
                self._may_go_s = min(self._may_go_s, now_s + _STOP_SIGN_WAIT_S)
            return now_s < self._may_go_s
        return junction.stop_sign

    def _enter(self, link: int, along_m: float) -> None:
        self.link, self._along_m = link, along_m
        self._length_m = float(self._road_map.link_length_m[link])
        self._line = line = polyline(self._road_map, np.array([link]), 0, 1)
        self._bearings: list[float] = geo.bearings_deg(
            geo.offsets_m(line.points[1:], line.points[:-1])
        ).tolist()
        self._grades: list[float] = (
            np.diff(line.elevation_m) / np.maximum(np.diff(line.along_m), 1)
        ).tolist()
        self._way, self._speeds_mps, self._may_go_s = [link], None, math.inf
        self.wayfinder.entered(link)

    def _segment(self) -> int:
        return int(self._line.along_m[1:-1].searchsorted(self._along_m))

    def _look_ahead(self, speeds_mps: Floats) -> None:
        road_map, self._speeds_mps = self._road_map, speeds_mps
        self._way, end_fraction = self.wayfinder.way_ahead(self.link, _LOOK_AHEAD_M, speeds_mps)
        self._cruise_mps = float(speeds_mps[self.link]) or _CLOSED_ROAD_MPS
        congestion = 1 - self._cruise_mps / float(road_map.link_free_speed_mps[self.link])
        self._wave_size = min(max(1.4 * (congestion - 0.15), 0.0), 0.95)
        self._junctions, at_m = [], 0.0
        for link, onward in zip(self._way, [*self._way[1:], None], strict=True):
            at_m += float(road_map.link_length_m[link])
            self._junctions.append(self._junction(at_m, link, onward, speeds_mps))
        self._goal_m = math.inf
        if end_fraction is not None:
            self._junctions.pop()
            self._goal_m = at_m - (1 - end_fraction) * float(road_map.link_length_m[self._way[-1]])

    def _junction(
        self, at_m: float, link: int, onward: int | None, speeds_mps: Floats
    ) -> _Junction:
        road_map, speed_mps = self._road_map, 0.0
        bearing = float(road_map.link_bearing_deg[link, 1])
        if onward is not None:
            bend = abs(geo.turn_deg(bearing, float(road_map.link_bearing_deg[onward, 0])))
            speed_mps = float(np.interp(bend, _TURN_DEG, _TURN_MPS))
            speed_mps = min(speed_mps, float(speeds_mps[onward]) or _CLOSED_ROAD_MPS)
        offset_s = None
        if road_map.link_signals[link]:
            # Each junction has its own timing, and crossing streets are half a cycle apart.
            timing = random.Random(f"{self._seed} {road_map.link_to[link]}").random()
            offset_s = _SIGNAL_CYCLE_S * (timing + (45 < bearing % 180 < 135) / 2)
        return _Junction(at_m, link, speed_mps, offset_s, bool(road_map.link_stop_signs[link]))


def _approach(speed_mps: float, then_mps: float, gap_m: float) -> float:
    """The most acceleration that still allows `then_mps` after `gap_m`."""
    if gap_m <= 0.05:
        return (then_mps - speed_mps) * 10
    needed = (speed_mps**2 - then_mps**2) / (2 * gap_m)
    if needed >= _BRAKE_MPS2 * 0.9:
        return -needed
    return (math.sqrt(then_mps**2 + 2 * _BRAKE_MPS2 * gap_m) - speed_mps) * 4
