"""The energy models by name."""

from collections.abc import Callable

from onboard.arrays import Floats
from onboard.energy.cycles import cycle_energy
from onboard.energy.link_energy import LinkEnergy
from onboard.energy.vehicle import Vehicle
from onboard.roads.graph import RoadMap

ENERGY_MODELS: dict[str, Callable[[RoadMap, Vehicle, Floats], LinkEnergy]] = {
    "cycles": cycle_energy
}
DEFAULT_ENERGY_MODEL = "cycles"
