"""A route and the modes along it."""

from bisect import bisect_right
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.roads.graph import RoadMap
from onboard.roads.polyline import Polyline, polyline


class Mode(IntEnum):
    NO_REQUEST = 0
    CD = 1  # charge-depleting: drive on the battery
    CS = 2  # charge-sustaining: drive on fuel and hold the charge


class ModeSpan(NamedTuple):
    start_m: float
    end_m: float
    mode: Mode


@dataclass(frozen=True, eq=False)
class Route:
    """From `start_fraction` of the first state's link to `end_fraction` of the last."""

    road_map: RoadMap
    states: Ints
    start_fraction: float
    end_fraction: float

    @cached_property
    def links(self) -> Ints:
        return self.road_map.state_link[self.states]

    @cached_property
    def shares(self) -> Floats:
        """How much of each link is driven."""
        shares = np.ones(len(self.states))
        shares[-1] = self.end_fraction
        shares[0] -= self.start_fraction
        return shares

    @cached_property
    def lengths_m(self) -> Floats:
        return self.road_map.link_length_m[self.links] * self.shares

    @cached_property
    def bounds_m(self) -> Floats:
        """The distance at which each link starts, and then the total."""
        return np.append(0, np.cumsum(self.lengths_m))

    @cached_property
    def line(self) -> Polyline:
        return polyline(self.road_map, self.links, self.start_fraction, self.end_fraction)

    @property
    def distance_m(self) -> float:
        return float(self.bounds_m[-1])

    def index_at(self, along_m: float) -> int:
        """Which of the links is at that distance."""
        return int(self.bounds_m[1:-1].searchsorted(along_m, side="right"))

    def rest_from(self, along_m: float) -> "Route":
        index = self.index_at(along_m)
        fraction = self.start_fraction if index == 0 else 0.0
        fraction += (along_m - self.bounds_m[index]) / self.road_map.link_length_m[
            self.links[index]
        ]
        last = self.end_fraction if index == len(self.states) - 1 else 1.0
        return Route(
            self.road_map, self.states[index:], min(max(fraction, 0.0), last), self.end_fraction
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """A route with its modes. The arrays have one entry for each link of the route."""

    planner: str
    route: Route
    start_kwh: float
    times_s: Floats
    cd_fractions: Floats
    used_kwh: Floats
    fuels_l: Floats
    cost: float
    # From `optimal` and `milp`: no plan that is as quick as this one costs less.
    lower_bound: float | None = None
    stopped_early: bool = False  # a limit on time or memory ended the search
    alternatives: tuple["Plan", ...] = ()

    def objective(self, time_price: float) -> float:
        return self.cost + time_price * self.duration_s

    @property
    def distance_m(self) -> float:
        return self.route.distance_m

    @property
    def duration_s(self) -> float:
        return float(self.times_s.sum())

    @property
    def fuel_l(self) -> float:
        return float(self.fuels_l.sum())

    @property
    def battery_kwh(self) -> float:
        """The charge that the plan uses."""
        return float(self.used_kwh.sum())

    @cached_property
    def battery_kwh_end(self) -> Floats:
        """The charge left at the end of each link."""
        return (self.start_kwh - np.cumsum(self.used_kwh)).clip(0)

    @cached_property
    def mode_spans(self) -> list[ModeSpan]:
        """Where each mode runs, in order, without gaps."""
        ends_m, is_cd, _ = self._pieces
        spans: list[ModeSpan] = []
        for cd, run in groupby(zip(is_cd, ends_m, strict=True), lambda piece: piece[0]):
            start_m = spans[-1].end_m if spans else 0.0
            spans.append(ModeSpan(start_m, list(run)[-1][1], Mode.CD if cd else Mode.CS))
        return spans

    def mode_at(self, along_m: float) -> Mode:
        spans = self.mode_spans
        return spans[bisect_right(spans, along_m, 0, len(spans) - 1, key=lambda s: s.end_m)].mode

    def charge_kwh_at(self, along_m: float) -> float:
        return float(np.interp(along_m, *self._charge_curve))

    def time_left_s(self, along_m: float) -> float:
        return self.duration_s - float(np.interp(along_m, self.route.bounds_m, self._elapsed_s))

    @cached_property
    def _elapsed_s(self) -> Floats:
        return np.append(0, np.cumsum(self.times_s))

    @cached_property
    def _charge_curve(self) -> tuple[Floats, Floats]:
        ends_m, _, used_kwh = self._pieces
        return np.append(0, ends_m), self.start_kwh - np.append(0, np.cumsum(used_kwh))

    @cached_property
    def _pieces(self) -> tuple[list[float], list[bool], list[float]]:
        """The end, mode and charge used of each stretch in one mode on one link.

        A link that has both modes starts in the one that the car arrives in.
        """
        ends_m: list[float] = []
        is_cd: list[bool] = []
        used_kwh: list[float] = []
        bounds_m = self.route.bounds_m.tolist()
        for index, fraction in enumerate(self.cd_fractions.tolist()):
            along_m, length_m = bounds_m[index], bounds_m[index + 1] - bounds_m[index]
            parts = [(True, fraction), (False, 1 - fraction)]
            for cd, share in parts if not is_cd or is_cd[-1] else parts[::-1]:
                if share * length_m > 1e-6:
                    along_m += share * length_m
                    ends_m.append(along_m)
                    is_cd.append(cd)
                    used_kwh.append(float(self.used_kwh[index]) * cd)
        return (ends_m, is_cd, used_kwh) if ends_m else ([0.0], [self.start_kwh > 0], [0.0])
