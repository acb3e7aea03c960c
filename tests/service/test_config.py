import re
from pathlib import Path

import pytest

from onboard import InputError, load_vehicle
from onboard.service.config import load_config


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "c.toml").write_text('map = "city.map"\nvehicle = "car.toml"', "utf-8-sig")
    config = load_config(tmp_path / "c.toml")
    assert (config.map, config.vehicle) == (str(tmp_path / "city.map"), str(tmp_path / "car.toml"))
    assert config.state.path == str(tmp_path / "ecoroute-state.json")


def test_the_example_in_the_manual_loads(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/configuration.md").read_text()
    (tmp_path / "c.toml").write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1])
    assert load_config(tmp_path / "c.toml").mqtt.vehicle_id == "car-17"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "missing key 'map'"),
        ('map = "m"\n[state]\npath = "./m"', "state.path .* needs a file of its own"),
        ('map = "m"\n[state]\npath = "c.toml"', "state.path .* needs a file of its own"),
        ("map = ", "not valid TOML"),
        ('map = "m"\ndestinaton = "x"', "unknown key 'destinaton'; did you mean 'destination'"),
        ('map = "m"\n[mqtt]\nhots = "x"', "unknown key 'mqtt.hots'; did you mean 'host'"),
        ('map = "m"\n[gnss]\nbaud = "fast"', "gnss.baud: expected 'int', got 'str'"),
        ('map = "m"\n[planning]\nalpha = 2', "planning.alpha: expected 'float' <= 1"),
        ('map = "m"\n[planning]\nfuel_price = inf', "planning.fuel_price must be a finite number"),
        ('map = "m"\n[planning]\nplanner = "bilevl"', "did you mean 'bilevel'"),
        ('map = "m"\n[can]\ninterface = "socketcna"', "did you mean 'socketcan'"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=f"c.toml.*{cause}"):
        load_config(tmp_path / "c.toml")


def test_a_mistyped_vehicle_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean 'audi-a3-etron'"):
        load_vehicle("audi-a3")
