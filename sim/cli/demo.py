"""`ecoroute-sim demo`: drive one trip, and compare it with the fastest route."""

import json
import math
from contextlib import ExitStack, closing
from dataclasses import asdict
from pathlib import Path

import click
from msgspec.structs import replace

from onboard.cli import plan_text
from onboard.cli.entry import printable, say
from onboard.energy.vehicle import DEFAULT_VEHICLE
from onboard.errors import EcorouteError, InputError
from onboard.roads.sources import open_map
from onboard.service.config import Config, Display, Recording
from onboard.service.display import serve_display
from sim.broker import embedded_broker
from sim.can_log import writing_log
from sim.cli.bench_options import host_and_port
from sim.cli.progress import DriveProgress
from sim.demo import Demo, set_up
from sim.drive import DriveResult
from sim.out_folder import keep_map, write_reports
from sim.rigs.realtime import RealtimeRig
from sim.rigs.simulated import SimulatedRig
from sim.surroundings import Rig
from sim.world.town import generated_town

_WATCHING_SPEED = 100.0
_TOTALS = ("cost", "fuel_l", "battery_kwh", "distance_m", "duration_s")


@click.command()
@click.option("--map", "map_path", type=Path, metavar="MAP", help="[default: a generated town]")
@click.option("--from", "origin", metavar="PLACE", help="[default: a trip of 12 to 18 km]")
@click.option("--to", "destination", metavar="PLACE")
@click.option("--battery-kwh", type=float, metavar="E", help="[default: 45 % of the trip's need]")
@click.option("--vehicle", default=DEFAULT_VEHICLE, metavar="NAME|FILE")
@click.option("--seed", type=click.IntRange(min=0), default=1, metavar="N")
@click.option(
    "--speed",
    type=float,
    metavar="FACTOR",
    help="Times real time.  [default: 100; flat out with --headless]",
)
@click.option(
    "--port",
    type=click.IntRange(1, 65535),
    metavar="N",
    help="Serve the display on this loopback port.",
)
@click.option("--headless", is_flag=True, help="Show no progress.")
@click.option(
    "--realtime",
    is_flag=True,
    help="Drive `ecoroute run` as a separate process, on the wall clock.",
)
@click.option("--broker", metavar="HOST:PORT", help="For --realtime.  [default: an embedded one]")
@click.option(
    "--out", type=Path, metavar="DIR", help="Write can.log, the recording and its report here."
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
def demo(
    map_path: Path | None,
    origin: str | None,
    destination: str | None,
    battery_kwh: float | None,
    vehicle: str,
    seed: int,
    speed: float | None,
    port: int | None,
    headless: bool,
    realtime: bool,
    broker: str | None,
    out: Path | None,
    as_json: bool,
) -> None:  # fmt: skip
    """Drive a simulated car through synthetic traffic, guided by the onboard code.

    \b
    Examples:
      ecoroute-sim demo
      ecoroute-sim demo --map porto.osm.pbf --headless --json --out out
    """
    if (origin is None) != (destination is None):
        raise InputError("give both --from and --to, or neither")
    if speed is not None and not 0 < speed < math.inf:
        raise InputError(f"--speed is {speed:g}; it must be above 0")
    if realtime and speed not in (None, 1):
        raise InputError("--realtime runs on the wall clock, so --speed must be 1")
    if broker and not realtime:
        raise InputError("--broker is only used with --realtime")
    road_map = open_map(map_path, say) if map_path else generated_town()
    if Path(vehicle).is_file():  # the real-time process reads its configuration elsewhere
        vehicle = str(Path(vehicle).resolve())
    display = Display(port=port) if port else Display(enabled=False)
    config = Config(str(map_path), vehicle, destination, display=display)
    scene = set_up(road_map, config, origin, battery_kwh, seed)
    progress = DriveProgress(quiet=headless)
    with ExitStack() as stack:
        log = stack.enter_context(writing_log(out / "can.log")) if out else None
        if out:
            recording = Recording(folder=str(out.absolute()))
            scene.config = replace(
                scene.config, map=keep_map(road_map, map_path, out), recording=recording
            )
        progress.introduce(scene)
        if realtime:
            address = host_and_port(broker) if broker else stack.enter_context(embedded_broker())
            rig: Rig = stack.enter_context(closing(RealtimeRig(scene.config, road_map, address)))
        else:
            rig = _simulated(scene, speed or (None if headless else _WATCHING_SPEED), stack)
        eco = scene.drive_eco(rig, progress.tell, progress.watch, log)
    if out:
        write_reports(out, road_map, say)
    progress.tell("driving the fastest route in the same world, for comparison", timed=False)
    _print_result(scene, eco, scene.drive_baseline(), as_json)
    if not eco.arrived:
        raise EcorouteError("the car did not arrive")


def _simulated(scene: Demo, speed: float | None, stack: ExitStack) -> Rig:
    rig = stack.enter_context(closing(SimulatedRig(scene.config, scene.trip.road_map, speed)))
    if scene.config.display.enabled:
        server = serve_display(scene.config.display, rig.onboard)
        stack.callback(server.close)
        say(f"display: {server.url}/api/state")
    return rig


def _print_result(scene: Demo, eco: DriveResult, baseline: DriveResult, as_json: bool) -> None:
    if as_json:
        record = {
            **asdict(eco),
            "baseline": {key: getattr(baseline, key) for key in ("arrived", *_TOTALS)},
            "map": scene.trip.road_map.about["name"],
            "from": scene.origin,
            "to": scene.trip.destination,
            "start_battery_kwh": scene.trip.battery_kwh,
        }
        click.echo(json.dumps(record))
        return
    table = plan_text.totals_table({"ecoroute": eco, "fastest, battery-first": baseline})
    click.echo(f"\n{table}\n")
    if eco.arrived and baseline.arrived:
        click.echo(plan_text.verdict(eco, baseline))
    click.echo(
        f"Re-plans: {eco.replans}, of which {eco.route_changes} changed the route. "
        f"Mode switches: {eco.mode_switches}.\n"
        f"Map: {printable(scene.trip.road_map.about['name'])}. "
        "The car is simulated and the traffic is synthetic."
    )
