"""Finds the parts of a survey that cover the land evenly and without gaps, as a flight does.

A tripod leaves shadows, and its density falls with the square of the range.
"""

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..points.interface import Points
from .cells import AROUND, Cells, Region, cell_names, is_among, widened

# Points are counted in squares of so many metres, and so many of those make a cell's side.
SQUARE, SQUARES = 4.0, 4
# Of the squares in a cell and the eight around it, the least share that holds points.
LEAST_COVER = 0.75
# The most points in the upper quartile of those squares, over those in the lower.
MOST_UNEVEN = 3.0
CELLS_AT_ONCE = 4096


def overflown_region(points: Points) -> Region:
    cells, counts = _counts(points)
    full = cells[(counts > 0).all(axis=1)]
    batches = np.array_split(full, len(full) // CELLS_AT_ONCE + 1)
    is_even = np.concatenate([_is_even(batch, cells, counts) for batch in batches])
    # Cells at the survey's edge, or beside a lake, go with their neighbours.
    return Region(SQUARE * SQUARES, widened(full[is_even]), points.origin)


def _counts(points: Points) -> tuple[Cells, NDArray[np.int64]]:
    """The cells that hold points, ascending, and how many are in each of their squares."""
    parts = [_core.plan_counts(block.xyz, points.origin, SQUARE) for block in points.blocks()]
    (columns, across), (rows, up) = (
        np.divmod(np.concatenate([getattr(part, axis) for part in parts]), SQUARES)
        for axis in ("columns", "rows")
    )
    cells, numbers = np.unique(cell_names(columns, rows), return_inverse=True)
    counts = np.zeros((len(cells), SQUARES**2), np.int64)
    np.add.at(counts, (numbers, across * SQUARES + up), np.concatenate([p.counts for p in parts]))
    return cells, counts


def _is_even(chosen: Cells, cells: Cells, counts: NDArray[np.int64]) -> NDArray[np.bool_]:
    around = (chosen[:, None] + AROUND).ravel()
    windows = counts.take(np.searchsorted(cells, around), axis=0, mode="clip")
    windows *= is_among(around, cells)[:, None]
    width = len(AROUND) * SQUARES**2
    windows = np.sort(windows.reshape(len(chosen), width), axis=1)
    filled = np.count_nonzero(windows, axis=1)
    lower, upper = (
        windows[np.arange(len(chosen)), width - filled + filled * quarters // 4]
        for quarters in (1, 3)
    )
    return np.asarray((filled >= LEAST_COVER * width) & (upper < MOST_UNEVEN * lower))
