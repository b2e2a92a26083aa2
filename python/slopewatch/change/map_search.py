"""Finds the regions of a map that changed, from a few deep cells to wide, thin sheets.

Blocks of doubling width are each held against what chance gives at that width. What is found is
taken out before the next width, so that a deep scar does not seem a wide one too.
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Bytes, Floats, Mask, Singles
from ..model.paging import Array, folder_of, in_bands, zeros_in
from ..runtime.rows import by_rows, count_where, sampled, step_for, summed
from .cells import on_cells, or_zero, pooled, singles
from .chance import Chance, chance_of, gaussian_limit
from .detection import Z95
from .runs import Runs

# A block whose cells average so many sigmas is outlined cell by cell. So many widths look for it.
DEEP_SIGMAS, DEEP_WIDTHS = 2.2, 3
EDGE_SPREADS = 1.5  # at which a thin region ends
STABLE_SHARE = 0.6  # of a block's cells, for it to show what chance does
BLOCK_OVERLAP = 4  # a block starts at every half of its width
SEED = 2  # the code of a cell that a region grows from; those that may join it have 1


class Scale(NamedTuple):
    width: int  # of a block, in cells
    chance: Chance


@dataclass(frozen=True)
class Regions:
    signs: NDArray[np.int8]  # of each cell's region; 0 outside any
    doublings: Bytes  # 0 where it was outlined cell by cell, or log2 of the width that found it
    scales: list[Scale]
    most_sigmas: float  # that one cell counts for


class Cells(NamedTuple):
    """What is searched. In metres."""

    difference: Floats
    sigma: Singles
    stable: Mask
    bias: float  # by which they differ without any change
    seen: int  # how many


@dataclass(frozen=True)
class _Tiles:
    """Sums over squares of cells. Four of them make a block."""

    width: int
    scores: Singles
    cells: Singles | Mask
    stable: Singles | Mask

    def widened_to(self, width: int) -> Self:
        if (times := width // self.width) <= 1:
            return self
        sums = (by_rows(partial(pooled, width=times), own, shrink=times) for own in self._sums)
        return type(self)(width, *sums)

    def without(self, gone: Array, width: int) -> Self:
        """Widened, and without the tiles that are not zero in `gone`."""
        times = width // self.width

        def kept(gone: Array, *sums: Array) -> tuple[Array, ...]:
            return tuple(pooled(own * (gone == 0), times) for own in sums)

        return type(self)(width, *by_rows(kept, gone, *self._sums, shrink=times))

    def block_scores(self, scores: Singles, cells: Singles | Mask) -> Singles:
        """Of a band. A block with voids counts for less, so that it is no noisier than a whole."""
        counts = np.maximum(_blocks(singles(cells)), 1)
        return singles(_blocks(scores) / (2 * self.width * np.sqrt(counts)))

    @cached_property
    def chance(self) -> Chance | None:
        side = 2 * self.width

        def stable_scores(scores: Singles, cells: Array, stable: Array) -> Singles:
            is_stable = _blocks(singles(stable)) >= STABLE_SHARE * side**2
            return np.where(is_stable, self.block_scores(scores, cells), np.nan)[:-1, :-1]

        cells, stable = (summed(_total, own) for own in (self.cells, self.stable))
        step = step_for(stable / self.width**2)
        sample = sampled(stable_scores, *self._sums, step=step, halo=1)
        return chance_of(sample, 1 / side, cells / side**2, BLOCK_OVERLAP / step)

    def passing(self, limit: float) -> Mask:
        """The tiles of the blocks that pass a limit, either way."""

        def passed(scores: Singles, cells: Array) -> Mask:
            return _touched(np.abs(self.block_scores(scores, cells)) > limit)

        return by_rows(passed, self.scores, self.cells, halo=1)

    def region(self, sign: int, limit: float, edge: float) -> Runs:
        """Those that pass it one way, and the tiles joined to them that pass the `edge`."""

        def codes(scores: Singles, cells: Array) -> Bytes:
            blocks = sign * self.block_scores(scores, cells)
            may_join = _blocks(blocks)[1:-1, 1:-1] > BLOCK_OVERLAP * edge
            return _codes(may_join, _touched(blocks > limit))

        return _seeded(Runs.of(codes, self.scores, self.cells, halo=1))

    @property
    def _sums(self) -> tuple[Array, Array, Array]:
        return self.scores, self.cells, self.stable


def search_map(cells: Cells, detail: float, least_sigmas: float) -> Regions:
    """`detail` is the cells between the poorer epoch's measurements. No block counts that averages
    under `least_sigmas`."""
    first = 2 ** max(math.ceil(math.log2(detail) - 0.3), 0)
    # Ground that is this far out for several measurements each way changed, whatever the rest does.
    sure = gaussian_limit(cells.seen / detail**2)

    def scored(difference: Floats, sigma: Singles) -> tuple[Singles, Mask]:
        sigmas = np.clip(singles(difference - cells.bias) / sigma, -sure - 1, sure + 1)
        return or_zero(sigmas), ~np.isnan(sigmas)

    tiles = _Tiles(1, *by_rows(scored, cells.difference, cells.sigma), cells.stable)
    folder, shape = folder_of(cells.sigma), cells.sigma.shape
    found = Regions(
        zeros_in(folder, shape, np.int8), zeros_in(folder, shape, np.uint8), [], sure + 1
    )
    _add_deep(found, tiles, first, sure)
    _add_thin(found, tiles.without(found.signs, 2 * first), least_sigmas)
    return found


def _add_deep(found: Regions, cells: _Tiles, first: int, sure: float) -> None:
    tiles, seeds = cells, zeros_in(folder_of(cells.scores), cells.scores.shape, bool)
    for number in range(DEEP_WIDTHS):
        tiles = tiles.widened_to(first << number)
        spread, limit = tiles.chance or Chance(1.0, sure)
        limit = max(min(limit, sure) if number else limit, DEEP_SIGMAS)
        found.scales.append(Scale(2 * tiles.width, Chance(spread, limit)))
        passing = tiles.passing(limit)
        for rows in in_bands(seeds):
            seeds[rows] |= on_cells(passing, tiles.width, rows, seeds.shape[1])

    def codes(sign: int, scores: Singles, seeds: Mask) -> Bytes:
        return _codes((own := sign * scores) > Z95, seeds & (own > DEEP_SIGMAS))

    for sign in (-1, 1):
        _seeded(Runs.of(partial(codes, sign), cells.scores, seeds)).paint(found.signs, sign)


def _add_thin(found: Regions, tiles: _Tiles, least_sigmas: float) -> None:
    while chance := tiles.chance:
        limit = max(chance.limit, least_sigmas)
        found.scales.append(Scale(2 * tiles.width, chance._replace(limit=limit)))
        if count_where(np.asarray, tiles.passing(limit)):
            signs = zeros_in(folder_of(tiles.scores), tiles.scores.shape, np.int8)
            for sign in (1, -1):
                tiles.region(sign, limit, EDGE_SPREADS * chance.spread).paint(signs, sign)
            for rows in in_bands(found.signs, found.doublings):
                if (new := on_cells(signs, tiles.width, rows, found.signs.shape[1])).any():
                    is_fresh = (new != 0) & (found.signs[rows] == 0)
                    np.copyto(found.signs[rows], new, where=is_fresh)
                    np.copyto(found.doublings[rows], tiles.width.bit_length(), where=is_fresh)
            tiles = tiles.without(signs, 2 * tiles.width)
        else:
            tiles = tiles.widened_to(2 * tiles.width)


def _total(values: Array) -> float:
    return float(np.count_nonzero(values) if values.dtype == bool else values.sum())


def _codes(may_join: Mask, is_seed: Mask) -> Bytes:
    return may_join.view(np.uint8) + (may_join & is_seed)


def _seeded(runs: Runs) -> Runs:
    return runs.joined_to(runs.codes == SEED)


def _blocks(values: Singles) -> Singles:
    """The sum of each two by two, those that hang over the edge too."""
    padded = np.pad(values, 1)
    rows = padded[:-1] + padded[1:]
    return rows[:, :-1] + rows[:, 1:]


def _touched(blocks: Mask) -> Mask:
    """The tiles that are part of some blocks."""
    return blocks[:-1, :-1] | blocks[1:, :-1] | blocks[:-1, 1:] | blocks[1:, 1:]
