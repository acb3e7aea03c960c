"""Live speeds: a layer that expires, over base speeds that never change."""

import math

import numpy as np

from onboard.arrays import Floats
from onboard.traffic.wire import TrafficUpdate


class LiveTraffic:
    """`speeds_mps` is replaced, never changed in place, so a planner can keep the one it took."""

    def __init__(self, base_mps: Floats) -> None:
        self.speeds_mps = self._base_mps = base_mps
        self.updated_s: float | None = None
        self._expiry_s = np.full(len(base_mps), math.inf)
        self._next_expiry_s = math.inf

    def apply(self, update: TrafficUpdate, now_s: float) -> None:
        withdrawn = np.isnan(update.speeds_mps)
        speeds_mps = self.speeds_mps.copy()
        speeds_mps[update.links] = np.where(
            withdrawn, self._base_mps[update.links], update.speeds_mps
        )
        self._expiry_s[update.links] = np.where(withdrawn, math.inf, now_s + update.ttl_s)
        self.updated_s = now_s
        self._replace(speeds_mps)

    def expire(self, now_s: float) -> None:
        if now_s >= self._next_expiry_s:
            expired = self._expiry_s <= now_s
            self._expiry_s[expired] = math.inf
            self._replace(np.where(expired, self._base_mps, self.speeds_mps))

    def _replace(self, speeds_mps: Floats) -> None:
        self._next_expiry_s = float(self._expiry_s.min())
        if not np.array_equal(speeds_mps, self.speeds_mps):
            self.speeds_mps = speeds_mps
