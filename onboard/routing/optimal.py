"""The best route and modes together.

With the paper's table a kWh has four possible worths, and one search over them is exact. With the
`physics` model each link has its own, so the search gets those that matter on the best routes so
far, until its bound meets their cost.

Zones, a reserve and a battery car's range are fines. A plan that is best under a fine and does not
pay it is best under the hard rule too.
"""

import math
from dataclasses import replace

import numpy as np

from onboard.arrays import Floats
from onboard.routing._search import Rule
from onboard.routing.modes import STRICTNESS
from onboard.routing.pathfinder import Pathfinder
from onboard.routing.plan import Plan, Route
from onboard.routing.problem import LAST_STRICTNESS, Found, Problem

GAP = 1e-4  # of the cost
_SEARCHES = 4
_PRICES_A_ROUTE = 16
_LABELS_IN_A_BREACH = 400_000


def solve_bilevel(pathfinder: Pathfinder, problem: Problem) -> Found:
    if problem.is_priced:
        return _under_fines(pathfinder, problem, 0)
    return pathfinder.find(Rule.BATTERY_FIRST, problem)


def solve_optimal(pathfinder: Pathfinder, problem: Problem) -> Found:
    if problem.is_priced:
        return _under_fines(pathfinder, problem, _SEARCHES)
    if not problem.weights.has_modes:
        return pathfinder.find(Rule.BATTERY_FIRST, problem)
    if not problem.weights.energy.is_physical:
        return pathfinder.find(Rule.BEST_MODES, problem)
    first = pathfinder.find(Rule.BATTERY_FIRST, problem)
    return _refined(pathfinder, problem, first._replace(bound=-math.inf, finished=True), _SEARCHES)


def _under_fines(pathfinder: Pathfinder, problem: Problem, refinements: int) -> Found:
    labels = min(problem.label_limit, _LABELS_IN_A_BREACH)
    stages = [problem, replace(problem, strictness=LAST_STRICTNESS, label_limit=labels)]
    cap = problem.weights.regeneration_cap(problem.breach_factor)
    # Above the cap a search undervalues descents. It still finds routes, but proves nothing.
    is_capped = problem.breach_factor > 1 and cap < problem.weights.reserve_price(
        problem.breach_factor
    )
    if is_capped:
        stages.insert(0, replace(problem, highest_price=cap))
    tried: list[tuple[Plan, Found]] = []
    bound, finished = -math.inf, True
    for stage in stages:
        found = pathfinder.find(Rule.BEST_MODES, stage)
        found, finished = _refined(pathfinder, stage, found, refinements), found.finished
        finished &= found.finished
        if found.route is None:
            bound = max(bound, found.bound) if not tried else bound
            break
        routes = filter(None, (found.route, found.runner_up))
        plans = [_priced(stage, route) for route in routes]
        tried += [(plan, found) for plan in plans]
        paid = plans[0].fine * stage.strictness / STRICTNESS
        if not is_capped or stage.highest_price < math.inf:
            bound = found.bound - paid if paid else max(bound, found.bound)
        if not paid and stage.highest_price < math.inf:
            relaxed = problem.modes.relaxed(found.route, stage.breach_factor, stage.time_price)[0]
            if relaxed > bound + 2 * GAP * abs(bound):
                continue
        if not paid:
            break
    if not tried:
        return Found(None, bound, finished)
    plan, best = min(
        tried, key=lambda pair: pair[0].objective(problem.time_price) + pair[1].penalty
    )
    return Found(plan.route, bound, finished, best.penalty, plan=plan)


def _priced(problem: Problem, route: Route) -> Plan:
    return problem.modes.plan(
        "", route, best_modes=True, time_price=problem.time_price, longest_s=problem.longest_s
    )


def _refined(pathfinder: Pathfinder, problem: Problem, first: Found, searches: int) -> Found:
    best = found = first
    prices: list[float] = []
    for search in range(searches):
        if found.route:
            value, budget = problem.modes.relaxed(
                found.route, problem.breach_factor, problem.time_price
            )
            cost = budget.cost_l * problem.weights.prices.fuel_per_l
            cutoff = value - GAP * abs(cost) + found.penalty
            if cutoff < problem.cutoff:
                best, problem = found, replace(problem, cutoff=cutoff)
            prices = _commonest(budget.worth_l * problem.weights.prices.fuel_per_l) + prices
        if not found.finished or found.bound >= problem.cutoff or (search and not found.route):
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
