import gzip
import re

import numpy as np
import pytest
import sumolib

from onboard.errors import InputError
from onboard.roads.graph import LinkFlag, RoadClass
from onboard.roads.right_of_way import gives_way
from onboard.roads.sources import build_map
from onboard.routing.router import Router
from tests.commands import ecoroute, json_lines
from tests.sumo_networks import NODES, crossroads


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    return crossroads(tmp_path_factory.mktemp("crossroads"))


def ids(road_map, chosen=slice(None)):
    return [name.decode() for name in road_map.link_id[chosen]]


def edges_between(road_map, origin, destination):
    plan = Router(road_map).plan(f"node:{origin}", f"node:{destination}", 0, "fastest")
    return ids(road_map, plan.route.links)


def test_car_edges_become_links(network):
    road_map = build_map(network)
    assert sorted(ids(road_map)) == ["ce", "cn", "cw", "ec", "nc", "wc"]
    assert road_map.about["skipped"] == {"edges closed to cars": 2}
    link = ids(road_map).index("wc")
    assert road_map.street(link) == "Große Straße"
    assert road_map.link_free_speed_mps[link] == 20
    assert ids(road_map)[road_map.opposite(link)] == "cw"


def test_a_route_includes_the_way_across_the_junction_and_the_climb(network):
    plan = Router(build_map(network)).plan("node:w", "node:e", 0)
    assert plan.distance_m == pytest.approx(1000, abs=6)
    assert plan.route.line.elevation_m[[0, -1]] == pytest.approx([100, 130])


def test_a_network_without_a_projection_keeps_its_shape(network):
    road_map = build_map(network)
    plan = Router(road_map).plan("0.0036,0.0009", "0.0036,0.0027", 0)
    assert plan.distance_m == pytest.approx(200, rel=0.02)


@pytest.mark.parametrize(
    ("control", "signals", "stops", "yields"),
    [
        ("priority", [], [], ["nc"]),
        ("priority_stop", [], ["nc"], []),
        ("allway_stop", [], ["ec", "nc", "wc"], []),
        ("traffic_light", ["ec", "nc", "wc"], [], []),
    ],
)
def test_junction_controls(tmp_path, control, signals, stops, yields):
    road_map = build_map(crossroads(tmp_path, control))
    assert ids(road_map, road_map.link_signals > 0) == signals
    assert ids(road_map, road_map.link_stop_signs > 0) == stops
    assert ids(road_map, gives_way(road_map)) == yields


@pytest.mark.parametrize(
    "connections",
    [
        '<delete from="wc" to="cn"/>',
        '<connection from="wc" to="ce" fromLane="0" toLane="0"/>'
        '<connection from="wc" to="cn" fromLane="1" toLane="0" allow="bus"/>',
    ],
)
def test_a_turn_needs_a_connection_for_cars(tmp_path, network, connections):
    assert edges_between(build_map(network), "w", "n") == ["wc", "cn"]
    road_map = build_map(crossroads(tmp_path, connections=connections))
    assert edges_between(road_map, "w", "n") == ["wc", "ce", "ec", "cn"]


def test_a_stray_height_makes_no_cliff(tmp_path):
    nodes = re.sub(r' z="1[01]0"', "", NODES)
    road_map = build_map(crossroads(tmp_path, nodes=nodes))
    assert len(road_map.point_elevation_m) == 0
    assert road_map.about["skipped"]["heights in a network that mostly has none"] == 1


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("a.net.xml.gz", lambda text: gzip.compress(text.encode())),
        ("A.NET.XML", lambda text: text.replace("\n", "\r\n").encode("utf-8-sig")),
        ("net.xml", lambda text: text.replace("UTF-8", "UTF-16").encode("utf-16")),
        ("a.net.xml", lambda text: text.replace("UTF-8", "ISO-8859-1").encode("latin-1")),
    ],
)
def test_other_ways_to_save_it(tmp_path, network, name, change):
    (tmp_path / name).write_bytes(change(network.read_text(encoding="utf-8")))
    road_map = build_map(tmp_path / name)
    assert road_map.fingerprint == build_map(network).fingerprint
    assert road_map.street(ids(road_map).index("wc")) == "Große Straße"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("</net>", "", "not a readable SUMO network"),
        ("<net ", "<routes ", "starts with <routes>"),
        ('speed="20.00"', 'speed="20,00"', "speed '20,00', which is not a number"),
        ('speed="10.00"', 'speed="0"', "must be above 0"),
        ('<junction id="n"', '<junction id="x"', "junction 'n', which is not in the file"),
        ('<edge id="cw"', '<edge id="wc"', "appears twice"),
        ('toLane="0"', 'toLane="7"', "_7', which is not in the file"),
        ('projParameter="!"', 'projParameter="+proj=wrong"', "unknown projection"),
        ("<lane ", '<lane allow="tram" ', "duplicate attribute"),
    ],
)
def test_a_damaged_network_is_refused_with_the_cause(tmp_path, network, old, new, cause):
    path = tmp_path / "bad.net.xml"
    path.write_text(network.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=cause):
        build_map(path)


def test_speed_files_name_edges(tmp_path, network):
    (tmp_path / "speeds.csv").write_text("link_id,speed_kmh\nwc,18\nce,18\n")
    trip = ["route", "--map", network, "--from", "node:w", "--to", "node:e", "--battery-kwh", 1]
    (plan,) = json_lines(ecoroute(*trip, "--traffic", tmp_path / "speeds.csv", "--json"))
    assert plan["duration_s"] == pytest.approx(plan["distance_m"] / 5)


@pytest.mark.parametrize(
    ("file", "count"),
    [("wildau/Netzmodell2.net.xml", 674), ("bad-hersfeld/osm_edited.net.xml.gz", 4057)],
)
def test_real_networks_agree_with_sumolib(shared, file, count):
    path = shared / "sumo" / file
    road_map, net = build_map(path), sumolib.net.readNet(str(path))
    edges = [net.getEdge(name) for name in ids(road_map)]
    assert len(edges) == count == sum(edge.allows("passenger") for edge in net.getEdges())
    ends = [net.convertXY2LonLat(*edge.getToNode().getCoord()) for edge in edges]
    assert road_map.node_point[road_map.link_to] == pytest.approx(np.array(ends), abs=1e-6)
    for state, link in enumerate(road_map.state_link):
        onward = {edges[each] for each in road_map.state_link[road_map.next_states(state)]}
        allowed = set(edges[link].getAllowedOutgoing("passenger"))
        assert onward <= allowed
        assert all(edge.getToNode() == edges[link].getFromNode() for edge in allowed - onward)
    circling = {name for each in net.getRoundabouts() for name in each.getEdges()}
    flagged = ids(road_map, road_map.link_flags & LinkFlag.ROUNDABOUT.value > 0)
    assert set(flagged) == circling & set(ids(road_map))
    assert RoadClass.RESIDENTIAL in road_map.link_class
