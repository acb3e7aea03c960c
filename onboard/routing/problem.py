"""One routing problem as every solver takes it, and its answer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from onboard.roads.places import Spot
from onboard.routing.modes import ModePlanner
from onboard.routing.plan import Route
from onboard.routing.starts import Start
from onboard.routing.weights import Weights

# About 100 bytes each.
DEFAULT_LABEL_LIMIT = 4_000_000


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise cost + `time_price` * time over the routes that take at most `longest_s`."""

    modes: ModePlanner
    starts: Sequence[Start]
    goal: Spot
    time_price: float
    longest_s: float = math.inf
    # The Lagrange multiplier of `longest_s`. It changes how fast the answer comes, not the answer.
    delay_price: float = 0.0
    cutoff: float = math.inf  # routes whose objective is not below this are of no interest
    deadline: float = math.inf  # a reading of time.monotonic
    label_limit: int = DEFAULT_LABEL_LIMIT

    @property
    def weights(self) -> Weights:
        return self.modes.weights

    @property
    def battery_kwh(self) -> float:
        return self.modes.battery_kwh


class Found(NamedTuple):
    route: Route | None
    bound: float  # no route's objective is lower
    finished: bool = True  # False if a limit stopped the solver
    penalty: float = 0.0  # what the route's start adds to its objective
    runner_up: Route | None = None  # may be better once the engine's rules are counted
