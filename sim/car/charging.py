"""Charging. The driver plugs in wherever the display says to, until it says to go on."""

from typing import Any

from sim.car.plant import Plant


class Socket:
    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        self.is_charging = False
        self.charged_kwh = 0.0
        # Of charging that has a price of its own; the rest is at the price at home.
        self.priced_kwh = self.paid = 0.0

    def step(self, stop: dict[str, Any] | None, step_s: float) -> None:
        plant, was_charging = self._plant, self.is_charging
        self.is_charging = bool(stop and stop["until_kwh"] and plant.speed_mps == 0)
        if not (stop and self.is_charging):
            return
        battery = plant.vehicle.battery
        kwh = (stop["power_kw"] or battery.charge_kw) * step_s / 3600
        kwh = max(min(kwh, battery.usable_kwh - plant.battery_kwh), 0.0)
        plant.battery_kwh += kwh
        self.charged_kwh += kwh
        self.paid += stop["fee"] * (not was_charging) + kwh * (stop["price_per_kwh"] or 0.0)
        self.priced_kwh += kwh * (stop["price_per_kwh"] is not None)
