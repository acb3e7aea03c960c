"""`ecoroute traffic`: typical speeds."""

from pathlib import Path

import click

from onboard.cli.entry import PATH, check_output, say
from onboard.roads.sources import open_map
from onboard.roads.time_zones import map_zone
from onboard.traffic.typical import write_typical
from onboard.traffic.weekly_csv import read_weekly


@click.group("traffic")
def traffic_commands() -> None:
    """Prepare typical speeds."""


@traffic_commands.command("import")
@click.argument("source", metavar="FILE.csv", type=PATH)
@click.option("--map", "map_path", type=PATH, required=True, metavar="MAP")
@click.option("-o", "--output", type=PATH, required=True, metavar="CITY.typical")
def import_typical(source: Path, map_path: Path, output: Path) -> None:
    """Make a typical-speeds file from Mapbox-style CSV, plain or gzipped.

    A row has two adjacent OpenStreetMap nodes (on other maps, a link's id), and then km/h for every
    5, 15 or 60 minutes from Sunday at midnight.

    \b
    Example:
      ecoroute traffic import 0331330-Europe-Lisbon.csv.gz --map porto.map -o porto.typical
    """
    check_output(output, {"the source itself": [source], "the map": [map_path]})
    road_map = open_map(map_path, say)
    zone = map_zone(road_map)
    write_typical(output, road_map, read_weekly(source, road_map, say))
    say(f"wrote {output}, in the time zone {zone.key}")
