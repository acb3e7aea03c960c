"""Guidance as the JSON that displays read. docs/api.md describes it."""

from typing import Any

from onboard.display.view import View
from onboard.routing.directions import directions


def state_record(view: View) -> dict[str, Any]:
    guidance, age_s = view.guidance, view.traffic.age_s
    vehicle, fix, plan = guidance.vehicle, guidance.fix, guidance.plan
    record: dict[str, Any] = {
        "status": guidance.status.value,
        "mode": view.requested.name,
        "advised_mode": guidance.mode.name if guidance.mode else None,
        "advice_only": view.advice_only,
        "actual_mode": vehicle.actual_mode.name if vehicle and vehicle.actual_mode else None,
        "soc_percent": vehicle and round(vehicle.soc_percent, 2),
        "position": fix and {"lat": fix.lat, "lon": fix.lon, "heading_deg": fix.heading_deg},
        "dead_reckoning": guidance.is_reckoned,
        "map": view.map_fingerprint,
        "destination": guidance.destination,
        "plan_reasons": [reason.value for reason in guidance.reasons],
        "route_count": guidance.route_count,
        "next_maneuver": None,
        "remaining_m": None,
        "eta_s": None,
        "traffic": {"source": view.traffic.source, "age_s": age_s and round(age_s)},
        "connected": view.network.connected,
        "modem": view.network.modem,
    }
    if plan and fix:
        remaining_m = max(0.0, plan.distance_m - guidance.along_m)
        step = next((s for s in directions(plan.route) if s.start_m > guidance.along_m), None)
        record["next_maneuver"] = {
            "turn": step.turn if step else "arrive",
            "street": step.street if step else "",
            "distance_m": round(step.start_m - guidance.along_m if step else remaining_m),
        }
        record["remaining_m"] = round(remaining_m)
        record["eta_s"] = round(plan.time_left_s(guidance.along_m))
    return record


def route_record(view: View) -> dict[str, Any] | None:
    guidance = view.guidance
    if guidance.plan is None:
        return None
    plan, route = guidance.plan, guidance.plan.route
    return {
        "route_count": guidance.route_count,
        "links": route.links.tolist(),
        "start_fraction": route.start_fraction,
        "end_fraction": route.end_fraction,
        "geometry": route.line.points.round(6).tolist(),
        "modes": [
            {"start_m": round(start_m, 1), "end_m": round(end_m, 1), "mode": mode.name}
            for start_m, end_m, mode in plan.mode_spans
        ],
    }
