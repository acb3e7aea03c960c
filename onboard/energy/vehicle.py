"""Vehicle files: those that ship with ecoroute, and the user's own."""

from enum import StrEnum
from pathlib import Path

from onboard.errors import InputError
from onboard.inputs.settings import (
    Efficiency,
    Fraction,
    NotNegative,
    Positive,
    Settings,
    read_settings,
)
from onboard.inputs.text import suggestion

DEFAULT_VEHICLE = "audi-a3-etron"
_FOLDER = Path(__file__).with_name("vehicles")


# The mean demands on the battery at which a file gives `sustaining` efficiencies.
SUSTAINING_AT_KW = (0.5, 2.0, 5.0, 12.0, 30.0)
_HEATING_BELOW_C, _COOLING_ABOVE_C = 15.0, 24.0


class Kind(StrEnum):
    PLUG_IN = "plug-in"
    HYBRID = "hybrid"
    BATTERY = "battery"
    PETROL = "petrol"


class Body(Settings, frozen=True):
    mass_kg: Positive
    road_load_n: tuple[NotNegative, float, NotNegative]  # a + b v + c v^2, with v in m/s
    accessories_w: NotNegative = 300
    heating_w_per_k: NotNegative = 100
    cooling_w_per_k: NotNegative = 100

    def steady_load_w(self, outside_c: float) -> float:
        """Accessories, with the heater or the air conditioning."""
        heating_w = self.heating_w_per_k * max(_HEATING_BELOW_C - outside_c, 0.0)
        cooling_w = self.cooling_w_per_k * max(outside_c - _COOLING_ABOVE_C, 0.0)
        return self.accessories_w + heating_w + cooling_w


class Battery(Settings, frozen=True):
    usable_kwh: NotNegative = 0  # from full down to where the car sustains its charge


class Motor(Settings, frozen=True):
    power_kw: NotNegative = 0


class Engine(Settings, frozen=True):
    power_kw: NotNegative = 0
    start_fuel_ml: NotNegative = 5  # what the planner charges for each change to CS


class Efficiencies(Settings, frozen=True):
    """The powertrain as the `physics` model sees it."""

    drive: Efficiency = 0.82  # from the cells to the wheels
    regeneration: Fraction = 0.62  # the share of braking energy that reaches the cells
    # The battery energy that one unit of fuel energy replaces, at each of SUSTAINING_AT_KW.
    sustaining: tuple[Efficiency, Efficiency, Efficiency, Efficiency, Efficiency] = (
        0.27,
        0.28,
        0.325,
        0.34,
        0.36,
    )


class CycleTable(Settings, frozen=True):
    """The paper's table II: consumption in low, medium and high traffic."""

    cd_mi_per_kwh: tuple[Positive, Positive, Positive]
    cs_mi_per_gal: tuple[Positive, Positive, Positive]


class Vehicle(Settings, frozen=True):
    name: str
    body: Body
    kind: Kind = Kind.PLUG_IN
    battery: Battery = Battery()
    motor: Motor = Motor()
    engine: Engine = Engine()
    efficiency: Efficiencies = Efficiencies()
    cycles: CycleTable | None = None

    def __post_init__(self) -> None:
        electric, burns = self.kind != Kind.PETROL, self.kind != Kind.BATTERY
        for key, value, needed in [
            ("battery.usable_kwh", self.battery.usable_kwh, electric),
            ("motor.power_kw", self.motor.power_kw, electric),
            ("engine.power_kw", self.engine.power_kw, burns),
        ]:
            if bool(value) != needed:
                need = f"needs {key} above 0" if needed else f"cannot have {key}"
                raise ValueError(f"a vehicle of kind '{self.kind}' {need}")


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
