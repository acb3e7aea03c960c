"""Slow, obvious ways to price the modes on a route. Costs are in litres of fuel."""

from itertools import pairwise

import numpy as np
from scipy.optimize import linprog


def lp_cost(kwh, rates, battery_kwh, room_kwh, price):
    """The least cost on HiGHS. The variables are each link's share in CD and its charge used."""
    count, fuel = len(kwh), np.clip(kwh, 0, None) * rates
    result = linprog(
        [*-fuel, *np.zeros(count - 1), price],
        np.hstack([np.diag(kwh), np.eye(count, k=-1) - np.eye(count)]),
        np.zeros(count),
        bounds=[(0, 1)] * count + [(-room_kwh, battery_kwh)] * count,
    )
    return result.fun + fuel.sum()


def driven(kwh, rates, switches, battery_kwh, room_kwh, price, start_l, in_cs=False):
    """A plan's cost, by small steps. Infinite if the battery cannot follow it."""
    charge, hold, fuel = battery_kwh, battery_kwh, 0.0
    for begin, end in pairwise(sorted({*range(len(kwh) + 1), *switches})):
        for _ in range(switches.count(begin)):
            in_cs, hold = not in_cs, charge
            fuel += start_l * in_cs
        charge = min(charge - (end - begin) * kwh[int(begin)], battery_kwh + room_kwh)
        if in_cs and charge < hold:
            fuel, charge = fuel + (hold - charge) * rates[int(begin)], hold
        if charge < -1e-9:
            return np.inf
    return fuel + price * (battery_kwh - charge)
