import json
import sys
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.warp

from onboard import InputError, Router, load_vehicle
from onboard.roads.geo import offsets_m
from onboard.roads.graph import LinkFlag
from onboard.roads.rasters import ground_heights_m, open_rasters
from onboard.roads.sources import build_map
from tests.commands import assert_refused, ecoroute
from tests.small_maps import degrees, osm_xml

ORIGIN = np.array(degrees(0, 0))
# A road 2 km long, running east, in four ways.
NODES = {n + 1: (n / 2, 1) for n in range(41)}
WAYS = {w + 1: (range(10 * w + 1, 10 * w + 12), {}) for w in range(4)}


def slope(east_m, north_m):
    return 100 + 0.05 * east_m


def geotiff(path, height_m, crs="EPSG:4326", west=-5, east=25, size=(100, 300), **band):
    """A raster of `height_m(east_m, north_m)`, from `west` to `east` in units of 100 m."""
    box = rasterio.warp.transform_bounds("EPSG:4326", crs, *degrees(west, -5), *degrees(east, 5))
    width, height = (box[2] - box[0]) / size[1], (box[3] - box[1]) / size[0]
    transform = rasterio.Affine(width, 0, box[0], 0, -height, box[3])
    x, y = rasterio.transform.xy(transform, *np.indices(size).reshape(2, -1))
    points = np.array(rasterio.warp.transform(crs, "EPSG:4326", x, y)).T
    values = height_m(*offsets_m(points, ORIGIN).T).reshape(size)
    with rasterio.open(
        path, "w", "GTiff", size[1], size[0], 1, crs, transform, "float32", band.pop("nodata", None)
    ) as file:
        file.write(values, 1)
        for name, value in band.items():
            setattr(file, name, [value])
    return path


@pytest.fixture
def build(tmp_path):
    def built(*files, nodes=NODES, ways=WAYS):
        (tmp_path / "road.osm").write_text(osm_xml(nodes, ways))
        road_map = build_map(tmp_path / "road.osm", elevation=files)
        return road_map, offsets_m(road_map.point, ORIGIN)[:, 0], road_map.point_elevation_m

    return built


def grades(road_map):
    index, owner, fraction = road_map.points_along(np.arange(road_map.link_count))
    within = np.diff(owner) == 0
    run_m = (np.diff(fraction) * road_map.link_length_m[owner[1:]])[within]
    rise_m = np.diff(road_map.point_elevation_m[index])[within]
    return (np.abs(rise_m) - 1e-3) / np.maximum(run_m, 1e-9), owner[1:][within]


@pytest.mark.parametrize(
    ("crs", "stored", "band"),
    [
        ("EPSG:4326", lambda m: m, {}),
        ("EPSG:32626", lambda m: m, {}),
        ("EPSG:3857", lambda m: m / 0.3048, {"units": "ft"}),
        ("EPSG:32626+6360", lambda m: m * 3937 / 1200, {}),
        ("EPSG:4326", lambda m: (m - 50) * 10, {"scales": 0.1, "offsets": 50}),
    ],
)
def test_a_slope_is_read_in_any_projection_and_unit(build, tmp_path, crs, stored, band):
    file = geotiff(tmp_path / "h.tif", lambda *at: stored(slope(*at)), crs, **band)
    road_map, east_m, height_m = build(file)
    assert height_m == pytest.approx(slope(east_m, 0), abs=0.05)
    assert road_map.about["elevation_cover_percent"] == 100
    assert road_map.fingerprint == build()[0].fingerprint


@pytest.mark.parametrize(("side", "zipped"), [(1201, False), (3601, True)])
def test_srtm_tiles(build, tmp_path, side, zipped):
    file = tmp_path / "N40W030.hgt"
    row = np.rint(np.linspace(0, 3600, side))
    row[round(0.01 * side)] = -32768
    np.tile(row.astype(">i2"), (side, 1)).tofile(file)
    if zipped:
        with zipfile.ZipFile(tmp_path / "tiles (1).zip", "w") as archive:
            archive.write(file, "K26/N40W030.hgt")
            archive.writestr("__MACOSX/K26/._N40W030.hgt", "")
        file = tmp_path / "tiles (1).zip"
    road_map, _, height_m = build(file)
    assert height_m == pytest.approx((road_map.point[:, 0] + 30) * 3600, abs=0.8)
    assert 95 < road_map.about["elevation_cover_percent"] < 100


@pytest.mark.parametrize(("void", "declared"), [(0, 0), (-9999, None), (np.nan, None)])
def test_a_void_is_bridged(build, tmp_path, void, declared):
    def holed(east_m, north_m):
        return np.where(abs(east_m - 1000) < 300, void, slope(east_m, north_m))

    road_map, east_m, height_m = build(geotiff(tmp_path / "h.tif", holed, nodata=declared))
    assert height_m == pytest.approx(slope(east_m, 0), abs=0.1)
    assert road_map.about["elevation_cover_percent"] == pytest.approx(70, abs=1)


def test_roads_beyond_the_cover_stay_level_even_if_cut_off(build, tmp_path):
    nodes, ways = NODES | {50: (18, 3), 51: (19, 3)}, WAYS | {9: ([50, 51], {})}
    _, east_m, height_m = build(geotiff(tmp_path / "h.tif", slope, east=10), nodes=nodes, ways=ways)
    assert height_m == pytest.approx(slope(np.minimum(east_m, 1000), 0), abs=0.2)


def test_the_finest_raster_counts_and_another_fills_in(build, tmp_path):
    coarse = geotiff(tmp_path / "c.tif", lambda *at: slope(*at) + 3, size=(20, 60))
    road_map, east_m, height_m = build(coarse, geotiff(tmp_path / "f.tif", slope, east=10))
    above_m = height_m - slope(east_m, 0)
    assert above_m[east_m < 700] == pytest.approx(0, abs=0.2)
    assert above_m[east_m > 1400] == pytest.approx(3, abs=0.2)
    assert grades(road_map)[0].max() < 0.075


@pytest.mark.parametrize(("tag", "bump_m"), [("tunnel", 300), ("bridge", -80)])
def test_a_chain_of_structures_has_one_grade(build, tmp_path, tag, bump_m):
    def ground(east_m, north_m):
        return slope(east_m, north_m) + bump_m * np.maximum(0, 1 - abs(east_m - 1000) / 490)

    ways = WAYS | {way: (WAYS[way][0], {tag: "yes"}) for way in (2, 3)}
    _, east_m, height_m = build(geotiff(tmp_path / "h.tif", ground), ways=ways)
    assert height_m == pytest.approx(slope(east_m, 0), abs=0.1)


def test_noise_and_a_tower_make_no_climb_but_a_hill_does(build, tmp_path):
    def hill(east_m, north_m):
        return 20 - 20 * np.cos(east_m / 2000 * 2 * np.pi)

    def ground(east_m, north_m):
        noise_m = np.random.default_rng(0).normal(0, 3, len(east_m))
        return hill(east_m, north_m) + noise_m + 60 * (abs(east_m - 1500) < 30)

    _, east_m, height_m = build(geotiff(tmp_path / "h.tif", ground, size=(20, 60)))
    assert height_m == pytest.approx(hill(east_m, 0), abs=3)
    assert np.maximum(np.diff(height_m), 0).sum() == pytest.approx(40, abs=3)


def test_a_cliff_becomes_the_steepest_grade_of_the_road_s_class(build, tmp_path):
    ways = {way: (nodes, {"highway": "primary"}) for way, (nodes, _) in WAYS.items()}
    file = geotiff(tmp_path / "h.tif", lambda east_m, _: 100.0 * (east_m > 1000))
    road_map, _, height_m = build(file, ways=ways)
    assert 0.14 < grades(road_map)[0].max() <= 0.15
    assert height_m[-1] - height_m[0] == pytest.approx(100, abs=1)


def test_bad_files_are_named(build, tmp_path):
    whole = geotiff(tmp_path / "whole.tif", slope).read_bytes()
    for name, data in [
        ("cut.tif", whole[: len(whole) // 4]),
        ("page.tif", b"<html>Please log in</html>"),
        ("N40W030.hgt", bytes(1000)),
        ("tile.hgt", bytes(2 * 1201**2)),
        ("cut.zip", b"PK\x03\x04"),
    ]:
        (tmp_path / name).write_bytes(data)
    zipfile.ZipFile(tmp_path / "empty.zip", "w").close()
    geotiff(tmp_path / "elsewhere.tif", slope, west=100, east=130)
    geotiff(tmp_path / "slope.tif", slope, units="degrees")
    geotiff(tmp_path / "feet.tif", slope, "+proj=utm +zone=26 +datum=WGS84 +units=ft")
    with (
        pytest.warns(rasterio.errors.NotGeoreferencedWarning),
        rasterio.open(tmp_path / "scan.tif", "w", "GTiff", 2, 2, 1, dtype="int16"),
    ):
        pass
    for name, cause in {
        "absent.tif": "absent.tif",
        "cut.tif": "cut.tif is damaged",
        "page.tif": "page.tif is not an elevation file",
        "N40W030.hgt": "not a whole SRTM tile",
        "tile.hgt": "named by its south-west corner",
        "cut.zip": "cut.zip is damaged",
        "empty.zip": "holds no .hgt or .tif",
        "elsewhere.tif": "no height for any road of road, which spans latitude 40.001",
        "slope.tif": "values in 'degrees'",
        "feet.tif": "does not state the unit",
        "scan.tif": "no coordinate system",
    }.items():
        with pytest.raises(InputError, match=cause):
            build(tmp_path / name)


def test_the_missing_extra_is_named(build, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    for module in ("elevation", "rasters"):
        monkeypatch.delitem(sys.modules, f"onboard.roads.{module}", raising=False)
    with pytest.raises(InputError, match=r"rasterio.*\[elevation\]"):
        build("h.tif")


def test_the_commands_say_how_much_is_covered(build, tmp_path):
    build()
    file = geotiff(tmp_path / "h.tif", slope, east=10)
    command = ["map", "build", tmp_path / "road.osm", "--elevation", file, "-o"]
    assert_refused(ecoroute(*command, file), "is an elevation file")
    assert "% of the roads; the rest is" in ecoroute(*command, tmp_path / "r.map").stderr
    facts = json.loads(ecoroute("map", "info", tmp_path / "r.map", "--json").stdout)
    assert facts["elevation_cover_percent"] == pytest.approx(50, abs=0.5)
    assert facts["elevation_m"] == {"lowest": 100, "highest": 150}


@pytest.fixture(scope="module")
def cities(shared):
    files = {"andorra": "N42E001.hgt.zip", "portland": "portland-ned.tif"}
    return {
        city: build_map(shared / f"maps/{city}.osm.pbf", elevation=[shared / "maps" / file])
        for city, file in files.items()
    }


@pytest.mark.parametrize(
    ("city", "lowest_m", "highest_m"), [("andorra", 800, 2700), ("portland", 0, 350)]
)
def test_real_roads_meet_at_one_height_and_none_is_too_steep(cities, city, lowest_m, highest_m):
    road_map = cities[city]
    index, owner, _ = road_map.points_along(np.arange(road_map.link_count))
    height_m = road_map.point_elevation_m[index]
    start_m, end_m = (
        height_m[np.diff(owner, prepend=-1) != 0],
        height_m[np.diff(owner, append=-1) != 0],
    )
    node_m = np.zeros(len(road_map.node_id), height_m.dtype)
    node_m[road_map.link_from], node_m[road_map.link_to] = start_m, end_m
    assert (node_m[road_map.link_from] == start_m).all() and (
        node_m[road_map.link_to] == end_m
    ).all()
    grade, link = grades(road_map)
    structure = road_map.link_flags[link] & (LinkFlag.BRIDGE | LinkFlag.TUNNEL).value > 0
    assert grade.max() <= 0.25 and grade[structure].max() <= 0.12
    assert lowest_m < height_m.min() < height_m.max() < highest_m
    assert 90 < road_map.about["elevation_cover_percent"] < 100


@pytest.mark.parametrize(
    "places", [("42.4637,1.4913", "42.5424,1.7336"), ("42.44,1.477", "42.5075,1.5218")]
)
def test_a_drive_up_an_andorran_valley_has_little_false_climb(cities, shared, places):
    router = Router(cities["andorra"], load_vehicle(), energy_model="cycles")
    line = router.plan(*places, 5, "fastest").route.line
    ground_m = ground_heights_m(*open_rasters([shared / "maps/N42E001.hgt.zip"]), line.points)
    rise_m = line.elevation_m[-1] - line.elevation_m[0]
    raw_m, climb_m = (np.nansum(np.maximum(np.diff(h), 0)) for h in (ground_m, line.elevation_m))
    print(f"{line.along_m[-1]:.0f} m: rise {rise_m:.0f}, raster {raw_m:.0f}, map {climb_m:.0f}")
    assert raw_m > 1.5 * rise_m and climb_m < 1.1 * rise_m
    assert np.nanmedian(abs(line.elevation_m - ground_m)) < 5
