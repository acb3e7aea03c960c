"""What the `physics` model needs to know about today, beyond the vehicle's file."""

import math
from dataclasses import dataclass

from onboard.errors import InputError

MILD_C = 20.0


@dataclass(frozen=True)
class Correction:
    """How this car differs from its file."""

    motion: float = 1.0  # scales the energy of moving, spent and regenerated alike
    load_w: float = 0.0  # adds to the accessories
    fuel: float = 1.0  # scales the fuel that replaces a kWh

    def __post_init__(self) -> None:
        scales_are_sound = 0 < self.motion < math.inf and 0 < self.fuel < math.inf
        if not (scales_are_sound and math.isfinite(self.load_w)):
            raise InputError("a correction needs finite numbers, and factors above 0")


@dataclass(frozen=True)
class Conditions:
    outside_c: float = MILD_C
    correction: Correction = Correction()

    def __post_init__(self) -> None:
        if not -60 <= self.outside_c <= 60:
            raise InputError(
                f"the outside temperature is {self.outside_c:g} degrees Celsius; "
                "it must be from -60 to 60"
            )
