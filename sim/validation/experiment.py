"""The experiment as batches: each is one SUMO run, with its own seed and share of the trips."""

import hashlib
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import msgspec
import numpy as np

import onboard
from onboard.cli.entry import printable
from onboard.energy.vehicle import Vehicle
from sim.study.trips import Trip
from sim.sumo.background import road_km
from sim.sumo.scenario import Scenario

MODELS = ("cycles", "physics")
PLANNER = "bilevel"
SENDING_S = 2400
REPLAN_EVERY_TRIPS = 4
# Sets how much of the traffic our own cars are: about half, at the medium level.
_BATCH_TRIPS_PER_KM = 0.7


@dataclass(frozen=True, eq=False)
class Experiment:
    scenario: Scenario
    vehicle: Vehicle
    levels: tuple[str, ...]
    seed: int
    trips: list[Trip]
    battery_share: float
    margin_percent: float

    @property
    def map_name(self) -> str:
        return printable(self.scenario.road_map.about["name"])

    @property
    def batches_a_level(self) -> int:
        most = max(round(_BATCH_TRIPS_PER_KM * road_km(self.scenario.road_map)), 1)
        return -(-len(self.trips) // most)

    @property
    def batch_count(self) -> int:
        return len(self.levels) * self.batches_a_level

    def batch(self, job: int) -> tuple[str, list[int], int]:
        """A job's traffic level, the numbers of its trips, and its seed."""
        level, part = divmod(job, self.batches_a_level)
        numbers = np.array_split(np.arange(len(self.trips)), self.batches_a_level)[part]
        seed = np.random.SeedSequence([self.seed, part]).generate_state(1)[0]
        return self.levels[level], numbers.tolist(), int(seed)

    def settings(self) -> dict[str, str]:
        """All that decides the drives. Files count by their content."""
        return {
            "network": f"{self.map_name} ({self.scenario.digest})",
            "--traffic": ", ".join(self.levels),
            "--trips": str(len(self.trips)),
            "--seed": str(self.seed),
            "vehicle": f"{self.vehicle.name} ({digest(msgspec.json.encode(self.vehicle))})",
            "--battery-share": f"{self.battery_share:g}",
            "--min-saving-percent": f"{self.margin_percent:g}",
            "energy models": code_digest(Path(onboard.__file__).parent / "energy"),
            "ecoroute": version("ecoroute"),
            "SUMO": version("libsumo"),
        }


def digest(*chunks: bytes) -> str:
    return hashlib.sha256(b"\0".join(chunks)).hexdigest()[:12]


def code_digest(*folders: Path) -> str:
    return digest(*(file.read_bytes() for each in folders for file in sorted(each.glob("*.py"))))
