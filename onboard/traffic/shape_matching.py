"""Which of our links another vendor's line runs along.

The line is sampled, and a hidden Markov model explains each sample by a nearby link or by none.
Costs are negative log-likelihoods. Two maps of one road differ by an offset that changes slowly,
so a link is judged mostly by heading, by what it joins, and by how steady its offset is. A sample
that has two about equal explanations is left out: no speed is better than another road's.
"""

import heapq
import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from onboard.arrays import Floats
from onboard.roads import geo
from onboard.roads.graph import RoadClass, RoadMap
from onboard.roads.snapping import Snap, links_near

_STEP_M = 15.0
_JOINS_WITHIN_M = 20.0
_RADIUS_M = 25.0
_MOST_CANDIDATES = 10
_OFFSET_SIGMA_M, _DRIFT_SIGMA_M, _STRETCH_M = 18.0, 3.0, 7.0
_HEADING_SIGMA_DEG, _WORST_HEADING_DEG = 28.0, 100.0
# For each sample. Providers watch the main roads.
_CLASS_COSTS = {RoadClass.SERVICE: 0.5, RoadClass.LIVING_STREET: 0.3, RoadClass.RESIDENTIAL: 0.1}
_NO_LINK_COST, _LEAVING_COST = 2.2, 3.0
_DOUBT = 1.5
_FURTHEST_STEP_M = 60.0
_MARGIN_DEG = 0.01


class Piece(NamedTuple):
    """Distances are along the vendor's line."""

    link: int
    start_m: float
    end_m: float


class Match(NamedTuple):
    pieces: list[Piece]
    length_m: float


class _Candidate(NamedTuple):
    link: int
    behind_m: float
    ahead_m: float
    aside_m: float  # to the right of the line
    cost: float


def match_lines(road_map: RoadMap, lines: Sequence[Floats]) -> Match:
    """`lines` are (lon, lat) in driving order. Gaps between them do not count as length."""
    network, length_m = _Network(road_map), 0.0
    pieces: list[Piece] = []
    for run in _runs(lines):
        along_m = np.append(0, np.cumsum(geo.step_lengths_m(run)))
        if along_m[-1] > 0 and _touches(road_map, run):
            for link, start_m, end_m in _match_run(network, run, along_m):
                last = pieces[-1] if pieces else None
                if last and last.link == link and last.end_m > length_m + start_m - 1e-6:
                    start_m = pieces.pop().start_m - length_m
                pieces.append(Piece(link, length_m + start_m, length_m + end_m))
        length_m += float(along_m[-1])
    return Match(pieces, length_m)


def _runs(lines: Sequence[Floats]) -> Iterator[Floats]:
    run = [lines[0]]
    for before, line in pairwise(lines):
        if np.hypot(*geo.offsets_m(line[0], before[-1])) > _JOINS_WITHIN_M:
            yield np.concatenate(run)
            run = []
        run.append(line)
    yield np.concatenate(run)


def _touches(road_map: RoadMap, run: Floats) -> bool:
    west, south, east, north = road_map.bounds
    low, high = run.min(0) - _MARGIN_DEG, run.max(0) + _MARGIN_DEG
    # A stray point far away would make a line with millions of samples.
    is_local = np.abs(np.diff(run, axis=0)).max() < 1
    return bool(is_local and (low < (east, north)).all() and (high > (west, south)).all())


class _Network:
    def __init__(self, road_map: RoadMap) -> None:
        self.road_map = road_map
        self._onward: dict[int, dict[int, tuple[float, tuple[int, ...]]]] = {}

    def onward(self, link: int) -> dict[int, tuple[float, tuple[int, ...]]]:
        """For each link just beyond this one: the distance to its start, and the links between."""
        if link not in self._onward:
            road_map = self.road_map
            found = self._onward[link] = {}
            queue: list[tuple[float, int, tuple[int, ...]]] = [(0.0, link, ())]
            while queue:
                far_m, last, between = heapq.heappop(queue)
                for each in road_map.links_from(road_map.link_to[last]).tolist():
                    if each not in found and road_map.link_shape[each] != road_map.link_shape[last]:
                        found[each] = far_m, between
                        end_m = far_m + float(road_map.link_length_m[each])
                        if end_m < _FURTHEST_STEP_M:
                            heapq.heappush(queue, (end_m, each, (*between, each)))
        return self._onward[link]

    def driven_m(self, start: _Candidate, end: _Candidate) -> float:
        if start.link == end.link:
            return end.behind_m - start.behind_m
        return start.ahead_m + self.onward(start.link).get(end.link, (math.inf,))[0] + end.behind_m


def _match_run(network: _Network, run: Floats, along_m: Floats) -> Iterator[Piece]:
    count = max(math.ceil(along_m[-1] / _STEP_M), 2)
    step_m = float(along_m[-1]) / count
    at_m = (np.arange(count) + 0.5) * step_m

    def points(distances_m: Floats) -> Floats:
        return np.stack([np.interp(distances_m, along_m, axis) for axis in run.T], axis=1)

    headings = geo.bearings_deg(geo.offsets_m(points(at_m + _STEP_M), points(at_m - _STEP_M)))
    samples = [
        _candidates(network.road_map, point, heading)
        for point, heading in zip(points(at_m).tolist(), headings.tolist(), strict=True)
    ]
    chosen = _likeliest(network, samples, step_m)
    for index, (start, end) in enumerate(pairwise([None, *chosen, None])):
        start_m, end_m = max(index - 0.5, 0) * step_m, min(index + 0.5, count) * step_m
        if start and end and network.driven_m(start, end) < math.inf:
            yield from _between(network, start, end, start_m, end_m)
            continue
        if start:
            yield Piece(start.link, start_m, start_m + min(step_m / 2, start.ahead_m))
        if end:
            yield Piece(end.link, end_m - min(step_m / 2, end.behind_m), end_m)


def _between(
    network: _Network, start: _Candidate, end: _Candidate, start_m: float, end_m: float
) -> Iterator[Piece]:
    if start.link == end.link:
        yield Piece(start.link, start_m, end_m)
        return
    between = list(network.onward(start.link)[end.link][1])
    lengths_m = np.array([start.ahead_m, *network.road_map.link_length_m[between], end.behind_m])
    shares = np.append(0, np.cumsum(lengths_m + 1e-9))
    bounds_m = (start_m + (end_m - start_m) * shares / shares[-1]).tolist()
    yield from map(Piece, [start.link, *between, end.link], bounds_m, bounds_m[1:])


def _candidates(road_map: RoadMap, point: list[float], heading_deg: float) -> list[_Candidate]:
    found = []
    for snap in links_near(road_map, point[0], point[1], _RADIUS_M):
        off_deg = abs((snap.bearing_deg - heading_deg + 180) % 360 - 180)
        if off_deg < _WORST_HEADING_DEG:
            found.append(_candidate(road_map, snap, off_deg))
    return sorted(found, key=lambda each: each.cost)[:_MOST_CANDIDATES]


def _candidate(road_map: RoadMap, snap: Snap, off_deg: float) -> _Candidate:
    length_m = float(road_map.link_length_m[snap.link])
    cost = (snap.distance_m / _OFFSET_SIGMA_M) ** 2 / 2
    cost += 1.5 * math.log1p((off_deg / _HEADING_SIGMA_DEG) ** 2 / 2)
    cost += _CLASS_COSTS.get(RoadClass(road_map.link_class[snap.link]), 0.0)
    behind_m = snap.fraction * length_m
    return _Candidate(snap.link, behind_m, length_m - behind_m, snap.aside_m, cost)


def _likeliest(
    network: _Network, samples: list[list[_Candidate]], step_m: float
) -> list[_Candidate | None]:
    """The best explanation of each sample. The last state of each is "no link"."""
    own = [np.array([*(each.cost for each in sample), _NO_LINK_COST]) for sample in samples]
    moves = [_move_costs(network, before, after, step_m) for before, after in pairwise(samples)]
    up_to, beyond = [own[0]], [np.zeros(len(own[-1]))]
    for move, cost in zip(moves, own[1:], strict=True):
        up_to.append((up_to[-1][:, None] + move).min(0) + cost)
    for move, cost in zip(moves[::-1], own[:0:-1], strict=True):
        beyond.append((move + cost + beyond[-1]).min(1))
    totals = [first + rest for first, rest in zip(up_to, beyond[::-1], strict=True)]
    best = [[*s, None][int(total.argmin())] for s, total in zip(samples, totals, strict=True)]
    links = {each.link for each in best if each}
    for index, (sample, total) in enumerate(zip(samples, totals, strict=True)):
        for rival, cost in zip(sample, total.tolist(), strict=False):
            is_alongside = min(rival.behind_m, rival.ahead_m) > 0.01
            if rival.link not in links and is_alongside and cost < total.min() + _DOUBT:
                best[index] = None
    return best


def _move_costs(
    network: _Network, before: list[_Candidate], after: list[_Candidate], step_m: float
) -> Floats:
    costs = np.full((len(before) + 1, len(after) + 1), _LEAVING_COST)
    costs[-1, -1] = 0
    for row, start in enumerate(before):
        for column, end in enumerate(after):
            drift = (end.aside_m - start.aside_m) / _DRIFT_SIGMA_M
            stretch = abs(network.driven_m(start, end) - step_m) / _STRETCH_M
            costs[row, column] = stretch + math.log1p(drift * drift / 2)
    return costs
