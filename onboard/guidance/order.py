"""What the driver has asked for. It is saved, so that a trip outlives a restart."""

from enum import StrEnum
from typing import Annotated

import msgspec

Place = Annotated[str, msgspec.Meta(max_length=200)]


class Preference(StrEnum):
    FASTEST = "fastest"  # the fastest route, with the best modes
    BALANCED = "balanced"
    CHEAPEST = "cheapest"


class Order(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    destination: Place | None = None  # None is no trip
    name: Place = ""  # of the destination, for people
    preference: Preference = Preference.CHEAPEST

    def ended(self) -> "Order":
        """No trip, but the same tastes."""
        return msgspec.structs.replace(self, destination=None, name="")
