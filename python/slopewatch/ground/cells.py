"""Square cells in plan, each named by one integer."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Mask

Cells = NDArray[np.int64]
FURTHEST = 2**30  # cells from the corner


@dataclass(frozen=True)
class Region:
    """Some square cells in plan."""

    size: float  # metres
    cells: Cells  # ascending
    corner: tuple[float, ...] = (0.0, 0.0)

    def holds(self, xyz: Floats) -> Mask:
        return is_among(cells_of(xyz[:, :2] - self.corner[:2], self.size), self.cells)


def cell_names(columns: NDArray[np.int64], rows: NDArray[np.int64]) -> Cells:
    return np.asarray((columns << 32) + rows)


AROUND = cell_names(*np.mgrid[-1:2, -1:2].reshape(2, -1))


def cells_of(xyz: Floats, size: float) -> Cells:
    return cell_names(*np.clip(np.floor(xyz[:, :2] / size), -FURTHEST, FURTHEST).astype(np.int64).T)


def widened(cells: Cells) -> Cells:
    return np.unique(np.unique(cells)[:, None] + AROUND)


def is_among(cells: Cells, ascending: Cells) -> Mask:
    if not len(ascending):
        return np.zeros(len(cells), bool)
    return np.asarray(ascending.take(np.searchsorted(ascending, cells), mode="clip") == cells)
