"""95 % confidence intervals for trips that are not independent.

Trips that leave within minutes of each other meet the same queues, so the bootstrap draws blocks
of consecutive trips.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.arrays import Bools, Floats

_DRAWS = 2000
_BLOCK_TRIPS, _FEWEST_BLOCKS = 50, 20
_Z = 1.96


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


class Bootstrap:
    """The same draws serve every figure of `count` trips, so that comparisons are paired."""

    def __init__(self, count: int) -> None:
        size = max(min(_BLOCK_TRIPS, count // _FEWEST_BLOCKS), 1)
        self._block = np.arange(count) // size
        blocks = max(-(-count // size), 1)
        draws = np.random.default_rng(0).multinomial(blocks, np.full(blocks, 1 / blocks), _DRAWS)
        self._weights = np.vstack([np.ones(blocks), draws])  # the first row is the sample itself

    def mean(self, values: Floats, among: Bools | None = None) -> Estimate | None:
        """Of the values that are not NaN. None if there are fewer than two."""
        return _estimate(self._means(values, among))

    def percent(self, events: Bools, among: Bools) -> Estimate | None:
        """Never narrower than Wilson's interval, which holds even with no events at all."""
        if not (drawn := self.mean(100.0 * events, among)):
            return None
        count, share = int(among.sum()), drawn.value / 100
        spread = _Z * math.sqrt(share * (1 - share) / count + (_Z / count / 2) ** 2)
        low, high = (
            100 * (share + _Z**2 / count / 2 + side * spread) / (1 + _Z**2 / count)
            for side in (-1, 1)
        )
        return Estimate(drawn.value, max(min(drawn.low, low), 0), min(max(drawn.high, high), 100))

    def ratio(self, upper: tuple[Bools, Bools], lower: tuple[Bools, Bools]) -> Estimate | None:
        """One rate over another. Each is (events, among)."""
        above, below = (self._means(1.0 * events, among) for events, among in (upper, lower))
        return _estimate(above / np.where(below > 0, below, np.nan))

    def _means(self, values: Floats, among: Bools | None) -> Floats:
        used = np.isfinite(values) if among is None else np.isfinite(values) & among
        if used.sum() < 2:
            return np.full(len(self._weights), np.nan)
        totals = self._weights @ np.bincount(self._block, np.where(used, values, 0))
        counts = self._weights @ np.bincount(self._block, used)
        means: Floats = totals / np.where(counts > 0, counts, np.nan)
        return means


def _estimate(draws: Floats) -> Estimate | None:
    if not math.isfinite(draws[0]):
        return None
    low, high = np.nanpercentile(draws, [2.5, 97.5]).tolist()
    return Estimate(float(draws[0]), low, high)
