"""`ecoroute map fetch`, against a loopback server that replays a real Overpass reply."""

import json

import pytest

from onboard import EcorouteError, open_map
from onboard.roads import overpass
from tests.commands import assert_refused, ecoroute
from tests.web_server import serving

BOX = ("--bbox", "42.34,-71.10,42.37,-71.06")


@pytest.fixture
def real_reply(shared):
    return (shared / "maps/boston-back-bay.overpass.json").read_bytes()


@pytest.mark.parametrize("name", ["bay.osm.pbf", "bay.osm.gz"])
def test_the_fetched_roads_are_those_of_the_same_extract(tmp_path, shared, real_reply, name):
    with serving(lambda *_: (200, real_reply)) as (url, requests):
        done = ecoroute("map", "fetch", *BOX, "-o", tmp_path / name, "--server", url)
    assert done.returncode == 0, done.stderr
    assert "(42.340000,-71.100000,42.370000,-71.060000)" in requests[0][1]["data"]
    sources = [tmp_path / name, *(shared / "maps").glob("boston-back-bay.*")]
    assert len(sources) == 3 and len({open_map(each).fingerprint for each in sources}) == 1


def test_a_busy_server_is_given_time_but_not_for_ever():
    answers, waits = [(429, b"", {"Retry-After": 7}), (504, b""), (200, b"roads")], []
    with serving(lambda *_: answers.pop(0) if answers else (429, b"")) as (url, _):
        assert overpass.fetch("q", url, print, waits.append) == b"roads"
        assert waits == [7, 45]
        with pytest.raises(EcorouteError, match="answered 429"):
            overpass.fetch("q", url, print, waits.append)


def test_a_failed_fetch_names_its_cause_and_leaves_the_old_file(tmp_path, real_reply):
    partial = json.loads(real_reply) | {"remark": "runtime error: Query timed out"}
    (output := tmp_path / "old.osm").write_text("old")
    for answer, cause, status in [
        ((200, json.dumps(partial).encode()), "Query timed out", 2),
        ((200, b'{"elements": []}'), "has no roads", 2),
        ((200, b"<html>"), "not an Overpass JSON reply", 2),
        ((200, real_reply, {"Content-Length": 500}), "cut short", 1),
        ((400, b"<p><strong>Error</strong>: line 1: parse error</p>"), "line 1: parse error", 1),
    ]:
        with serving(lambda *_, answer=answer: answer) as (url, _):
            done = ecoroute("map", "fetch", "--area", 'Back "Bay"', "-o", output, "--server", url)
        assert_refused(done, cause, status)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["-o", "a.osm"], "either --bbox or --area"),
        (["--bbox", "1,2,3", "-o", "a.osm"], "is not a box"),
        (["--bbox", "3,2,1,4", "-o", "a.osm"], "not a box on the Earth"),
        ([*BOX, "-o", "a.map"], "must end in"),
    ],
)
def test_bad_options_are_refused_before_any_request(options, cause):
    with serving(lambda *_: (500, b"")) as (url, requests):
        assert_refused(ecoroute("map", "fetch", *options, "--server", url), cause)
    assert not requests
