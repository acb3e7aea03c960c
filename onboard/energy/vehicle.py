"""Vehicle files: those that ship with ecoroute, and the user's own."""

from pathlib import Path

from onboard.errors import InputError
from onboard.inputs.settings import NotNegative, Positive, Settings, read_settings
from onboard.inputs.text import suggestion

DEFAULT_VEHICLE = "audi-a3-etron"
_FOLDER = Path(__file__).with_name("vehicles")


class Body(Settings, frozen=True):
    mass_kg: Positive
    road_load_n: tuple[NotNegative, float, NotNegative]  # a + b v + c v^2, with v in m/s
    accessories_w: NotNegative = 300


class Battery(Settings, frozen=True):
    usable_kwh: Positive  # from full down to where the car sustains its charge


class Machine(Settings, frozen=True):
    power_kw: Positive


class CycleTable(Settings, frozen=True):
    """The paper's table II: consumption in low, medium and high traffic."""

    cd_mi_per_kwh: tuple[Positive, Positive, Positive]
    cs_mi_per_gal: tuple[Positive, Positive, Positive]


class Vehicle(Settings, frozen=True):
    name: str
    body: Body
    battery: Battery
    motor: Machine
    engine: Machine
    cycles: CycleTable


def built_in_vehicles() -> list[str]:
    return sorted(file.stem for file in _FOLDER.glob("*.toml"))


def load_vehicle(name_or_file: str | Path = DEFAULT_VEHICLE) -> Vehicle:
    """A built-in vehicle by name, or a TOML file."""
    name, path = str(name_or_file), Path(name_or_file)
    if name in built_in_vehicles():
        path = _FOLDER / f"{name}.toml"
    elif path.name == name and not path.suffix and not path.exists():
        raise InputError(f"unknown vehicle '{name}'; {suggestion(name, built_in_vehicles())}")
    return read_settings(path, Vehicle)
