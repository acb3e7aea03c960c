"""Array types, and grouping in compressed rows: row r is `first[r]:first[r + 1]`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Texts = NDArray[np.bytes_]


def group(rows: Ints, row_count: int) -> tuple[Ints, Ints]:
    """Group items by row. Returns `first`, and the items' indices in row order."""
    first = np.zeros(row_count + 1, np.int32)
    np.cumsum(np.bincount(rows, minlength=row_count), out=first[1:])
    return first, np.argsort(rows, kind="stable").astype(np.int32)


def ranges(starts: Ints, stops: Ints) -> Ints:
    """`range(start, stop)` for each pair, joined."""
    counts = stops - starts
    return np.arange(counts.sum()) + np.repeat(stops - np.cumsum(counts), counts)


def row_of_each(first: Ints) -> Ints:
    """The row of each position."""
    return np.repeat(np.arange(len(first) - 1, dtype=np.int32), np.diff(first))
