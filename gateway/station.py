"""Joins the sources' readings into one picture, and publishes and records it."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from gateway.recorder import Recorder
from gateway.source import Reading, Source
from gateway.uplink import Uplink
from onboard.arrays import Floats
from onboard.errors import InputError
from onboard.roads.graph import RoadMap
from onboard.traffic.publisher import Publisher

_log = logging.getLogger(__name__)


class Station:
    """Times are Unix time. Each source may be polled on a thread of its own."""

    def __init__(
        self,
        road_map: RoadMap,
        sources: Sequence[Source],
        recorder: Recorder,
        uplink: Uplink | None,
        ttl_s: float,
        now_s: float,
    ) -> None:
        self.road_map, self.sources, self.recorder = road_map, sources, recorder
        self._uplink, self._ttl_s = uplink, ttl_s
        self._publisher = Publisher(road_map, now_s, ttl_s)
        self._readings: list[Reading | None] = [None] * len(sources)
        self._errors = [""] * len(sources)
        self._joined: list[Reading] = []
        self._connections, self._recording_error = 0, ""
        self.speeds_mps: Floats = np.full(road_map.link_count, np.nan)

    def poll(self, index: int, now_s: float) -> None:
        source = self.sources[index]
        try:
            self._readings[index] = source.poll(now_s) or self._readings[index]
            error = source.health().error
        except Exception as fault:  # its text is not shown, as nothing has cleared it of keys
            error = f"failed with {type(fault).__name__}"
        if error and error != self._errors[index]:
            _log.warning("%s: %s", source.health().name, error)
        self._errors[index] = error

    def step(self, now_s: float) -> None:
        fresh = [r for r in self._readings if r and now_s - r.as_of_s < self._ttl_s]
        if list(map(id, fresh)) != list(map(id, self._joined)):
            is_news = not set(map(id, fresh)) <= set(map(id, self._joined))
            self._joined, joined = fresh, _join(fresh, self.road_map.link_count)
            self.speeds_mps = joined.speeds_mps
            if is_news:
                self._record(joined)
        uplink = self._uplink
        # With nothing to say it stays silent, so that the cars' traffic ages and expires.
        if uplink and not uplink.error and fresh:
            if uplink.connections != self._connections:
                self._connections = uplink.connections
                self._publisher.start_over()
            age_s = now_s - max(reading.as_of_s for reading in fresh)
            for message in self._publisher.update(self.speeds_mps, now_s, age_s):
                uplink.publish(*message)

    def health(self, now_s: float) -> dict[str, Any]:
        sources = []
        for source, reading, error in zip(self.sources, self._readings, self._errors, strict=True):
            age_s = reading and round(now_s - reading.as_of_s)
            if not error and (age_s is None or age_s >= self._ttl_s):
                error = "nothing has been read yet" if age_s is None else "its speeds have expired"
            said = source.health()
            sources.append(
                {"name": said.name, "error": error, "age_s": age_s, "details": said.details}
            )
        uplink = self._uplink
        broker = uplink and {
            "name": uplink.name,
            "error": uplink.error,
            "messages": uplink.messages,
        }
        errors = [each["error"] for each in (*sources, broker) if each]
        return {
            "healthy": not any(errors) and not self._recording_error,
            "sources": sources,
            "broker": broker,
            "recording_error": self._recording_error,
            "live_links": int((self.speeds_mps >= 0).sum()),
            "closed_links": int((self.speeds_mps == 0).sum()),
        }

    def _record(self, reading: Reading) -> None:
        try:
            self.recorder.record(reading)
            self._recording_error = ""
        except (InputError, OSError) as error:
            if str(error) != self._recording_error:
                _log.warning("not recording: %s", error)
            self._recording_error = str(error)


def _join(readings: Sequence[Reading], link_count: int) -> Reading:
    """A later source's speed replaces an earlier one's, but any source can close a road."""
    speeds_mps, measured = np.full(link_count, np.nan), np.zeros(link_count, bool)
    for reading in readings:
        known = (reading.speeds_mps >= 0) & (speeds_mps != 0)
        speeds_mps[known], measured[known] = reading.speeds_mps[known], reading.measured[known]
    return Reading(speeds_mps, measured, max((each.as_of_s for each in readings), default=0.0))
