"""The Python side of the compiled core: weights and a query in, a route out."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from onboard.roads.graph import RoadMap
from onboard.roads.places import Spot
from onboard.routing._potentials import PRICE_COUNT, Potentials
from onboard.routing._search import MOST_PRICES, Rule, Search
from onboard.routing.plan import Route
from onboard.routing.problem import Found, Problem
from onboard.routing.weights import Weights


class Pathfinder:
    """Holds the search's memory, so one thread at a time may use it."""

    def __init__(self, road_map: RoadMap) -> None:
        self.road_map = road_map
        self._potentials = Potentials(road_map)
        self._search = Search(self._potentials)
        self._customized_for: tuple[Weights, float] | None = None
        self._aimed_at: Spot | None = None
        self._goal_fractions: list[float] = []
        self._prices: list[float] = []

    def customize(self, weights: Weights, time_price: float) -> None:
        """Prepare for searches that minimise cost + `time_price` * time."""
        if self._customized_for == (weights, time_price):
            return
        self._customized_for = self._aimed_at = None
        price = weights.kwh_price
        # The dual optimum of a route lies on one of these. Spare lanes go between them, where the
        # optimum over all routes can lie.
        lanes = sorted({price, *np.maximum(weights.kwh_worths, price).tolist()})
        while len(lanes) < PRICE_COUNT:
            gaps = np.diff(lanes[1:] if len(lanes) > 2 else lanes[-1:] * 2)
            widest = len(lanes) - 1 - int(np.argmax(gaps[::-1]))
            lanes.insert(widest, lanes[widest] - gaps.max() / 2)
        fuel_price = weights.prices.fuel_per_l
        self._potentials.customize(weights.energy, fuel_price, time_price, np.array(lanes))
        self._customized_for, self._prices = (weights, time_price), lanes

    def find(self, rule: Rule, problem: Problem, more_prices: Sequence[float] = ()) -> Found:
        """`more_prices` of a kWh tighten the bound. The first count most, if there are too many."""
        weights, starts = problem.weights, problem.starts
        # Lane 0 is time whatever its price.
        if (
            rule != Rule.FASTEST
            or not self._customized_for
            or self._customized_for[0] is not weights
        ):
            self.customize(weights, problem.time_price + problem.delay_price)
        self._aim(problem.goal)
        # Charge is worth nothing where the battery is about to overflow.
        spilt = [0.0] if weights.energy.descent_kwh > problem.modes.room_kwh else []
        extra = [price for price in more_prices if 0 <= price < self._prices[-1]]
        prices = sorted([*dict.fromkeys([*self._prices, *spilt, *extra])][:MOST_PRICES])
        bound, finished, path = self._search.run(
            rule,
            np.array([start.states[-1] for start in starts], np.int32),
            np.array([start.search_fraction for start in starts], float),
            np.array([start.penalty_s for start in starts], float),
            np.array(prices),
            problem.battery_kwh,
            problem.modes.room_kwh,
            weights.penalty_price,
            max(0.0, weights.kwh_price - weights.kwh_worths[0]),
            problem.cutoff,
            problem.longest_s,
            problem.delay_price,
            problem.deadline,
            problem.label_limit * PRICE_COUNT // max(len(prices), PRICE_COUNT),
        )
        if path is None:
            return Found(None, bound, finished)
        start, states = starts[path[0]], path[1]
        whole = np.array([*start.states[:-1], *states], np.int32)
        route = Route(self.road_map, whole, start.fraction, self._goal_fractions[path[2]])
        penalty = start.penalty_s * (weights.penalty_price + problem.time_price)
        return Found(route, bound, finished, penalty)

    def reaches(self, problem: Problem) -> bool:
        """Whether any route exists. It is read from the hierarchy, without a search."""
        return self.find(Rule.FASTEST, replace(problem, label_limit=0)).bound < math.inf

    def _aim(self, goal: Spot) -> None:
        if goal == self._aimed_at:
            return
        ends = [(s, part) for link, part in goal.arriving for s in self.road_map.states_of(link)]
        self._goal_fractions = [fraction for _, fraction in ends]
        states = np.array([state for state, _ in ends], np.int32)
        self._search.aim(states, np.array(self._goal_fractions, float))
        self._aimed_at = goal
