"""`ecoroute map`: build a map, and describe one."""

import json
from pathlib import Path
from typing import Any

import click
import numpy as np

from onboard.cli.entry import printable, say
from onboard.errors import InputError
from onboard.roads.graph import LinkFlag, RoadClass, RoadMap
from onboard.roads.mapfile import FORMAT_VERSION, write_map
from onboard.roads.sources import build_map, open_map


@click.group("map")
def map_commands() -> None:
    """Build and inspect maps."""


@map_commands.command()
@click.argument("source", type=Path)
@click.option("-o", "--output", type=Path, required=True, metavar="CITY.map", help="File to write.")
@click.option(
    "--elevation",
    type=Path,
    multiple=True,
    metavar="FILE",
    help="Ground heights: SRTM .hgt or GeoTIFF, plain or zipped. Repeat it for more files.",
)
def build(source: Path, output: Path, elevation: tuple[Path, ...]) -> None:
    """Build a map from OpenStreetMap (.pbf, .osm, .xml, .gz, .bz2) or a GMNS folder.

    \b
    Examples:
      ecoroute map build porto.osm.pbf -o porto.map
      ecoroute map build andorra.osm.pbf -o andorra.map --elevation N42E001.hgt.zip
    """
    if output.resolve() == source.resolve():
        raise InputError(f"{output} is the source itself; choose another name for the map")
    if any(output.resolve() == file.resolve() for file in elevation):
        raise InputError(f"{output} is an elevation file; choose another name for the map")
    if not output.parent.is_dir():
        raise InputError(f"cannot write {output}: there is no folder {output.parent}")
    road_map = build_map(source, say, elevation)
    write_map(road_map, output)
    say(f"wrote {output}: {len(road_map.node_id):,} nodes, {road_map.link_count:,} links")


@map_commands.command()
@click.argument("map_path", metavar="MAP", type=Path)
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def info(map_path: Path, as_json: bool) -> None:
    """Say what a map holds, and what its source had that was skipped."""
    facts = _facts(open_map(map_path, say))
    if as_json:
        click.echo(json.dumps(facts))
        return
    for key, value in facts.items():
        label = key.replace("_", " ")
        if isinstance(value, dict):
            click.echo(label if value else f"{label:<26}nothing")
            for name, amount in value.items():
                click.echo(f"  {amount:>12,}  {name}")
        else:
            click.echo(f"{label:<26}{printable(value) if isinstance(value, str) else f'{value:,}'}")


def _facts(road_map: RoadMap) -> dict[str, Any]:
    def count(flag: LinkFlag) -> int:
        return int(np.count_nonzero(road_map.link_flags & flag.value))

    (west, south), (east, north) = road_map.point.min(0).tolist(), road_map.point.max(0).tolist()
    class_km = np.bincount(road_map.link_class, road_map.link_length_m) / 1000
    return {
        "name": road_map.about["name"],
        "source": road_map.about["source"],
        "format_version": FORMAT_VERSION,
        "fingerprint": road_map.fingerprint,
        "nodes": len(road_map.node_id),
        "links": road_map.link_count,
        "connected_links": count(LinkFlag.CONNECTED),
        "restricted_links": count(LinkFlag.RESTRICTED),
        "links_with_speed_limit": int(np.count_nonzero(road_map.link_limit_mps)),
        "links_with_signals": int(np.count_nonzero(road_map.link_signals)),
        "links_with_stop_signs": int(np.count_nonzero(road_map.link_stop_signs)),
        "turn_restrictions": road_map.about["turn_restrictions"],
        **_height_facts(road_map),
        "bounds": {"south": south, "west": west, "north": north, "east": east},
        "link_km": {RoadClass(i).name.lower(): round(km, 1) for i, km in enumerate(class_km) if km},
        "skipped": road_map.about["skipped"],
    }


def _height_facts(road_map: RoadMap) -> dict[str, Any]:
    heights_m = road_map.point_elevation_m
    if not len(heights_m):
        return {"elevation_cover_percent": 0}
    lowest_m, highest_m = round(float(heights_m.min())), round(float(heights_m.max()))
    return {
        "elevation_cover_percent": road_map.about.get("elevation_cover_percent", 100),
        "elevation_m": {"lowest": lowest_m, "highest": highest_m},
    }
