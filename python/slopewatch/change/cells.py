"""Small operations on grids of cells, which the searches and the sums share."""

from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ..model.arrays import Floats, Mask, Singles
from ..model.paging import Same, taken

EIGHT = np.ones((3, 3), bool)  # a cell's neighbours


def joined(cells: Mask, seeds: Mask) -> Mask:
    """The cells that are connected to a seed among them."""
    labels, count = ndimage.label(cells, EIGHT)
    is_seeded = np.zeros(count + 1, bool)
    is_seeded[labels[seeds & cells]] = True
    return np.asarray(is_seeded[labels])


def local_mean(values: Floats, size: int) -> Floats:
    """Of the cells that are not NaN; zero where there are none."""
    known = np.isfinite(values)
    total, share = (
        ndimage.uniform_filter(v, size, mode="constant")
        for v in (np.where(known, values, 0), known * 1.0)
    )
    return np.asarray(
        np.divide(total, share, out=np.zeros(values.shape), where=share > 0.5 / size**2)
    )


def singles(values: NDArray[Any]) -> Singles:
    return np.ascontiguousarray(values, np.float32)


def or_zero(values: Same) -> Same:
    """In place of NaN; several times as fast as `nan_to_num`."""
    return cast(Same, np.where(np.isnan(values), 0, values))


def pooled(values: NDArray[Any], width: int = 2) -> NDArray[Any]:
    """The sums of squares that do not overlap, and whose width is a power of two."""
    sums = singles(values) if values.dtype == bool else values
    for _ in range(width.bit_length() - 1):
        rows = sums[::2].copy()
        rows[: len(sums) // 2] += sums[1::2]
        sums = rows[:, ::2].copy()
        sums[:, : rows.shape[1] // 2] += rows[:, 1::2]
    return sums


def on_cells(tiles: Same, width: int, rows: slice, columns: int) -> Same:
    """Each cell of some rows is given its tile's value."""
    own = taken(tiles, np.arange(rows.start, rows.stop) // width)
    return cast(Same, own.repeat(width, 1)[:, :columns] if width > 1 else own)


def with_nearest(values: Floats) -> Floats:
    """Each NaN is given the value of the nearest cell that has one."""
    nearest = ndimage.distance_transform_edt(np.isnan(values), None, False, True)
    return np.asarray(values[tuple(nearest)])
