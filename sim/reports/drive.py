"""One drive's report: map, speed, planned and actual charge, modes and re-plans."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from onboard.roads.boxes import draw_roads
from onboard.roads.graph import RoadMap
from onboard.routing.plan import Mode, Plan
from onboard.service.replay import Replayed
from onboard.units import MPS_PER_KMH
from sim.reports import page

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLOURS = {Mode.NO_REQUEST: "#8a94a3", Mode.CD: page.COLOURS[0], Mode.CS: page.COLOURS[1]}
_NAMES = {Mode.NO_REQUEST: "none", Mode.CD: "CD (battery)", Mode.CS: "CS (fuel)"}
_MOST_PLANS = 200
_SETTLED_M = 30.0  # the first plan that counts is the one that knows the traffic


class _Sample(NamedTuple):
    minute: float
    km: float
    kmh: float
    kwh: float
    planned_kwh: float
    lon: float
    lat: float
    advised: int
    actual: int


class DriveStory:
    def __init__(self, road_map: RoadMap, cycles: Iterable[Replayed]) -> None:
        self._road_map = road_map
        self._samples: list[_Sample] = []
        self._plans: list[tuple[float, float, str, bool, float, float]] = []
        self._first: tuple[float, Plan] | None = None
        self.cycles, self.first_difference = 0, ""
        start_s = last_s = math.nan
        km, reasons, routes = 0.0, 0, 0
        for cycle, guidance in cycles:
            if not self.cycles:
                start_s = last_s = cycle.now_s
            minute, car, plan = (cycle.now_s - start_s) / 60, guidance.vehicle, guidance.plan
            km += (car.speed_mps if car else 0) * (cycle.now_s - last_s) / 1000
            decision = Replayed(cycle, guidance).decision
            if decision != cycle.decision and not self.first_difference:
                self.first_difference = (
                    f"at {60 * minute:.1f} s the car had {cycle.decision}, "
                    f"and the replay {decision}"
                )
            if plan and (km * 1000 < _SETTLED_M or self._first is None):
                self._first = km - guidance.along_m / 1000, plan
            if plan and (len(guidance.reasons) > reasons or guidance.route_count != routes):
                changed = guidance.route_count != routes
                self._plans.append(
                    (minute, km, guidance.reasons[-1], changed, plan.distance_m, plan.cost)
                )
            if self.cycles % 5 == 0:
                fix, unknown = guidance.fix, (math.nan, math.nan)
                state = (car.speed_mps / MPS_PER_KMH, car.battery_kwh) if car else unknown
                planned_kwh = plan.charge_kwh_at(guidance.along_m) if plan else math.nan
                place, actual = (
                    (fix.lon, fix.lat) if fix else unknown,
                    car.actual_mode if car else 0,
                )
                self._samples.append(
                    _Sample(minute, km, *state, planned_kwh, *place, guidance.mode, actual)
                )
            last_s, reasons, routes = cycle.now_s, len(guidance.reasons), guidance.route_count
            self.cycles += 1

    def page(self, name: str) -> str:
        if not self._samples:
            return page.page(f"Drive report: {name}", [page.notice("The recording has no cycles.")])
        last = self._samples[-1]
        facts = {
            "Map": self._road_map.about["name"],
            "Driven": f"{last.km:.1f} km in {last.minute:.1f} min",
            "Replay": self.first_difference or f"all {self.cycles:,} decisions are the same",
        }
        rows = [
            [f"{int(minute)}:{int(minute % 1 * 60):02}", f"{km:.1f}", reason.replace("_", " "),
             "new" if changed else "kept", f"{left_m / 1000:.1f}", f"{cost:.2f}"]
            for minute, km, reason, changed, left_m, cost in self._plans[:_MOST_PLANS]
        ]  # fmt: skip
        header = ["Time", "At km", "Reason", "Route", "km to go", "Cost to go"]
        caption = "Plans" if len(self._plans) <= _MOST_PLANS else f"The first {_MOST_PLANS} plans"
        credit = " Map data © OpenStreetMap contributors." * (
            self._road_map.about["source"] == "osm"
        )
        parts = [page.facts(facts)]
        if any(math.isfinite(each.lon) for each in self._samples):
            parts += [
                page.figure(self._map(), f"The track, by the mode that the car reported.{credit}")
            ]
        parts += [
            page.figure(self._traces(), "Upright lines mark new routes."),
            page.table(page.Table(caption, header, rows)),
        ]
        return page.page(f"Drive report: {name}", parts)

    def _map(self) -> "Figure":
        drawing, (plot,) = page.panels(1, 1)
        drawing.set_figheight(5.5)
        columns = _Sample(*np.array(self._samples).T)
        track = np.stack([columns.lon, columns.lat], axis=1)
        draw_roads(plot, self._road_map, track, 2.2)
        for mode, colour in _COLOURS.items():
            shown = np.asarray(columns.actual) == mode
            if shown.any():
                line = np.where((shown | np.roll(shown, 1))[:, None], track, np.nan)
                plot.plot(*line.T, color=colour, linewidth=3, label=_NAMES[mode])
        if self._first:
            plot.plot(*self._first[1].route.line.points.T, "k:", linewidth=1.2, label="first plan")
        plot.plot(*track[np.isfinite(track[:, 0])][0], "ko", label="start")
        drawing.legend(loc="outside upper center", ncols=5, frameon=False)
        return drawing

    def _traces(self) -> "Figure":
        drawing, (speed, charge, modes) = page.panels(3, 1)
        drawing.set_figheight(6.5)
        columns = _Sample(*np.array(self._samples).T)
        minutes = np.asarray(columns.minute)
        speed.plot(minutes, columns.kmh, color="#1c2430", linewidth=1)
        charge.plot(minutes, columns.kwh, color="#1c2430", label="actual")
        charge.plot(minutes, columns.planned_kwh, color=page.COLOURS[2], label="the plan in force")
        if self._first:
            along_m = 1000 * (np.asarray(columns.km) - self._first[0])
            charge.plot(
                minutes, list(map(self._first[1].charge_kwh_at, along_m)), "k:", label="first plan"
            )
        charge.legend(frameon=False)
        for row, values in enumerate((columns.actual, columns.advised)):
            for mode, colour in _COLOURS.items():
                label = None if row else _NAMES[mode]
                where = (np.asarray(values) == mode).tolist()
                modes.fill_between(
                    minutes, row - 0.35, row + 0.35, where=where, color=colour, label=label
                )
        modes.set_yticks([0, 1], ["actual", "planned"])
        modes.set(xlabel="Minutes", ylim=(-0.5, 2.1))
        modes.legend(frameon=False, ncols=3, loc="upper right")
        for plot, label in ((speed, "Speed, km/h"), (charge, "Charge, kWh"), (modes, "Mode")):
            plot.set(ylabel=label, xlim=(0, max(minutes[-1], 0.1)))
            for minute, _, _, changed, _, _ in self._plans[1:_MOST_PLANS]:
                if changed:
                    plot.axvline(minute, color=page.COLOURS[5], linewidth=0.8)
        return drawing
