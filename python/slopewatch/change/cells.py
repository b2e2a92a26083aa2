"""Small operations on grids of cells, which the searches and the sums share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..model.arrays import Floats, Mask, Singles

EIGHT = np.ones((3, 3), bool)  # a cell's neighbours


def joined(cells: Mask, seeds: Mask) -> Mask:
    """The cells that are connected to a seed among them."""
    labels, count = ndimage.label(cells, EIGHT)
    is_seeded = np.zeros(count + 1, bool)
    is_seeded[labels[seeds & cells]] = True
    return np.asarray(is_seeded[labels])


def block_sums(values: NDArray[Any], width: int) -> NDArray[Any]:
    rows, columns = (np.arange(0, count, width) for count in values.shape)
    return np.add.reduceat(np.add.reduceat(values, rows, 0), columns, 1)


def pooled(values: Singles) -> Singles:
    """The sums of two by two, without overlap."""
    even = np.pad(values, [(0, count % 2) for count in values.shape])
    rows = even[::2] + even[1::2]
    return rows[:, ::2] + rows[:, 1::2]


def on_cells(tiles: NDArray[Any], width: int, shape: tuple[int, ...]) -> NDArray[Any]:
    """Each cell is given its tile's value."""
    return tiles.repeat(width, 0).repeat(width, 1)[: shape[0], : shape[1]]


def with_nearest(values: Floats) -> Floats:
    """Each NaN is given the value of the nearest cell that has one."""
    nearest = ndimage.distance_transform_edt(np.isnan(values), None, False, True)
    return np.asarray(values[tuple(nearest)])
