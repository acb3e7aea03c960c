"""Zones, reserves, stops, chargers, aims and avoidance against brute force."""

import random

import numpy as np
import pytest

from onboard import NoRouteError
from tests.routing.random_trips import FEATURES, RandomTrip

SEEDS = 15


def features_of(name, seed):
    chance = random.Random(seed)
    mixture = [each for each in FEATURES if chance.random() < (0.2 if each == "battery" else 0.5)]
    return mixture if name == "mixed" else name.split()


def check(trip, planner, is_exact):
    """Returns whether there was anything to compare."""
    if (best := trip.best()) is None:
        return False
    value, breach_l, short_kwh, is_complete = best
    try:
        plan = trip.plan(planner)
    except NoRouteError:
        assert trip.is_battery and breach_l > 1e-6
        return True
    assert not plan.stopped_early and not trip.tolls & set(plan.route.links[plan.route.shares > 0])
    charge_kwh = plan.battery_kwh_end
    assert charge_kwh.min() > -1e-9 and charge_kwh.max() < trip.full_kwh + 1e-9
    assert [v.stop.place for v in plan.visits if not v.stop.is_charger] == [
        f"node:{n}" for n, _ in trip.vias
    ]
    own = plan.score + trip.time_price * plan.duration_s
    is_whole = breach_l < 1e-7 and short_kwh < 1e-7
    if is_whole:
        assert plan.fine == 0 or not is_exact
    if plan.fine == 0 and trip.zone:
        assert (
            plan.cd_fractions[np.isin(plan.route.links, list(trip.zone)) & (plan.route.shares > 0)]
            > 1 - 1e-6
        ).all()
    assert bool(plan.notes) == (
        plan.zone_fuel_l > 1e-7 or plan.arrival_kwh < trip.reserve_kwh - 1e-6
    )
    if planner == "optimal" and is_whole and not plan.fine:
        assert plan.lower_bound + trip.time_price * plan.duration_s <= value + 1e-5
    if is_exact and planner == "optimal":
        # Brute force stops at walks of eight links, so it can be beaten.
        assert plan.zone_fuel_l <= breach_l + 1e-5
        if is_whole and trip.reserve_kwh <= trip.battery_kwh + 9 * trip.may_charge:
            assert own <= value + 1e-5 + 2e-4 * abs(value)
            if is_complete and len(plan.route.links) <= 8:
                assert own >= value - 1e-5 - 2e-4 * abs(value)
    return True


@pytest.mark.parametrize("model", ["cycles", "physics", "hills"])
@pytest.mark.parametrize("name", [*FEATURES[:-1], "battery chargers", "mixed"])
def test_plans_equal_brute_force(name, model):
    compared = 0
    for seed in range(SEEDS * (3 if name == "mixed" else 1)):
        trip = RandomTrip(seed, features_of(name, seed), model)
        # On hills a search with fines is not exact, but its bound must hold.
        is_exact = model != "hills" or not (trip.zone or (trip.may_charge and trip.reserve_kwh))
        best = trip.best()
        trip.best = lambda best=best: best
        for planner in ("optimal", "bilevel"):
            try:
                compared += check(trip, planner, is_exact)
            except AssertionError as error:
                raise AssertionError(f"seed {seed}, {planner}") from error
    assert compared > SEEDS
