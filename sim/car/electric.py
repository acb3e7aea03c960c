"""The plant's motor and battery."""

import math

from onboard.energy.vehicle import Battery, Motor

_BASE_RAD_S = 300.0
_RESISTANCE_PER_K = 0.03  # the cells' resistance doubles for each 23 K below 20 degrees Celsius


def _loss_shape(torque: float, speed: float) -> float:
    """A permanent-magnet machine's loss, as a share of its rated power, up to one factor.

    Torque is a share of the most, and speed a multiple of the base speed. The terms are copper,
    conduction and switching in the inverter, iron, windage and control.
    """
    return torque * (0.06 * torque + 0.015 + 0.025 * speed) + speed * (0.002 + 5e-4 * speed) + 5e-4


_LEAST_LOSS_SHARE = min(
    _loss_shape(power / speed, speed) / power
    for power in (step / 20 for step in range(1, 21))
    for speed in (1 + step / 10 for step in range(31))
)


class MotorMap:
    """Loss over torque and speed, the same when driving and generating."""

    def __init__(self, motor: Motor) -> None:
        self.power_w = motor.power_kw * 1000
        self.torque_nm = motor.torque_nm or self.power_w / _BASE_RAD_S
        self.base_rad_s = self.power_w / self.torque_nm if self.power_w else _BASE_RAD_S
        self._scale_w = self.power_w * (1 / motor.peak_efficiency - 1) / _LEAST_LOSS_SHARE

    def loss_w(self, shaft_w: float, rad_s: float) -> float:
        torque = shaft_w / (rad_s * self.torque_nm)
        return self._scale_w * _loss_shape(torque, rad_s / self.base_rad_s)


class Pack:
    """A constant voltage behind a resistance. The cells are at the outside temperature."""

    def __init__(self, battery: Battery, outside_c: float) -> None:
        ohm = battery.resistance_ohm * math.exp(_RESISTANCE_PER_K * max(20 - outside_c, 0))
        self._sag_per_w = ohm / battery.voltage_v**2
        # The terminals never sag below 70 % of the open-circuit voltage.
        self.power_w = min(
            (battery.power_kw or math.inf) * 1000,
            0.7 * 0.3 / self._sag_per_w if ohm else math.inf,
        )

    def cells_w(self, terminal_w: float) -> float:
        """What the cells give, or take if it is negative, for this power at the terminals."""
        return 2 * terminal_w / (1 + math.sqrt(max(1 - 4 * self._sag_per_w * terminal_w, 0.0)))
