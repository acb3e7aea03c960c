"""How the power that the wheels want is shared between the engine, the motor and the brakes."""

from onboard.energy.vehicle import Kind, Vehicle
from onboard.units import J_PER_KWH
from sim.car.electric import MotorMap, Pack
from sim.car.engine import IDLE_RAD_S, RunningEngine
from sim.car.gearbox import Gearbox
from sim.car.sustaining import SHORTFALL_UNIT_KWH, wanted_engine_w

_REDUCTION_RATIO, _REDUCTION_EFFICIENCY = 8.0, 0.98
_ALTERNATOR_EFFICIENCY = 0.6
_SHAFT_SHARE = 0.88  # of the battery's power limit, which is applied at the motor's shaft
# The motor gives nothing once the charge is this far below its target.
_BAND_SHARE, _LEAST_BAND_KWH = 0.045, 0.2


class Powertrain:
    def __init__(self, vehicle: Vehicle, battery_kwh: float, outside_c: float, warm: bool) -> None:
        self.battery_kwh = battery_kwh
        self.fuel_j = 0.0
        self.spent_j = 0.0  # on the accessories, and as heat in every part and in the brakes
        self.engine = RunningEngine(vehicle.engine, outside_c, warm)
        self._motor, self._pack = MotorMap(vehicle.motor), Pack(vehicle.battery, outside_c)
        self._gearbox = gearbox = Gearbox(vehicle.transmission)
        self._gear_efficiency = vehicle.transmission.efficiency
        self._motor_geared = gearbox.stepped and vehicle.motor.ratio is None
        if self._motor_geared:
            self._motor_rad_per_m = gearbox.first_rad_per_m
            self._motor_efficiency = self._gear_efficiency
        else:
            ratio = vehicle.motor.ratio or _REDUCTION_RATIO
            self._motor_rad_per_m = ratio / vehicle.transmission.wheel_radius_m
            self._motor_efficiency = _REDUCTION_EFFICIENCY
        self._load_w = vehicle.body.steady_load_w(outside_c)
        battery_w = max(self._pack.power_w - self._load_w, 0.0) * _SHAFT_SHARE
        self._motor_w = min(self._motor.power_w, battery_w)
        self._braking_share = vehicle.motor.braking_share
        self._fades_mps = vehicle.motor.braking_fades_mps
        self._full_kwh = vehicle.battery.usable_kwh
        self._band_kwh = max(_BAND_SHARE * self._full_kwh, _LEAST_BAND_KWH)
        self._petrol, self._electric = vehicle.kind == Kind.PETROL, vehicle.kind == Kind.BATTERY
        self._own_hold_kwh = battery_kwh if vehicle.kind == Kind.HYBRID else None

    def target_kwh(self, hold_kwh: float | None) -> float | None:
        """The charge that this car sustains when asked to hold `hold_kwh`; None if it does not."""
        if self._electric:
            return None
        if hold_kwh is None:
            hold_kwh = self._own_hold_kwh
        if hold_kwh is None:
            return 0.0 if self.battery_kwh <= 0 or self._petrol else None
        # A full battery would leave no room for braking.
        return min(hold_kwh, self._full_kwh - SHORTFALL_UNIT_KWH)

    def most_force_n(self, speed_mps: float, target_kwh: float | None) -> float:
        """The most that the wheels can be given, at a speed above zero."""
        most_w = self._most_motor_w(speed_mps, target_kwh) * self._motor_efficiency
        if target_kwh is not None:
            engine_w = self._most_engine_w(speed_mps)
            if not most_w:
                # With no help from the battery, the engine must carry the accessories too.
                engine_w = max(engine_w - self._load_w / _ALTERNATOR_EFFICIENCY, engine_w / 2)
            most_w += engine_w * self._gear_efficiency
        return most_w / speed_mps

    def deliver(
        self, wheel_w: float, speed_mps: float, target_kwh: float | None, step_s: float
    ) -> None:
        """Give the wheels a power that is within `most_force_n`, or brake them."""
        if self._petrol:
            self._deliver_by_engine(wheel_w, speed_mps, step_s)
            return
        terminal_w = spent_w = self._load_w
        room_w = (self._full_kwh - self.battery_kwh) * J_PER_KWH / step_s + terminal_w
        if wheel_w < 0:
            regenerated_w = min(self._regenerated_w(-wheel_w, speed_mps), max(room_w, 0.0))
            terminal_w -= regenerated_w
            room_w -= regenerated_w
            spent_w -= wheel_w + regenerated_w
            wheel_w = 0.0

        if target_kwh is None:
            self._stop_engine(step_s)
        else:
            driven_w, generated_w = self._assist(wheel_w, speed_mps, target_kwh, room_w, step_s)
            wheel_w -= driven_w
            terminal_w -= generated_w

        if wheel_w > 1e-6:
            shaft_w = wheel_w / self._motor_efficiency
            loss_w = self._motor.loss_w(shaft_w, self._motor_rad_s(shaft_w, speed_mps))
            terminal_w += shaft_w + loss_w
            spent_w += loss_w + shaft_w * (1 - self._motor_efficiency)
        elif self._electric and self.battery_kwh <= 0 < terminal_w:
            # A flat battery cannot feed the accessories either.
            spent_w, terminal_w = spent_w - terminal_w, 0.0
        cells_w = self._pack.cells_w(terminal_w)
        self.battery_kwh -= cells_w * step_s / J_PER_KWH
        self.spent_j += (spent_w + cells_w - terminal_w) * step_s

    def _most_motor_w(self, speed_mps: float, target_kwh: float | None) -> float:
        if self.battery_kwh <= (0.0 if target_kwh is None else target_kwh - self._band_kwh):
            return 0.0
        return min(self._motor_w, self._motor.torque_nm * self._motor_rad_per_m * speed_mps)

    def _most_engine_w(self, speed_mps: float) -> float:
        engine = self.engine
        return min(engine.power_w, engine.torque_nm * self._gearbox.first_rad_per_m * speed_mps)

    def _motor_rad_s(self, shaft_w: float, speed_mps: float) -> float:
        if self._motor_geared:
            motor = self._motor
            return self._gearbox.shaft_rad_s(speed_mps, shaft_w, motor.torque_nm, motor.base_rad_s)
        return self._motor_rad_per_m * speed_mps

    def _regenerated_w(self, braking_w: float, speed_mps: float) -> float:
        shaft_w = braking_w * self._braking_share * self._motor_efficiency
        if speed_mps < self._fades_mps:
            shaft_w *= speed_mps / self._fades_mps
        torque_w = self._motor.torque_nm * self._motor_rad_per_m * speed_mps
        shaft_w = min(shaft_w, self._motor_w, torque_w)
        loss_w = self._motor.loss_w(shaft_w, self._motor_rad_s(shaft_w, speed_mps))
        return shaft_w - loss_w if shaft_w > loss_w else 0.0

    def _assist(
        self, wheel_w: float, speed_mps: float, target_kwh: float, room_w: float, step_s: float
    ) -> tuple[float, float]:
        """Run a hybrid's engine if it is wanted. Returns its power at the wheels and terminals."""
        engine, gearbox = self.engine, self._gearbox
        demand_w = wheel_w / self._gear_efficiency
        coupled = not gearbox.stepped or gearbox.first_rad_per_m * speed_mps >= IDLE_RAD_S
        wanted_w = wanted_engine_w(
            engine, demand_w + self._load_w, target_kwh - self.battery_kwh, coupled and wheel_w > 0
        )
        beyond_motor_w = (
            wheel_w - self._most_motor_w(speed_mps, target_kwh) * self._motor_efficiency
        )
        if beyond_motor_w > 0:
            wanted_w = max(wanted_w or 0.0, beyond_motor_w / self._gear_efficiency)
        if wanted_w is None:
            self._stop_engine(step_s)
            return 0.0, 0.0

        wanted_w = min(wanted_w, engine.power_w)
        direct_w = min(wanted_w, demand_w, self._most_engine_w(speed_mps))
        rad_s, shaft_w = self._engine_point(direct_w, wanted_w, speed_mps)
        spare_w = min(
            min(wanted_w, engine.torque_nm * rad_s) - shaft_w,
            self._motor.torque_nm * rad_s,
            self._motor_w,
            room_w,
        )
        generated_w = spare_w - self._motor.loss_w(spare_w, rad_s) if spare_w > 0 else 0.0
        if generated_w > 0:
            shaft_w += spare_w
        else:
            generated_w = 0.0
        driven_w = direct_w * self._gear_efficiency
        self._burn(shaft_w, rad_s, driven_w + generated_w, step_s)
        return driven_w, generated_w

    def _deliver_by_engine(self, wheel_w: float, speed_mps: float, step_s: float) -> None:
        alternator_w = self._load_w / _ALTERNATOR_EFFICIENCY
        if wheel_w < 0:
            self.spent_j -= wheel_w * step_s
            coupled = self._gearbox.first_rad_per_m * speed_mps > 2 * IDLE_RAD_S
            if coupled and self.engine.on and -wheel_w > 2 * alternator_w:
                # The wheels turn the engine and its alternator, and the fuel is cut.
                self.engine.cool(step_s)
                return
            wheel_w = 0.0
        direct_w = wheel_w / self._gear_efficiency
        rad_s, shaft_w = self._engine_point(direct_w, direct_w, speed_mps)
        self._burn(shaft_w + alternator_w, rad_s, wheel_w, step_s)

    def _engine_point(
        self, direct_w: float, wanted_w: float, speed_mps: float
    ) -> tuple[float, float]:
        """The engine's speed, and the power it gives to put `direct_w` into the gearbox."""
        engine = self.engine
        if direct_w <= 0:
            # Out of gear it idles, or turns as fast as charging needs.
            return max(IDLE_RAD_S, 2 * wanted_w / engine.torque_nm), 0.0
        rad_s = self._gearbox.shaft_rad_s(speed_mps, wanted_w, engine.torque_nm, engine.base_rad_s)
        if rad_s < IDLE_RAD_S:
            # The clutch slips: it passes the torque, and turns the extra speed into heat.
            return IDLE_RAD_S, direct_w * IDLE_RAD_S / rad_s
        return rad_s, direct_w

    def _burn(self, shaft_w: float, rad_s: float, useful_w: float, step_s: float) -> None:
        fuel_j = self.engine.run(shaft_w, rad_s, step_s)
        self.fuel_j += fuel_j
        self.spent_j += fuel_j - useful_w * step_s

    def _stop_engine(self, step_s: float) -> None:
        self.engine.on = False
        self.engine.cool(step_s)
