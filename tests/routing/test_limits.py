"""Planners that are stopped early still answer, and say what they know."""

import pytest

from onboard import Router
from sim.world.congestion import Congestion
from tests.small_maps import place

TRIP = ("node:2-3", "node:55-17", 1.0)


def router(town, **options):
    return Router(
        town, speeds_mps=Congestion(town, 1).speeds_mps(0), energy_model="cycles", **options
    )


@pytest.mark.parametrize("planner", ["optimal", "milp"])
def test_with_no_time_the_plan_is_bilevel_or_better_and_the_bound_holds(town, planner):
    best, rushed = (
        router(town).plan(*TRIP, "optimal"),
        router(town).plan(*TRIP, planner, time_limit_s=0),
    )
    assert rushed.stopped_early and not best.stopped_early
    assert rushed.lower_bound <= best.cost <= rushed.cost <= router(town).plan(*TRIP).cost


def test_a_search_that_runs_out_of_labels_still_has_a_close_bound(town):
    best, cut = (
        router(town).plan(*TRIP, "optimal"),
        router(town, label_limit=20).plan(*TRIP, "optimal"),
    )
    assert cut.stopped_early
    assert 0.99 * best.cost < cut.lower_bound <= best.cost <= cut.cost


@pytest.mark.parametrize(("planner", "equal"), [("milp", "optimal"), ("hybrid-lp", "cdf")])
@pytest.mark.parametrize("end", [place(9.9, 5), place(1.4, 0.1)])
def test_solvers_on_highs_take_places_part_way_along_links(town, planner, equal, end):
    trip = (place(1, 0), end, 0.1)
    assert router(town).plan(*trip, planner).cost == pytest.approx(
        router(town).plan(*trip, equal).cost
    )
