"""A route and the modes along it."""

from bisect import bisect_right
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.roads._graphs import arcs_along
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
    def turns(self) -> Ints:
        """The map's turn at the end of each link, and -1 at the last."""
        return arcs_along(self.road_map.state_first_turn, self.road_map.turn_state, self.states)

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


class Pieces(NamedTuple):
    """Each stretch of one link in one mode."""

    ends: Floats  # the link's index in the route, plus the fraction of it that is behind
    in_cd: Floats  # 1 or 0
    used_kwh: Floats  # since the start; it falls where the car regenerates


@dataclass(frozen=True, eq=False)
class Plan:
    """A route with its modes."""

    planner: str
    route: Route
    start_kwh: float
    times_s: Floats  # for each link
    pieces: Pieces
    fuel_l: float
    cost: float
    full_kwh: float
    # From `optimal` and `milp`: no plan that is as quick as this one costs less.
    lower_bound: float | None = None
    stopped_early: bool = False  # a limit on time or memory ended the search
    alternatives: tuple["Plan", ...] = ()

    def objective(self, time_price: float) -> float:
        return self.cost + time_price * self.duration_s

    @property
    def distance_m(self) -> float:
        return self.route.distance_m

    @cached_property
    def duration_s(self) -> float:
        return float(self.times_s.sum())

    @property
    def battery_kwh(self) -> float:
        """The charge that the plan uses; below 0 if it arrives with more than it had."""
        return float(self.pieces.used_kwh[-1])

    @cached_property
    def cd_fractions(self) -> Floats:
        """How much of each link is driven in CD."""
        ends, in_cd, _ = self.pieces
        shares = np.bincount(np.ceil(ends).astype(int) - 1, np.diff(ends, prepend=0) * in_cd)
        return shares.clip(0, 1).astype(float)

    @cached_property
    def battery_kwh_end(self) -> Floats:
        """The charge left at the end of each link."""
        ends, _, used_kwh = self.pieces
        left_kwh: Floats = self.start_kwh - used_kwh[ends % 1 == 0]
        return left_kwh

    @cached_property
    def mode_spans(self) -> list[ModeSpan]:
        """Where each mode runs, in order, without gaps."""
        bounds_m = self._charge_curve[0]
        driven = np.diff(bounds_m) > 1e-6
        ends_m, in_cd = bounds_m[1:][driven], self.pieces.in_cd[driven]
        if not len(ends_m):
            return [ModeSpan(0.0, 0.0, Mode.CD if self.start_kwh > 0 else Mode.CS)]
        spans: list[ModeSpan] = []
        for last in np.flatnonzero(np.diff(in_cd, append=-1)).tolist():
            start_m = spans[-1].end_m if spans else 0.0
            spans.append(
                ModeSpan(start_m, float(ends_m[last]), Mode.CD if in_cd[last] else Mode.CS)
            )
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
        bounds_m, (ends, _, used_kwh) = self.route.bounds_m, self.pieces
        ends_m = np.interp(ends, np.arange(len(bounds_m)), bounds_m)
        return np.append(0, ends_m), self.start_kwh - np.append(0, used_kwh)
