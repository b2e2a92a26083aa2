"""Finds the regions of a map that changed, from a few deep cells to wide, thin sheets.

Blocks of doubling width are each held against what chance gives at that width. What is found is
taken out before the next width, so that a deep scar does not seem a wide one too.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Bytes, Floats, Mask, Singles
from .cells import joined, on_cells, pooled
from .chance import Chance, chance_of, gaussian_limit
from .detection import Z95

# A block whose cells average so many sigmas is outlined cell by cell. So many widths look for it.
DEEP_SIGMAS, DEEP_WIDTHS = 2.2, 3
EDGE_SPREADS = 1.5  # at which a thin region ends
STABLE_SHARE = 0.6  # of a block's cells, for it to show what chance does
BLOCK_OVERLAP = 4  # a block starts at every half of its width


class Scale(NamedTuple):
    width: int  # of a block, in cells
    chance: Chance


@dataclass(frozen=True)
class Regions:
    signs: NDArray[np.int8]  # of each cell's region; 0 outside any
    doublings: Bytes  # 0 where it was outlined cell by cell, or log2 of the width that found it
    scales: list[Scale]
    most_sigmas: float  # that one cell counts for


@dataclass(frozen=True)
class _Tiles:
    """Sums over squares of cells. Four of them make a block."""

    width: int
    scores: Singles
    cells: Singles
    stable: Singles

    def doubled(self) -> Self:
        return type(self)(2 * self.width, *map(pooled, (self.scores, self.cells, self.stable)))

    def widened_to(self, width: int) -> Self:
        return self if self.width >= width else self.doubled().widened_to(width)

    def block_scores(self) -> Singles:
        """A block with voids counts for less, so that it is no noisier than a whole one."""
        cells = np.maximum(_blocks(self.cells), 1)
        return np.asarray(_blocks(self.scores) / (2 * self.width * np.sqrt(cells)))

    def chance(self, scores: Singles) -> Chance | None:
        side = 2 * self.width
        sample = scores[_blocks(self.stable) >= STABLE_SHARE * side**2]
        return chance_of(sample, 1 / side, float(self.cells.sum()) / side**2, BLOCK_OVERLAP)

    def without(self, gone: Mask) -> Self:
        kept = ~gone
        return type(self)(self.width, self.scores * kept, self.cells * kept, self.stable * kept)


def search_map(sigmas: Floats, stable: Mask, detail: float, least_sigmas: float) -> Regions:
    """`sigmas` is each cell's change over its error, and `detail` the cells between the poorer
    epoch's measurements. No block counts that averages under `least_sigmas`."""
    seen, first = np.isfinite(sigmas), 2 ** max(math.ceil(math.log2(detail) - 0.3), 0)
    # Ground that is this far out for several measurements each way changed, whatever the rest does.
    sure = gaussian_limit(seen.sum() / detail**2)
    scores = np.clip(np.nan_to_num(sigmas), -sure - 1, sure + 1).astype(np.float32)
    cells = _Tiles(1, scores, seen.astype(np.float32), (stable & seen).astype(np.float32))
    found = Regions(np.zeros(seen.shape, np.int8), np.zeros(seen.shape, np.uint8), [], sure + 1)

    tiles, seeds = cells.widened_to(first), np.zeros(seen.shape, bool)
    for number in range(DEEP_WIDTHS):
        blocks = tiles.block_scores()
        spread, limit = tiles.chance(blocks) or Chance(1.0, sure)
        limit = max(min(limit, sure) if number else limit, DEEP_SIGMAS)
        found.scales.append(Scale(2 * tiles.width, Chance(spread, limit)))
        if (passed := np.abs(blocks) > limit).any():
            seeds |= on_cells(_touched(passed), tiles.width, seen.shape)
        tiles = tiles.doubled()
    if seeds.any():
        for sign in (-1, 1):
            found.signs[joined(sign * scores > Z95, seeds & (sign * scores > DEEP_SIGMAS))] = sign
    _add_thin(found, cells.without(found.signs != 0).widened_to(2 * first), least_sigmas)
    return found


def _add_thin(found: Regions, tiles: _Tiles, least_sigmas: float) -> None:
    while chance := tiles.chance(blocks := tiles.block_scores()):
        limit = max(chance.limit, least_sigmas)
        found.scales.append(Scale(2 * tiles.width, chance._replace(limit=limit)))
        for sign in (-1, 1):
            if (passed := sign * blocks > limit).any():
                around = sign * _blocks(blocks)[1:-1, 1:-1] / BLOCK_OVERLAP
                region = joined(around > EDGE_SPREADS * chance.spread, _touched(passed))
                fresh = on_cells(region, tiles.width, found.signs.shape) & (found.signs == 0)
                found.signs[fresh], found.doublings[fresh] = sign, tiles.width.bit_length()
                tiles = tiles.without(region)
        tiles = tiles.doubled()


def _blocks(values: Singles) -> Singles:
    """The sum of each two by two, those that hang over the edge too."""
    padded = np.pad(values, 1)
    rows = padded[:-1] + padded[1:]
    return rows[:, :-1] + rows[:, 1:]


def _touched(blocks: Mask) -> Mask:
    """The tiles that are part of some blocks."""
    return blocks[:-1, :-1] | blocks[1:, :-1] | blocks[:-1, 1:] | blocks[1:, 1:]
