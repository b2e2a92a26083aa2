"""The connected regions of a map's change, each of which may be an event."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Bytes, Floats
from .heights import HeightChange
from .runs import Runs

BRIDGED_CELLS = 3  # from a region, over which it goes on through a void
# A deep part of a thin region is an event of its own if the rest is so many times wider, in area,
# and so many times thinner.
APART_AREAS, APART_DEPTHS = 4, 5
# The code of a cell that was outlined by itself, to which those of thin regions add their
# doublings; and that of a void which joins others.
DEEP, BRIDGE = 1, 255


@dataclass(frozen=True)
class Region:
    sign: int
    runs: Runs
    fringe: int  # cells by which its edge is blurred


def regions_of(heights: HeightChange) -> Iterator[Region]:
    maps = heights.regions.signs, heights.regions.doublings, heights.difference
    for sign in (-1, 1):
        runs = Runs.of(partial(_codes, sign), *maps, halo=BRIDGED_CELLS)
        for rows in runs.parts():
            if len(own := runs[rows[runs.codes[rows] != BRIDGE]]):
                yield from _parts(heights.difference, sign, own)


def _codes(sign: int, signs: NDArray[np.int8], doublings: Bytes, difference: Floats) -> Bytes:
    if not (own := signs == sign).any():
        return np.zeros_like(doublings)
    codes = own * (doublings + DEEP)
    codes[np.isnan(difference) & _core.widened(own, BRIDGED_CELLS)] = BRIDGE
    return np.asarray(codes)


def _parts(difference: Floats, sign: int, whole: Runs) -> Iterator[Region]:
    """A scar on ground that is sinking is told from that ground."""
    thin, deep = whole[whole.codes > DEEP], np.flatnonzero(whole.codes == DEEP)
    if thin.cells < whole.cells / 2:
        yield Region(sign, whole, 1)
        return
    thin_depth, is_left = abs(thin.sums(difference).sum()) / thin.cells, np.ones(len(whole), bool)
    depths = whole[deep].sums(difference, np.abs)
    for rows in whole[deep].parts():
        own = whole[deep[rows]]
        is_small = APART_AREAS * own.cells < thin.cells
        if is_small and depths[rows].sum() > APART_DEPTHS * thin_depth * own.cells:
            is_left[deep[rows]] = False
            yield Region(sign, own, 1)
    doublings = np.cumsum(np.bincount(thin.codes - DEEP, thin.lengths))
    yield Region(sign, whole[is_left], 2 ** int(np.searchsorted(doublings, thin.cells / 2)) // 2)
