"""The road map: read-only parallel arrays.

A *link* is one direction of a road between two *nodes*. Both directions share a *shape*.
Searches run on *states*, joined by the legal *turns*. A state is a link plus whatever else decides
where the car may go next: most links have one, and those inside a via-way restriction or behind a
private road have more. States are numbered in the order in which the hierarchy contracts them.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum, IntFlag
from functools import cached_property
from typing import Any

import numpy as np

from onboard.arrays import Floats, Ints, Texts, ranges


class RoadClass(IntEnum):
    MOTORWAY = 0
    TRUNK = 1
    PRIMARY = 2
    SECONDARY = 3
    TERTIARY = 4
    UNCLASSIFIED = 5
    RESIDENTIAL = 6
    LIVING_STREET = 7
    SERVICE = 8
    FERRY = 9


class LinkFlag(IntFlag):
    REVERSED = 1  # runs against its shape
    RESTRICTED = 2  # private or destination only: usable at the ends of a trip
    RAMP = 4
    ROUNDABOUT = 8
    BRIDGE = 16
    TUNNEL = 32
    TOLL = 64
    UNPAVED = 128
    CONNECTED = 256  # both reaches and is reached from a large part of the network


@dataclass(frozen=True, eq=False)
class RoadMap:
    """A built map. Get one from `open_map`; the arrays are not part of the public interface."""

    about: dict[str, Any]  # name, source, fingerprint, counts of restrictions and skipped items

    node_id: Texts  # the source's ids, sorted
    node_point: Floats  # (lon, lat)
    node_first_out: Ints
    out_link: Ints
    node_first_in: Ints
    in_link: Ints

    link_id: Texts  # the source's id; the way's on an OpenStreetMap map
    link_from: Ints
    link_to: Ints
    link_shape: Ints
    link_length_m: Floats
    link_free_speed_mps: Floats
    link_limit_mps: Floats  # 0 where the source gives none
    link_class: Ints
    link_flags: Ints
    link_name: Ints
    link_signals: Ints  # along the link and at its end
    link_stop_signs: Ints
    link_bearing_deg: Floats  # (at the start, at the end)
    link_state: Ints  # the state of a trip that starts on the link
    name_first: Ints
    name_bytes: Ints

    landmark_name: Ints  # of places that people search for
    landmark_kind: Ints  # a name too, such as "hospital"
    landmark_point: Floats
    shape_first_point: Ints
    shape_first_link: Ints
    shape_link: Ints
    point: Floats  # (lon, lat)
    point_fraction: Floats  # of its shape's length
    point_osm_id: Ints  # empty unless the source is OpenStreetMap
    point_elevation_m: Floats  # empty on a map without heights

    grid_cell: Ints  # sorted; see snapping.py
    grid_point: Ints

    state_link: Ints
    state_first_turn: Ints
    turn_state: Ints
    extra_state: Ints  # states other than their link's `link_state`

    # The contraction hierarchy; see hierarchy.py.
    up_first: Ints
    up_head: Ints
    down_first: Ints
    down_head: Ints
    down_slot: Ints
    slot_first: Ints
    slot_tail: Ints

    @property
    def link_count(self) -> int:
        return len(self.link_from)

    @property
    def fingerprint(self) -> str:
        """Equal on two maps exactly when their link numbers mean the same roads."""
        return str(self.about["fingerprint"])

    @property
    def credit(self) -> str:
        """What must be shown with a picture of the map."""
        return "© OpenStreetMap contributors" if self.about["source"] == "osm" else ""

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """West, south, east and north, in degrees."""
        lon, lat = self.point.T
        return float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())

    def links_from(self, node: int) -> Ints:
        return self.out_link[self.node_first_out[node] : self.node_first_out[node + 1]]

    def links_to(self, node: int) -> Ints:
        return self.in_link[self.node_first_in[node] : self.node_first_in[node + 1]]

    def links_of_shape(self, shape: int) -> Ints:
        return self.shape_link[self.shape_first_link[shape] : self.shape_first_link[shape + 1]]

    def next_states(self, state: int) -> Ints:
        return self.turn_state[self.state_first_turn[state] : self.state_first_turn[state + 1]]

    def states_of(self, link: int) -> list[int]:
        links, states = self._extra_states
        first, end = bisect_left(links, link), bisect_right(links, link)
        return [int(self.link_state[link]), *states[first:end]]

    @cached_property
    def _extra_states(self) -> tuple[Sequence[int], Sequence[int]]:
        """Links and their extra states, by link."""
        links = self.state_link[self.extra_state]
        order = np.argsort(links, kind="stable")
        return links[order].data, self.extra_state[order].data

    def has(self, link: int, flag: LinkFlag) -> bool:
        return bool(int(self.link_flags[link]) & int(flag))

    def opposite(self, link: int) -> int | None:
        """The other direction of the same road, unless it is one-way."""
        for other in self.links_of_shape(self.link_shape[link]).tolist():
            if self.has(other, LinkFlag.REVERSED) != self.has(link, LinkFlag.REVERSED):
                return int(other)
        return None

    def street(self, link: int) -> str:
        return self.name(self.link_name[link])

    def name(self, name: int) -> str:
        text = self.name_bytes[self.name_first[name] : self.name_first[name + 1]]
        return text.tobytes().decode(errors="replace")

    def points_along(self, links: Ints) -> tuple[Ints, Ints, Floats]:
        """Every shape point of `links` in driving order.

        Returns its index, its position in `links`, and its fraction of that link.
        """
        shapes = self.link_shape[links]
        starts, stops = self.shape_first_point[shapes], self.shape_first_point[shapes + 1]
        owner = np.repeat(np.arange(len(links)), stops - starts)
        backwards = (self.link_flags[links] & LinkFlag.REVERSED.value > 0)[owner]
        points = ranges(starts, stops)
        points = np.where(backwards, (starts + stops - 1)[owner] - points, points)
        fractions = self.point_fraction[points].astype(float)
        return points, owner, np.where(backwards, 1 - fractions, fractions)
