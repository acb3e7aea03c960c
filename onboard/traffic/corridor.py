"""Which tiles a trip needs."""

import numpy as np

from onboard.arrays import Floats, Ints
from onboard.roads import geo
from onboard.traffic.tiles import Tiles

# How far from the straight line a sensible route may stray.
_SHARE_OF_TRIP, _NARROWEST_M, _WIDEST_M = 0.3, 4000.0, 30_000.0
# A tile is kept a little beyond that, because taking it up again costs a snapshot.
_KEPT_M = 3000.0


def tiles_needed(
    tiles: Tiles, here: Floats, goal: Floats | None, links_ahead: Ints | None, held: set[int]
) -> set[int]:
    """Those about the line from `here` to `goal`, both (lon, lat), and those of the route."""
    goal = here if goal is None else goal
    trip_m = float(np.hypot(*geo.offsets_m(goal, here)))
    width_m = min(max(_SHARE_OF_TRIP * trip_m, _NARROWEST_M), _WIDEST_M)
    distances_m = tiles.distances_m(here, goal)
    needed = set(np.flatnonzero(distances_m <= width_m).tolist())
    needed.update(tile for tile in held if distances_m[tile] <= width_m + _KEPT_M)
    return needed if links_ahead is None else needed | tiles.holding(links_ahead)
