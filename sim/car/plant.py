"""A forward-stepping plug-in hybrid. It shares the vehicle's specifications with the planner,
but none of its consumption figures."""

from onboard.energy.vehicle import Vehicle
from onboard.units import GRAVITY_MPS2, J_PER_KWH, PETROL_J_PER_L

_ROTATING_MASS = 1.03
_ELECTRIC_EFFICIENCY = 0.80  # between the cells and the wheels, either way
_REGEN_ABOVE_MPS = 2.0
_REGEN_UP_TO_MPS2 = 2.5
_ENGINE_EFFICIENCY = 0.37  # of each extra watt, to the wheels
_ENGINE_IDLE_W = 5000.0  # of fuel
_ENGINE_START_J = 15_000.0
# In CS the engine runs above this demand, and works to remove a charge error in this time.
_ENGINE_ABOVE_W = 6000.0
_RECOVERY_S = 40.0


class Plant:
    def __init__(self, vehicle: Vehicle, battery_kwh: float) -> None:
        self.vehicle = vehicle
        self.speed_mps = self.distance_m = self.fuel_l = 0.0
        self.battery_kwh = battery_kwh
        self.engine_on = False

    def step(
        self, wanted_mps2: float, grade: float, hold_kwh: float | None, step_s: float
    ) -> float:
        """Accelerate as far as power allows, and return the distance covered.

        `hold_kwh` is the charge to sustain; None drives on the battery.
        """
        body, motor_w = self.vehicle.body, self.vehicle.motor.power_kw * 1000
        mass_kg = body.mass_kg * _ROTATING_MASS
        a, b, c = body.road_load_n
        speed = self.speed_mps
        resisting_n = a + b * speed + c * speed**2 + body.mass_kg * GRAVITY_MPS2 * grade
        most_w = motor_w + (0 if hold_kwh is None else self.vehicle.engine.power_kw * 1000)
        accel = min(wanted_mps2, (most_w / max(speed, 5.0) - resisting_n) / mass_kg)
        self.speed_mps = max(0.0, speed + accel * step_s)
        mean_mps = (speed + self.speed_mps) / 2
        wheel_w = (mass_kg * (self.speed_mps - speed) / step_s + resisting_n) * mean_mps

        engine_w = 0.0 if hold_kwh is None else self._engine_w(wheel_w, hold_kwh)
        if engine_w:
            fuel_j = (engine_w / _ENGINE_EFFICIENCY + _ENGINE_IDLE_W) * step_s
            self.fuel_l += (fuel_j + _ENGINE_START_J * (not self.engine_on)) / PETROL_J_PER_L
        self.engine_on = engine_w > 0
        electric_w = wheel_w - engine_w
        if electric_w >= 0:
            cells_w = electric_w / _ELECTRIC_EFFICIENCY
        else:
            regen_w = min(motor_w, mass_kg * _REGEN_UP_TO_MPS2 * mean_mps)
            cells_w = max(electric_w, -regen_w) * _ELECTRIC_EFFICIENCY
            cells_w *= mean_mps > _REGEN_ABOVE_MPS
        self.battery_kwh -= (cells_w + body.accessories_w) * step_s / J_PER_KWH
        self.battery_kwh = min(self.battery_kwh, self.vehicle.battery.usable_kwh)
        self.distance_m += mean_mps * step_s
        return mean_mps * step_s

    def _engine_w(self, wheel_w: float, hold_kwh: float) -> float:
        wanted_w = wheel_w + (hold_kwh - self.battery_kwh) * J_PER_KWH / _RECOVERY_S
        threshold_w = _ENGINE_ABOVE_W / 2 if self.engine_on else _ENGINE_ABOVE_W
        if wheel_w <= 0 or wanted_w < threshold_w:
            return 0.0
        return min(wanted_w, self.vehicle.engine.power_kw * 1000)
