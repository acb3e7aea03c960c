import numpy as np
import pytest

from onboard import InputError, NoRouteError, Router
from onboard.roads import geo
from onboard.roads.snapping import links_near
from tests.small_maps import degrees, nodes_of, place, streets

SQUARE = {"A": (0, 0), "B": (10, 0), "C": (10, 10), "D": (0, 10)}


def test_snapping_agrees_with_looking_at_every_segment(town):
    starts = np.delete(np.arange(len(town.point)), town.shape_first_point[1:] - 1)
    points = np.random.default_rng(0).uniform(town.point.min(0), town.point.max(0), (200, 2))
    for point in points:
        off_m = geo.project(point, town.point[starts], town.point[starts + 1])[1]
        shapes = np.searchsorted(town.shape_first_point, starts[off_m <= 150], "right") - 1
        snaps = links_near(town, *point, 150)
        assert {town.link_shape[snap.link] for snap in snaps} == set(shapes)
        assert not snaps or snaps[0].distance_m == pytest.approx(off_m.min())


def test_a_trip_starts_and_ends_part_way_along_a_link():
    router = Router(streets(SQUARE, "AB BC CD DA"))
    plan = router.plan(place(7, -0.2), place(10.3, 4), 0)
    assert plan.route.lengths_m.tolist() == pytest.approx([300, 400], abs=0.1)
    assert plan.route.line.points == pytest.approx(
        np.array([degrees(7, 0), degrees(10, 0), degrees(10, 4)]), abs=1e-6
    )
    assert router.plan(place(7, 0), place(2, 0), 0).distance_m == pytest.approx(500, abs=0.1)


def test_a_place_behind_on_a_one_way_street_takes_the_long_way():
    router = Router(streets(SQUARE, one_way="AB BC CD DA"))
    assert nodes_of(router.plan(place(7, 0), place(2, 0), 0)) == "A B C D A B"


@pytest.mark.parametrize("here", ["node:A", place(3, 0)])
def test_a_trip_to_where_it_starts_is_empty(here):
    plan = Router(streets(SQUARE, one_way="AB BC CD DA")).plan(here, here, 1)
    assert (plan.distance_m, plan.duration_s, plan.cost) == (0, 0, 0)


def test_an_island_gives_way_to_the_network_nearby_but_not_to_one_far_off():
    nodes = SQUARE | {"E": (4, 1), "F": (6, 1), "G": (4, 5), "H": (6, 5)}
    router = Router(streets(nodes, "AB BC CD DA EF GH"))
    assert nodes_of(router.plan(place(5, 1), "node:B", 0)) == "A B"
    assert nodes_of(router.plan(place(5, 1), "node:F", 0)) == "E F"
    with pytest.raises(NoRouteError):
        router.plan(place(5, 5), "node:B", 0)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("node:Z", "not a junction"),
        ("node:AB", "not a junction"),
        ("home", "not a place"),
        ("nan,nan", "not a place"),
        ("95,0", "not on the Earth"),
        ("41,-30", "off the map"),
        ("-30,40", "the other way round"),
    ],
)
def test_a_bad_place_is_explained(text, cause):
    with pytest.raises(InputError, match=cause):
        Router(streets(SQUARE, "AB")).plan(text, "node:B", 0)
