"""The Python side of the compiled core: weights and a query in, a route out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onboard.roads.graph import RoadMap
from onboard.roads.places import Spot
from onboard.routing._potentials import PRICE_COUNT, Potentials
from onboard.routing._search import Rule, Search
from onboard.routing.plan import Route
from onboard.routing.starts import Start
from onboard.routing.weights import Weights

# About what a second of town driving costs, to put start penalties beside energy costs.
_PENALTY_FUEL_L_PER_S = 0.0003
_LABEL_LIMIT = 4_000_000


@dataclass(frozen=True, eq=False)
class Query:
    starts: Sequence[Start]
    goal: Spot
    battery_kwh: float


class Found(NamedTuple):
    route: Route | None
    bound: float  # no route's objective is lower
    labels: int


class Pathfinder:
    """Holds the search's memory, so one thread at a time may use it."""

    def __init__(self, road_map: RoadMap) -> None:
        self._road_map = road_map
        self._potentials = Potentials(road_map)
        self._search = Search(self._potentials)
        self._customized_for: tuple[Weights, float] | None = None
        self._aimed_at: Spot | None = None
        self._goal_fractions: list[float] = []

    def customize(self, weights: Weights, time_price: float) -> None:
        """Prepare for searches that minimise cost + `time_price` * time."""
        if self._customized_for == (weights, time_price):
            return
        self._customized_for = self._aimed_at = None
        price = weights.prices.electricity_per_kwh
        # The dual optimum of a route lies on one of these. Spare lanes go between them, where the
        # optimum over all routes can lie.
        lanes = sorted({price, *np.maximum(weights.kwh_worths, price).tolist()})
        while len(lanes) < PRICE_COUNT:
            gaps = np.diff(lanes[1:] if len(lanes) > 2 else lanes[-1:] * 2)
            widest = len(lanes) - 1 - int(np.argmax(gaps[::-1]))
            lanes.insert(widest, lanes[widest] - gaps.max() / 2)
        self._potentials.customize(
            weights.open_time_s,
            weights.fuel_cost,
            weights.energy.cd_kwh,
            time_price,
            np.array(lanes),
        )
        self._customized_for = (weights, time_price)

    def find(
        self,
        rule: Rule,
        query: Query,
        *,
        cutoff: float = math.inf,
        time_limit_s: float = math.inf,
        deadline: float = math.inf,
        label_limit: int = _LABEL_LIMIT,
    ) -> Found:
        """The best route under `cutoff`. `deadline` is a reading of `time.monotonic`."""
        assert self._customized_for is not None
        weights, starts = self._customized_for[0], query.starts
        self._aim(query.goal)
        bound, labels, path = self._search.run(
            rule,
            np.array([start.states[-1] for start in starts], np.int32),
            np.array([start.search_fraction for start in starts], float),
            np.array([start.penalty_s for start in starts], float),
            query.battery_kwh,
            _PENALTY_FUEL_L_PER_S * weights.prices.fuel_per_l,
            max(0.0, weights.prices.electricity_per_kwh - weights.kwh_worths[0]),
            cutoff,
            time_limit_s,
            deadline,
            label_limit,
        )
        if path is None:
            return Found(None, bound, labels)
        start, states = starts[path[0]], path[1]
        whole = np.array([*start.states[:-1], *states], np.int32)
        route = Route(self._road_map, whole, start.fraction, self._goal_fractions[path[2]])
        return Found(route, bound, labels)

    def _aim(self, goal: Spot) -> None:
        if goal == self._aimed_at:
            return
        ends = [(s, part) for link, part in goal.arriving for s in self._road_map.states_of(link)]
        self._goal_fractions = [fraction for _, fraction in ends]
        states = np.array([state for state, _ in ends], np.int32)
        self._search.aim(states, np.array(self._goal_fractions, float))
        self._aimed_at = goal
