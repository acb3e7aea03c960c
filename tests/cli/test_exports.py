import json

import gpxpy
import pytest
from matplotlib.image import imread

from onboard.roads.mapfile import write_map
from tests.commands import assert_refused, ecoroute, json_lines
from tests.small_maps import osm_map

NAME = '<b>Rua & "$x$" ]]>'


@pytest.fixture
def trip(tmp_path):
    ways = {1: ([1, 2], {"name": "A"}), 2: ([2, 3], {"name": NAME})}
    write_map(osm_map(tmp_path, {1: (0, 0), 2: (20, 0), 3: (20, 20)}, ways), tmp_path / "a.map")
    return [
        "route",
        "--map",
        tmp_path / "a.map",
        "--from",
        "node:1",
        "--to",
        "node:3",
        "--battery-kwh",
        0.2,
    ]


def test_geojson_gpx_and_a_picture(trip, tmp_path):
    files = {kind: tmp_path / f"out.{kind}" for kind in ("geojson", "gpx", "png")}
    options = ["--geojson", files["geojson"], "--gpx", files["gpx"], "--picture", files["png"]]
    [plan] = json_lines(ecoroute(*trip, *options, "--json"))
    features = json.loads(files["geojson"].read_text())["features"]
    assert {each["properties"]["mode"] for each in features} == {"CD", "CS"}
    assert features[-1]["geometry"]["coordinates"][-1] == plan["geometry"][-1]
    gpx = gpxpy.parse(files["gpx"].read_text())
    assert gpx.length_2d() == pytest.approx(plan["distance_m"], rel=0.005)
    assert [point.name for point in gpx.routes[0].points] == ["A", NAME, "destination"]
    assert imread(files["png"]).std() > 0.01


def test_an_export_never_replaces_an_input(trip, tmp_path):
    assert_refused(ecoroute(*trip, "--gpx", tmp_path / "a.map"), "one of the inputs")
    assert_refused(ecoroute(*trip, "--picture", tmp_path / "a.doc"), "must end in")
