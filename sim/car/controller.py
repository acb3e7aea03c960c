"""The powertrain controller: it obeys, refuses and times out requests, and reports the car."""

from collections.abc import Iterable
from enum import IntEnum

import can

from onboard.devices.can_messages import Receiver, Sender
from onboard.energy.conditions import MILD_C
from onboard.routing.plan import Mode
from onboard.units import MPS_PER_KMH
from sim.car.plant import Plant

# Once empty, the battery must recover this much before CD is allowed again.
_RECOVERED_KWH = 0.15


class RequestStatus(IntEnum):
    NONE = 0
    ACCEPTED = 1
    REFUSED = 2


class Controller:
    def __init__(self, plant: Plant, outside_c: float = MILD_C) -> None:
        self._plant, self._outside_c = plant, outside_c
        self._command = Receiver("EcoModeCommand")
        self._motion, self._status = Sender("VehicleMotion"), Sender("PowertrainStatus")
        self._meter, self._meter_due_s = Sender("EnergyMeter"), 0.0
        self.has_meter = True
        self._empty = plant.battery_kwh <= 0
        self.driver_choice: Mode | None = None
        self.refusing = False  # as a controller with a cold engine or a fault would
        self.requested = Mode.NO_REQUEST
        self.mode = Mode.CS if self._empty else Mode.CD
        self.hold_kwh = 0.0 if self._empty else None
        self.mode_switches = 0

    def step(self, frames: Iterable[can.Message], now_s: float) -> list[can.Message]:
        """Choose the mode, given the frames on the bus. Returns the frames to send."""
        self._hear_request(frames, now_s)
        self._empty = self._plant.battery_kwh <= (_RECOVERED_KWH if self._empty else 0)
        # Left alone, the car drives battery-first.
        obeyed = Mode.NO_REQUEST if self.refusing else self.requested
        self._enter(Mode.CS if self._empty else self.driver_choice or obeyed or Mode.CD)
        return self._report() + self._meter_report(now_s)

    def _hear_request(self, frames: Iterable[can.Message], now_s: float) -> None:
        for frame in frames:
            self._command.take(frame, now_s)
        signals = self._command.signals(now_s)
        self.requested = Mode(int(signals["Mode"])) if signals else Mode.NO_REQUEST

    def _enter(self, mode: Mode) -> None:
        if mode != self.mode:
            charge_kwh = max(0.0, self._plant.battery_kwh)
            self.mode, self.hold_kwh = mode, charge_kwh if mode == Mode.CS else None
            self.mode_switches += self._plant.distance_m > 0

    def _soc_percent(self) -> float:
        usable_kwh = self._plant.vehicle.battery.usable_kwh
        share = self._plant.battery_kwh / usable_kwh if usable_kwh else 0.0
        return round(min(max(share, 0), 1) * 100, 2)

    def _meter_report(self, now_s: float) -> list[can.Message]:
        if not self.has_meter or now_s < self._meter_due_s - 1e-6:
            return []
        self._meter_due_s = now_s + self._meter.cycle_s
        signals = {"FuelUsed": self._plant.fuel_l, "OutsideTemperature": self._outside_c}
        return [self._meter.frame(signals)]

    def _report(self) -> list[can.Message]:
        plant, status = self._plant, RequestStatus.NONE
        if self.requested != Mode.NO_REQUEST:
            obeyed = self.mode == self.requested and not self.refusing and not self.driver_choice
            status = RequestStatus.ACCEPTED if obeyed else RequestStatus.REFUSED
        signals = {
            "Soc": self._soc_percent(),
            "ActualMode": self.mode.value,
            "DriverOverride": int(self.driver_choice is not None),
            "RequestStatus": status.value,
        }
        return [
            self._motion.frame({"Speed": plant.speed_mps / MPS_PER_KMH}),
            self._status.frame(signals),
        ]
