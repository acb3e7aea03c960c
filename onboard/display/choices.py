"""What the driver has chosen on the display. It is saved, so any browser shows the same."""

import threading
from typing import Annotated, Any, Literal

import msgspec
from msgspec.structs import replace

from onboard.guidance.order import NamedPlace, Order
from onboard.inputs.settings import Settings, checked

Units = Literal["metric", "us"]
_MOST_RECENT = 8


_Places = Annotated[tuple[NamedPlace, ...], msgspec.Meta(max_length=50)]


class Choices(Settings, frozen=True):
    """The driver's settings. While `paused`, no mode is requested."""

    theme: Literal["auto", "day", "night"] = "auto"
    units: Units = "metric"
    voice: bool = False
    paused: bool = False
    favourites: _Places = ()
    recent: _Places = ()


class Chooser:
    """`choices` is replaced whole, so the CAN loop reads it without the lock."""

    def __init__(self, choices: Choices) -> None:
        self.choices, self._lock = choices, threading.Lock()

    def change(self, values: dict[str, Any]) -> None:
        with self._lock:
            self.choices = checked(msgspec.to_builtins(self.choices) | values, Choices, "the body")

    def visit(self, order: Order) -> None:
        if order.destination is not None:
            with self._lock:
                others = (each for each in self.choices.recent if each.place != order.destination)
                recent = (NamedPlace(order.destination, order.name), *others)
                self.choices = replace(self.choices, recent=recent[:_MOST_RECENT])
