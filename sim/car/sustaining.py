"""Charge-sustaining control: when a hybrid's engine runs, and how hard."""

from sim.car.engine import RunningEngine

# The shortfall of charge is measured in these. The start threshold falls to zero at one.
SHORTFALL_UNIT_KWH = 0.1
_START_ABOVE_W = 9000.0
_EFFICIENT_W = 13_000.0  # once running, the engine is loaded to this, and the rest is stored
_RECOVERY_W = 6000.0  # more for each unit of shortfall
# So far short, the engine runs even in a standing car, until the second figure.
_URGENT_FROM, _URGENT_UNTIL = 1.5, 0.8


def wanted_engine_w(
    engine: RunningEngine, demand_w: float, shortfall_kwh: float, can_drive: bool
) -> float | None:
    """The engine's power, or None to stop it.

    `demand_w` is what the engine would give to leave the battery alone. `can_drive` says whether
    the wheels want power, and turn fast enough for the engine to be coupled to them.
    """
    shortfall = shortfall_kwh / SHORTFALL_UNIT_KWH
    if shortfall < (_URGENT_UNTIL if engine.on else _URGENT_FROM):
        threshold_w = _START_ABOVE_W * (1 - shortfall) * (0.5 if engine.on else 1.0)
        if not can_drive or demand_w < threshold_w:
            if not engine.on or engine.running_s >= engine.least_run_s:
                return None
            return demand_w if can_drive else 0.0
    return max(max(demand_w, _EFFICIENT_W) + _RECOVERY_W * shortfall, 0.0)
