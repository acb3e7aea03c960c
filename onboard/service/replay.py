"""Makes a recorded drive's decisions again, from its inputs."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from onboard.errors import InputError
from onboard.guidance.navigator import Guidance
from onboard.guidance.replanning import PlanReply, PlanRequest, Replanner
from onboard.roads.graph import RoadMap
from onboard.routing.plan import Halt, Route
from onboard.routing.stops import via_stop
from onboard.service.decider import Decider, Inputs
from onboard.service.onboard import open_typical
from onboard.service.planning import make_replanner
from onboard.service.recording import Cycle, Decision, Header, Reply, decision_of
from onboard.traffic.tiles import Tiles

_REQUESTS_KEPT = 64


class Replayed(NamedTuple):
    cycle: Cycle
    guidance: Guidance

    @property
    def decision(self) -> Decision:
        return decision_of(self.guidance)


def replay(header: Header, cycles: Iterator[Cycle], road_map: RoadMap) -> Iterator[Replayed]:
    if road_map.fingerprint != header.map:
        raise InputError(f"the drive was on the map {header.map}, not {road_map.fingerprint}")
    config, typical = header.config, open_typical(header.config, road_map)
    decider = Decider(config, road_map, Tiles(road_map), header.vehicle, typical, header.learnt)
    replanner = make_replanner(config.planning, road_map, header.vehicle).without_deadline()
    requests: dict[int, PlanRequest] = {}
    for cycle in cycles:
        reply = None
        if cycle.reply and (request := requests.get(cycle.reply.request)):
            reply = _answer(replanner, request, cycle.reply)
        frames, speeds = [f.message() for f in cycle.frames], [s.message() for s in cycle.speeds]
        with contextlib.suppress(Exception):  # as in the car, where it left the guidance at doubt
            if new := decider.step(
                Inputs(cycle.now_s, frames, cycle.gnss, speeds, cycle.order, reply)
            ):
                requests[new.number] = new
                requests.pop(new.number - _REQUESTS_KEPT, None)
        yield Replayed(cycle, decider.guidance)


def _answer(replanner: Replanner, request: PlanRequest, recorded: Reply) -> PlanReply:
    if recorded.error is not None:
        return PlanReply(request, None, recorded.error)
    replies = iter(replanner.answer(request))
    reply = next(replies)
    if recorded.cut_short and reply.plan:
        states, start, end, halts = recorded.cut_short
        road_map = reply.plan.route.road_map
        chargers = {each.place: each for each in replanner.router.chargers}
        vias = (via_stop(road_map, text) for text in request.order.stops)
        stops = [chargers.get(place) if place else next(vias, None) for *_, place in halts]
        is_on_map = states and 0 <= min(states) <= max(states) < len(road_map.state_link)
        if not (is_on_map and all(stops) and all(0 <= h[0] < len(states) - 1 for h in halts)):
            raise InputError("the recording has a route that is not on the map")
        known = tuple(Halt(*h[:3], stop) for h, stop in zip(halts, stops, strict=True) if stop)
        route = Route(road_map, np.array(states, np.int32), start, end, known)
        plan = replanner.on_route(request, route, "optimal")
        return replace(reply, plan=plan, is_improvement=recorded.is_improvement)
    return next(replies, reply) if recorded.is_improvement else reply
