import numpy as np
import pytest
from scipy.optimize import linprog

from onboard import Mode, Router
from onboard.routing.modes import best_modes
from tests.small_maps import streets, with_speeds

LINE = {"A": (0, 0), "B": (10, 0), "C": (20, 0), "D": (30, 0)}
KWH_PER_KM = {"low": 1 / 4.14 / 1.609344, "high": 1 / 3.14 / 1.609344}


@pytest.mark.parametrize("seed", range(30))
def test_the_sort_solves_the_lp(seed):
    chance = np.random.default_rng(seed)
    kwh, saving = chance.uniform(0.01, 1, 20), chance.uniform(-0.1, 0.5, 20)
    budget = chance.uniform(0, 12)
    fractions = best_modes(kwh, saving, budget)
    assert fractions @ kwh <= budget + 1e-12
    assert fractions @ saving == pytest.approx(
        -linprog(-saving, [kwh], [budget], bounds=(0, 1)).fun
    )


def test_the_battery_goes_to_heavy_traffic_first_and_the_mode_changes_within_a_link():
    road_map = streets(LINE, "AB BC CD")
    router = Router(road_map, speeds_mps=with_speeds(road_map, CD=3), energy_model="cycles")
    plan = router.plan("node:A", "node:D", KWH_PER_KM["high"] + 0.4 * KWH_PER_KM["low"])
    assert [(round(a), round(b), mode) for a, b, mode in plan.mode_spans] == [
        (0, 400, Mode.CD),
        (400, 2000, Mode.CS),
        (2000, 3000, Mode.CD),
    ]
    assert [plan.mode_at(m) for m in (399, 401, 9999)] == [Mode.CD, Mode.CS, Mode.CD]
    assert plan.charge_kwh_at(700) == pytest.approx(KWH_PER_KM["high"], rel=1e-3)


@pytest.mark.parametrize(("kmh", "mpg"), [(20, 28.88), (20.1, 49.03), (29.9, 49.03), (30, 47.11)])
def test_traffic_classes_change_exactly_where_the_paper_says(kmh, mpg):
    road_map = streets(LINE, "AB", speed_mps=40 / 3.6)
    router = Router(road_map, speeds_mps=with_speeds(road_map, AB=kmh / 3.6), energy_model="cycles")
    plan = router.plan("node:A", "node:B", 0)
    assert plan.cost == pytest.approx(2.75 * plan.distance_m / 1609.344 / mpg)
