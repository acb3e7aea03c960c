"""The best route and modes together.

With the paper's table a kWh has four possible worths, and one search over them is exact. With the
`physics` model each link has its own, so the search gets those that matter on the best routes so
far, until its bound meets their cost.
"""

from dataclasses import replace

import numpy as np

from onboard.arrays import Floats
from onboard.routing._search import Rule
from onboard.routing.pathfinder import Pathfinder
from onboard.routing.problem import Found, Problem

GAP = 1e-4  # of the cost
_SEARCHES = 4
_PRICES_A_ROUTE = 16


def solve_optimal(pathfinder: Pathfinder, problem: Problem) -> Found:
    if not problem.weights.has_modes:
        return pathfinder.find(Rule.BATTERY_FIRST, problem)
    if not problem.weights.energy.is_physical:
        return pathfinder.find(Rule.BEST_MODES, problem)
    best = found = first = pathfinder.find(Rule.BATTERY_FIRST, problem)
    prices: list[float] = []
    for search in range(_SEARCHES):
        if found.route:
            cost, time_s, worths = problem.modes.relaxed(found.route)
            cutoff = cost - GAP * abs(cost) + problem.time_price * time_s + found.penalty
            if cutoff < problem.cutoff:
                best, problem = found, replace(problem, cutoff=cutoff)
            prices = _commonest(worths) + prices
        if search and (not found.finished or not found.route or found.bound >= problem.cutoff):
            break
        found = pathfinder.find(Rule.BEST_MODES, problem, prices)
    differs = best.route and first.route and best is not first and best.penalty == first.penalty
    return Found(
        best.route, found.bound, found.finished, best.penalty, first.route if differs else None
    )


def _commonest(worths: Floats) -> list[float]:
    if worths[0] == worths.min() == worths.max():
        return [float(worths[0])]
    values, counts = np.unique(worths, return_counts=True)
    commonest: list[float] = values[np.argsort(-counts)[:_PRICES_A_ROUTE]].tolist()
    return commonest
