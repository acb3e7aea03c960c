import pytest

from onboard import InputError, Router, open_map
from onboard.roads.sources import build_map

NODES = "node_id,x_coord,y_coord\na,-30,40\nb,-29.99,40\n"
HEADER = "link_id,from_node_id,to_node_id,directed,length,free_speed,geometry\n"


def folder(tmp_path, links, nodes=NODES, config=None):
    (tmp_path / "node.csv").write_text(nodes)
    (tmp_path / "link.csv").write_text(HEADER + links)
    if config:
        (tmp_path / "config.csv").write_text(config)
    return tmp_path


def test_units_and_undirected_links(tmp_path):
    road_map = build_map(
        folder(tmp_path, "x,a,b,false,0.6,30,", config="long_length,speed\nmile,mph")
    )
    plan = Router(road_map).plan("node:b", "node:a", 0)
    assert (plan.distance_m, plan.duration_s) == pytest.approx((0.6 * 1609.344, 72))
    assert road_map.opposite(0) == 1


def test_geometry_gives_a_missing_length_whichever_way_it_is_drawn(tmp_path):
    line = '"LINESTRING (-29.99 40, -29.99 40.001, -30 40.001, -30 40)"'
    plan = Router(build_map(folder(tmp_path, f"x,a,b,true,,,{line}"))).plan("node:a", "node:b", 0)
    assert plan.distance_m == pytest.approx(851.8 + 2 * 111.2, abs=0.5)
    assert plan.route.line.points[1].tolist() == pytest.approx([-30, 40.001])


@pytest.mark.parametrize(
    ("links", "nodes", "cause"),
    [
        ("x,a,c,true,1,1,", NODES, "link.csv, line 2: node 'c' is not in node.csv"),
        ("x,a,b,true,-1,1,", NODES, "line 2: length and free_speed must not be negative"),
        ("x,a,b,true,1,1,\nx,b,a,true,1,1,", NODES, "line 3: link x appears twice"),
        ("x,a,b,perhaps,1,1,", NODES, "directed must be true or false"),
        ("x,a,b,true,1,1,LINESTRING (1)", NODES, "geometry is not a WKT LINESTRING"),
        ("x,a,b,true,1,1,", NODES + "a,0,0", "node a appears twice"),
        ("", NODES, "no roads"),
    ],
)
def test_faults_are_named(tmp_path, links, nodes, cause):
    with pytest.raises(InputError, match=cause):
        build_map(folder(tmp_path, links, nodes))


def test_whole_ids_written_with_a_point(tmp_path):
    nodes = NODES.replace("a,", "1,").replace("b,", "2.0,")
    assert build_map(folder(tmp_path, "7.0,1.0,2,true,,,", nodes)).node_id.tolist() == [b"1", b"2"]


def test_the_cache_follows_the_source(tmp_path):
    steps = []
    assert open_map(folder(tmp_path, "x,a,b,true,900,30,")).link_length_m[0] == 900
    assert open_map(tmp_path, steps.append).link_length_m[0] == 900
    assert steps == []
    assert open_map(folder(tmp_path, "x,a,b,true,950,30,")).link_length_m[0] == 950


def test_what_osm2gmns_writes(shared):
    road_map = open_map(shared / "maps/massachusetts-trunk-gmns")
    assert road_map.link_count == 508
    assert road_map.street(2) == "Worcester Road"
    assert road_map.link_free_speed_mps[[0, 2]] * 3.6 == pytest.approx([85, 50])


def test_projected_coordinates_and_a_geometry_table(tmp_path):
    # UTM zone 29 north, about Porto. Its scale there is 0.9996.
    (tmp_path / "node.csv").write_text(
        "node_id,x_coord,y_coord\nA 1,530000,4556000\nB,531000,4556000"
    )
    (tmp_path / "config.csv").write_text("dataset_name,crs\nx,EPSG:32629")
    (tmp_path / "link.csv").write_text(
        "link_id,from_node_id,to_node_id,geometry_id,dir_flag\nx,A 1,B,g,0"
    )
    (tmp_path / "geometry.csv").write_text(
        "geometry_id,geometry\ng,"
        '"MULTILINESTRING Z ((531000 4556000 9, 531000 4556500 9, 530000 4556000 9))"'
    )
    plan = Router(build_map(tmp_path)).plan("node:B", "node:A 1", 0)
    assert plan.distance_m == pytest.approx(500 + 1118, rel=0.003)
    assert plan.route.line.points[0].tolist() == pytest.approx([-8.63, 41.154], abs=0.002)
    (tmp_path / "config.csv").unlink()
    with pytest.raises(InputError, match=r"node\.csv, line 2.*crs in config\.csv"):
        build_map(tmp_path)


@pytest.mark.parametrize(
    ("lengths", "used_m", "said"),
    [
        ((900, 900, 900), 900, None),
        ((90, 900, 900), 851.8, "1 lengths contradict"),
        ((0.53, 0.53, 0.53), 851.8, "check long_length"),
        ((2795, 2795, 2795), 851.8, "3.28 times"),
    ],
)
def test_lengths_that_contradict_the_geometry_are_reported_and_not_used(
    tmp_path, lengths, used_m, said
):
    rows, told = "".join(f"{n},a,b,true,{length},NaN,\n" for n, length in enumerate(lengths)), []
    road_map = build_map(folder(tmp_path, rows), told.append)
    assert road_map.link_length_m[0] == pytest.approx(used_m, abs=0.1)
    assert bool(said) == bool(road_map.about["skipped"]) and (said or "building") in told[0]
