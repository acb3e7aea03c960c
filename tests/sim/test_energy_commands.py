import pytest

from onboard import Mode, load_vehicle
from onboard.errors import InputError
from sim.car.trace_energy import trace_energy
from sim.car.traces import read_trace
from tests.commands import assert_refused, ecoroute_sim, json_lines

TRACE = "time_s,speed_mps,grade\n0,0,0\n20,20,0.01\n80.5,20,0.01\n100,0,0\n"
SHORT_FILE = """
name = "Mine"
body = { mass_kg = 1600, road_load_n = [120, 1, 0.4] }
battery = { usable_kwh = 10 }
motor = { power_kw = 80 }
engine = { power_kw = 90 }
"""


def write(folder, text, name="trace.csv"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("mode", [Mode.CD, Mode.CS])
def test_energy_prints_the_three_figures(tmp_path, mode):
    path = write(tmp_path, TRACE)
    result = ecoroute_sim(
        "energy", path, "--vehicle", "chevrolet-volt", "--mode", mode.name.lower(), "--json"
    )
    used = trace_energy(load_vehicle("chevrolet-volt"), *read_trace(path), mode)
    expected = {"distance_m": 1605, "battery_kwh": used.battery_kwh, "fuel_l": used.fuel_l}
    assert json_lines(result) == [pytest.approx(expected, rel=1e-3)] and result.stderr == ""
    assert (used.battery_kwh > 0, used.fuel_l > 0) == (mode == Mode.CD, mode == Mode.CS)


def test_energy_warns_of_a_trace_beyond_the_car_s_power_and_range(tmp_path):
    path = write(tmp_path, "time_s,speed_mps\n0,0\n2,30\n3000,30\n")
    result = ecoroute_sim("energy", path, "--mode", "cd")
    assert result.returncode == 0
    assert result.stdout.split()[::2] == ["distance_m", "battery_kwh", "fuel_l"]
    assert "cannot follow" in result.stderr and "first at time_s 1," in result.stderr
    assert "a full battery has 7" in result.stderr


def test_energy_refuses_a_mode_that_the_car_lacks(tmp_path):
    path = write(tmp_path, TRACE)
    result = ecoroute_sim("energy", path, "--vehicle", "nissan-leaf", "--mode", "cs")
    assert_refused(result, "its only mode is cd")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time_s,speed_kmh\n0,0\n1,1\n", "no column speed_mps"),
        ("time_s,speed_mps\n0,0\n", "at least two rows"),
        ("time_s,speed_mps\n0,0\n2,1\n2,1\n", "line 4: time_s 2 is not after"),
        ("time_s,speed_mps\n0,0\n1e12,1\n", "line 3: .* is it in seconds"),
        ("time_s,speed_mps\n0,0\n1,-1\n", "line 3: speed_mps -1 is negative"),
        ("time_s,speed_mps\n0,0\n1,130\n", "line 3: .* metres a second"),
        ("time_s,speed_mps\n0,0\n1,nan\n", "line 3: speed_mps 'nan' is not a number"),
        ("time_s,speed_mps,grade\n0,0,5\n1,1,5\n", "line 2: .* write 5 % as 0.05"),
        ("time_s,speed_mps,grade\n0,0,0.1\n1,1,\n", "line 3: grade is empty"),
        ("time_s,speed_mps,grade_percent\n0,0,5\n1,1,5\n", "name it grade"),
    ],
)
def test_a_bad_trace_is_refused_with_its_line(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_trace(write(tmp_path, text))


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ("transmission = { ratios = [3, 9] }", "ratios must fall"),
        ("transmission = { efficiency = 94 }", "transmission.efficiency"),
        ("transmission = { ratio = [9, 3] }", "ratios"),
        ('kind = "petrol"', "cannot have battery.usable_kwh"),
    ],
)
def test_a_bad_vehicle_file_is_refused_with_its_key(tmp_path, more, cause):
    with pytest.raises(InputError, match=cause):
        load_vehicle(write(tmp_path, SHORT_FILE + more, "mine.toml"))


def test_derive_completes_a_short_vehicle_file(shared, tmp_path):
    folder, path = shared / "vehicle/drive-cycles", write(tmp_path, SHORT_FILE, "mine.toml")
    cycles = {"low": "hwfet", "medium": "udds", "high": "nycc"}
    options = [f"--{traffic}={folder / name}.csv" for traffic, name in cycles.items()]
    result = ecoroute_sim("derive", "--vehicle", path, *options)
    assert result.returncode == 0, result.stderr
    vehicle = load_vehicle(write(tmp_path, SHORT_FILE + result.stdout, "mine.toml"))
    used = trace_energy(vehicle, *read_trace(folder / "nycc.csv"), Mode.CD)
    mi_per_kwh = used.distance_m / 1609.344 / used.battery_kwh
    assert vehicle.cycles.cd_mi_per_kwh[2] == pytest.approx(mi_per_kwh, rel=1e-3)
    assert list(vehicle.efficiency.sustaining) == sorted(vehicle.efficiency.sustaining)


def test_derive_refuses_a_cycle_that_goes_nowhere(tmp_path):
    moving, standing = (
        write(tmp_path, TRACE),
        write(tmp_path, "time_s,speed_mps\n0,0\n9,0", "0.csv"),
    )
    result = ecoroute_sim("derive", "--low", moving, "--medium", moving, "--high", standing)
    assert_refused(result, "the cycle for high traffic must cover some distance")
