import pytest

from onboard import NoRouteError, Router
from tests.small_maps import nodes_of, place, streets, with_speeds

NODES = {"A": (0, 0), "B": (1, 0), "C": (2, 0), "D": (3, 0), "E": (2, 2), "F": (1, -1)}


def router(*closed, two_way="AB BC CD BE ED", one_way=""):
    road_map = streets(NODES, two_way, one_way)
    return Router(road_map, speeds_mps=with_speeds(road_map, **dict.fromkeys(closed, 0)))


@pytest.mark.parametrize("planner", ["fastest", "cdf", "bilevel"])
def test_a_closed_road_is_not_used(planner):
    assert nodes_of(router("BC").plan("node:A", "node:D", 0.01, planner)) == "A B E D"
    assert nodes_of(router("BC").plan("node:D", "node:A", 0.01, planner)) == "D C B A"
    with pytest.raises(NoRouteError, match="on open roads"):
        router("BC", "BE").plan("node:A", "node:D", 0.01, planner)


def test_a_car_inside_a_closure_leaves_by_the_nearest_exit():
    plan = router("AB", "BA", "BC", "CB").plan(place(0.5, 0), "node:D", 0)
    assert nodes_of(plan) == "A B E D"
    assert 0 < plan.duration_s < 200


def test_it_drives_past_an_exit_that_leads_nowhere():
    closed = router("AB", "BC", two_way="BF", one_way="AB BC CD")
    assert nodes_of(closed.plan("node:A", "node:D", 0)) == "A B C D"


def test_a_destination_inside_a_closure_has_no_route():
    with pytest.raises(NoRouteError):
        router("AB", "BA").plan("node:D", place(0.5, 0), 0)
