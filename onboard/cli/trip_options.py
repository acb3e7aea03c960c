"""The options that say what a trip must honour, and what things cost."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Any

import click

from onboard.cli.plan_text import Wording
from onboard.energy.prices import (
    ELECTRICITY_PER_KWH,
    FUEL_UNITS_L,
    GRID_G_CO2_PER_KWH,
    Minimise,
    Prices,
)
from onboard.errors import InputError

_OPTIONS = [
    click.option(
        "--via",
        multiple=True,
        metavar="PLACE",
        help="A stop; repeat it for more. Add +charge or +4kWh to charge there.",
    ),
    click.option(
        "--reserve-kwh", default=0.0, metavar="R", help="Left of --battery-kwh at the end."
    ),
    click.option(
        "--zones",
        type=click.Path(readable=False),
        multiple=True,
        metavar="FILE.geojson|osm",
        help="Electric zones.",
    ),
    click.option(
        "--chargers",
        type=click.Path(readable=False),
        multiple=True,
        metavar="FILE|osm",
        help="CSV or GeoJSON.",
    ),
    click.option(
        "--charger-price", type=float, metavar="PRICE", help="Of a kWh, at chargers that give none."
    ),
    click.option(
        "--avoid", multiple=True, metavar="KINDS", help="tolls, motorways, ferries or unpaved."
    ),
    click.option(
        "--minimise",
        "--minimize",
        type=click.Choice([m.value for m in Minimise], case_sensitive=False),
        default="money",
    ),
    click.option("--fuel-price", type=float, metavar="PRICE", help="[default: 2.75 a US gallon]"),
    click.option(
        "--fuel-unit",
        type=click.Choice(list(FUEL_UNITS_L)),
        default="gallon",
        help="Of --fuel-price.",
    ),
    click.option(
        "--electricity-price", default=ELECTRICITY_PER_KWH, metavar="PRICE", help="Of a kWh."
    ),
    click.option(
        "--currency", default="USD", metavar="CODE", help="Of all prices; nothing is converted."
    ),
    click.option("--grid-co2", default=GRID_G_CO2_PER_KWH, metavar="GRAMS", help="For a kWh."),
]


@dataclass(frozen=True)
class TripOptions:
    via: tuple[str, ...]
    reserve_kwh: float
    zones: tuple[str, ...]
    chargers: tuple[str, ...]
    charger_price: float | None
    avoid: tuple[str, ...]
    minimise: str
    fuel_price: float | None
    fuel_unit: str
    electricity_price: float
    currency: str
    grid_co2: float

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-Za-z]{3}", self.currency):
            raise InputError("--currency takes a code of three letters, such as EUR")

    @property
    def prices(self) -> Prices:
        return Prices.as_typed(
            self.fuel_price, self.fuel_unit, self.electricity_price, self.grid_co2
        )

    @property
    def wording(self) -> Wording:
        return Wording(self.currency.upper(), Minimise(self.minimise))

    @property
    def files(self) -> list[Path]:
        return [Path(name) for name in (*self.zones, *self.chargers)]


def trip_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets them all as `trip`."""

    @wraps(command)
    def gathered(**values: Any) -> None:
        trip = TripOptions(**{each.name: values.pop(each.name) for each in fields(TripOptions)})
        command(trip=trip, **values)

    decorated: Callable[..., None] = gathered
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
