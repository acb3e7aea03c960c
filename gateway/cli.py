"""The `ecoroute-gateway` command."""

import logging
from pathlib import Path

import click

from gateway.config import load_config
from gateway.process import open_recorder, run_gateway
from onboard.cli.entry import CONTEXT, PATH, check_output, run_command, say
from onboard.roads.sources import open_map
from onboard.traffic.typical import SLOTS, write_typical

_CONFIG = click.option("--config", type=PATH, required=True, metavar="FILE.toml")


@click.group(context_settings=CONTEXT)
@click.version_option(package_name="ecoroute")
def gateway() -> None:
    """The traffic service for cars that run ecoroute."""


@gateway.command()
@_CONFIG
def run(config: Path) -> None:
    """Collect traffic, publish it over MQTT and record it, until stopped.

    \b
    Example:
      ecoroute-gateway run --config gateway.toml
    """
    logging.basicConfig(format="%(levelname)s %(message)s")
    for package in ("gateway", "onboard"):
        logging.getLogger(package).setLevel(logging.INFO)
    run_gateway(load_config(config))


@gateway.command()
@_CONFIG
@click.option("-o", "--output", type=PATH, required=True, metavar="CITY.typical")
def export(config: Path, output: Path) -> None:
    """Write the typical speeds recorded so far. The gateway may be running.

    \b
    Example:
      ecoroute-gateway export --config gateway.toml -o porto.typical
    """
    settings = load_config(config)
    inputs = [config, *(Path(name) for name in (settings.map, settings.typical) if name)]
    check_output(output, {"one of the gateway's own files": inputs})
    road_map = open_map(settings.map, say)
    recorder = open_recorder(settings, road_map)
    write_typical(output, road_map, recorder.slot_speeds)
    say(
        f"wrote {output}; {len(recorder.recorded_slots())} of the week's {SLOTS} slots are recorded"
    )


def main() -> None:
    run_command(gateway, "ecoroute-gateway")
