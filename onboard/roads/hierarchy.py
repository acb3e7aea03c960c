"""The part of a customizable contraction hierarchy that depends on topology alone.

The method is that of Dibbelt, Strasser and Wagner, on the turn graph: order the states by nested
dissection, and add a shortcut wherever a path runs through earlier states only. Any shortest path
then has an equal that climbs the order and descends it. `routing` puts weights on the shortcuts.
"""

import numpy as np

from onboard.arrays import Bools, Floats, Ints, group, row_of_each
from onboard.roads import _graphs
from onboard.roads.geo import offsets_m
from onboard.roads.turns import TurnGraph

_DIRECTIONS = [(1, 0), (0, 1), (1, 1), (1, -1)]
# The share of a cell's nodes that is pinned to each side of a cut.
_PINNED = 0.25


def link_ranks(node_point: Floats, link_from: Ints, link_to: Ints) -> Ints:
    """Rank links so that those of a cut come after everything that the cut separates.

    Cuts come from inertial flow (Schild and Sommer). All cells of one depth are cut together.
    A cell is named by where its nodes start in the final order.
    """
    places_m = offsets_m(node_point, node_point.mean(0))
    positions = [np.argsort(np.argsort(places_m @ way, kind="stable")) for way in _DIRECTIONS]
    cell = np.zeros(len(node_point), np.int64)
    cut_end, cut_depth, cut_side = np.zeros((3, len(link_from)), np.int64)
    uncut = np.flatnonzero(link_from != link_to)  # loops keep the lowest rank
    depth = 0
    while len(uncut):
        depth += 1
        nodes, ends = np.unique(np.append(link_from[uncut], link_to[uncut]), return_inverse=True)
        tail, head = np.split(ends, 2)
        names, local, sizes = np.unique(cell[nodes], return_inverse=True, return_counts=True)
        near = _bisect(local, sizes, tail, head, [position[nodes] for position in positions])
        cut = near[tail] != near[head]
        cut_end[uncut[cut]] = (names + sizes)[local[tail[cut]]]
        cut_depth[uncut[cut]] = depth
        # Keeping each direction of a cut together saves shortcuts.
        cut_side[uncut[cut]] = near[tail[cut]]
        cell[nodes] += np.where(near, 0, np.bincount(local[near], minlength=len(names))[local])
        uncut = uncut[~cut]
    return np.argsort(np.lexsort((cut_side, -cut_depth, cut_end)))


def _bisect(cell: Ints, sizes: Ints, tail: Ints, head: Ints, positions: list[Ints]) -> Bools:
    """Split every cell along the direction that cuts the fewest links for its balance."""
    first, order = group(np.append(tail, head), len(cell))
    arc_head = np.append(head, tail)[order].astype(np.int32)
    back = np.argsort(order)[(order + len(tail)) % len(order)].astype(np.int32)
    pinned = np.maximum(1, sizes * _PINNED).astype(int)[cell]
    sides, scores = [], []
    for position in positions:
        place = np.empty(len(cell), int)
        place[np.argsort(cell * (position.max() + 1) + position)] = np.arange(len(cell))
        place -= (np.cumsum(sizes) - sizes)[cell]
        role = (place < pinned).astype(np.int8) - (place >= sizes[cell] - pinned)
        near = _graphs.source_side(first, arc_head, back, np.ones(len(order), np.int32), role)
        cut = np.bincount(cell[tail[near[tail] != near[head]]], minlength=len(sizes))
        near_count = np.bincount(cell[near], minlength=len(sizes))
        sides.append(near)
        scores.append(cut / (near_count * (sizes - near_count)))
    best: Bools = np.array(sides)[np.argmin(scores, 0)[cell], np.arange(len(cell))]
    return best


def contracted(graph: TurnGraph, link_rank: Ints) -> dict[str, Ints]:
    """The map's state, turn and hierarchy arrays, with states renumbered by rank.

    Arcs that climb are stored by tail. Arcs that descend are listed by tail too, but their weights
    live in *slots* grouped by head, which is the order in which a search from the goal reads them.
    """
    by_rank = np.argsort(link_rank[graph.state_link], kind="stable")
    rank = np.argsort(by_rank).astype(np.int32)
    count = len(rank)
    ranked = TurnGraph(graph.state_link[by_rank], rank[graph.tail], rank[graph.head])
    first_turn, turn_state = ranked.rows()
    first, head = _graphs.contract(first_turn, turn_state)
    tail = row_of_each(first)
    up = head > tail
    slot_first, by_head = group(head[~up], count)
    return {
        "state_link": ranked.state_link,
        "state_first_turn": first_turn,
        "turn_state": turn_state,
        "link_state": rank[: len(link_rank)],
        "extra_state": rank[len(link_rank) :],
        "up_first": group(tail[up], count)[0],
        "up_head": head[up],
        "down_first": group(tail[~up], count)[0],
        "down_head": head[~up],
        "down_slot": np.argsort(by_head),
        "slot_first": slot_first,
        "slot_tail": tail[~up][by_head],
    }
