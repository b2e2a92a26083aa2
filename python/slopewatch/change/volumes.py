"""Volumes and statistics of a difference between terrain models."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..model.arrays import Floats, Mask, Singles
from ..runtime.rows import each_band, sampled, step_for, summed
from .cells import pooled, singles
from .detection import Z95
from .map_noise import stable_median

SLOPE_CLASSES = (0, 20, 40, 90)  # degrees
MOST_SIGMAS = 4  # at which a stable cell's difference is clipped
# The widths in cells of the blocks in which errors are summed, and how many it takes to tell.
BLOCK_WIDTHS, LEAST_BLOCKS = (4, 8, 16, 32, 64), 12
# A histogram has so many bins on each side, of which the first few hold this share of the cells.
BINS, INNER_BINS, INNER_SHARE = 50, 15, 0.8
FINEST_BIN = 0.001  # metres
# The places along a tally's axes, and how many sums each place has.
LOSS, GAIN, EITHER = [0], [2], [0, 2]
QUIET, SIGNIFICANT, ANY = [1], [2], [0, 1, 2]
TALLY_SHAPE = len(SLOPE_CLASSES) - 1, 3, 3, 8
NO_GROUP = 255


@dataclass(frozen=True)
class Volume:
    """What a map of differences adds up to.

    Args:
        loss: In cubic metres, and positive.
        gain: In cubic metres.
        net: Gain minus loss.
        loss_error: In cubic metres, at 95%.
        gain_error: The same of the gain.
        net_error: The same of `net`.
        loss_area: In square metres of the map.
        gain_area: The same of the gain.
    """

    loss: float
    gain: float
    net: float
    loss_error: float
    gain_error: float
    net_error: float
    loss_area: float
    gain_area: float


@dataclass(frozen=True)
class Statistics:
    """Of the differences in some cells, as Xiong et al. (2018) give them. `None` if there are none.

    Args:
        cells: How many both epochs saw.
        mean: In metres.
        std: Their standard deviation, in metres.
        rmsd: The root of their mean square, in metres.
        within_5cm: The share of the cells, from 0 to 1.
        within_10cm: Likewise.
        flagged: The share over the level of detection, of the cells that have one.
    """

    cells: int
    mean: float | None = None
    std: float | None = None
    rmsd: float | None = None
    within_5cm: float | None = None
    within_10cm: float | None = None
    flagged: float | None = None


@dataclass(frozen=True)
class ErrorModel:
    """How the cells' errors add up."""

    sigma: Singles
    correlated_cells: float  # how many cells share one error
    misalignment: Singles  # one sigma in each cell, of an error that it shares with the others
    bias: float  # what is left on stable ground

    @classmethod
    def measure(
        cls, difference: Floats, sigma: Singles, usable: Mask, alignment_error: Singles
    ) -> Self:
        """Sums over blocks of stable ground vary more than independent cells would make them."""
        maps = difference, sigma, usable

        def ratios_in(rows: slice) -> Singles:
            ratios = singles(difference[rows]) / np.where(usable[rows], sigma[rows], 1)
            return np.where(usable[rows], np.clip(ratios, -MOST_SIGMAS, MOST_SIGMAS), 0)

        def mean_sums(rows: slice) -> Floats:
            return np.array([ratios_in(rows).sum(dtype=float), np.count_nonzero(usable[rows])])

        total, count = np.sum([*each_band(mean_sums, *maps)], axis=0)
        if not count:
            return cls(sigma, float(difference.size), alignment_error, 0.0)

        def squares(rows: slice) -> list[float]:
            sums = [singles(ratios_in(rows) - np.float32(total / count) * usable[rows])]
            for last, width in pairwise((1, *BLOCK_WIDTHS)):
                sums.append(pooled(sums[-1], width // last))
            return [float((own**2).sum()) for own in sums]

        single, *blocks = np.sum([*each_band(squares, *maps, multiple=BLOCK_WIDTHS[-1])], axis=0)
        shares = [
            float(own / single)
            for own, width in zip(blocks, BLOCK_WIDTHS, strict=True)
            if single > 0 and count >= LEAST_BLOCKS * width**2
        ]
        return cls(
            sigma, max([1.0, *shares]), alignment_error, stable_median(difference, usable, count)
        )

    def own(self, sigmas: float, squares: float) -> float:
        """One sigma of the sum of some cells' differences, without what all cells share. It is
        told from the sums of their sigmas, and of the squares of those."""
        return min(math.sqrt(self.correlated_cells * squares), sigmas)


class Sums(NamedTuple):
    """Over some cells, in metres."""

    cells: float
    difference: float
    squares: float
    sigmas: float
    sigma_squares: float
    misalignment: float
    within_5cm: float  # cells
    within_10cm: float


@dataclass(frozen=True)
class Tally:
    """The `Sums` of some of a map's cells: by class of slope, by sign, and by significance."""

    sums: Floats
    errors: ErrorModel
    cell: float

    @staticmethod
    def of_band(
        inside: Mask | bool,
        slope: Singles,
        difference: Floats,
        significant: Floats,
        *errors: Singles,
    ) -> Floats:
        """The `errors` are each cell's sigma and misalignment."""
        groups = np.zeros(slope.shape, np.uint8)
        for least in SLOPE_CLASSES[1:-1]:
            groups += slope >= least
        if inside is not True:
            groups = np.where(inside, groups, NO_GROUP)
        sigma, shared = map(singles, errors)
        sums = _core.tally(difference, significant, sigma, shared, groups, TALLY_SHAPE[0])
        return sums.reshape(TALLY_SHAPE)

    def volume(self, ratings: list[int] = SIGNIFICANT) -> Volume:
        area = self.cell**2
        lost, gained, both = (self._of(signs, ratings) for signs in (LOSS, GAIN, EITHER))

        def error_of(sums: Sums) -> float:
            own = self.errors.own(sums.sigmas, sums.sigma_squares)
            return Z95 * math.hypot(own, sums.misalignment, self.errors.bias * sums.cells) * area

        return Volume(
            loss=abs(lost.difference) * area,
            gain=gained.difference * area,
            net=both.difference * area,
            loss_error=error_of(lost),
            gain_error=error_of(gained),
            net_error=error_of(both),
            loss_area=lost.cells * area,
            gain_area=gained.cells * area,
        )

    def statistics(self, slopes: slice = slice(None)) -> Statistics:
        seen, flagged, quiet = (self._of(ANY, own, slopes) for own in (ANY, SIGNIFICANT, QUIET))
        if not seen.cells:
            return Statistics(0)
        mean, square = seen.difference / seen.cells, seen.squares / seen.cells
        judged = flagged.cells + quiet.cells
        return Statistics(
            cells=int(seen.cells),
            mean=mean,
            std=math.sqrt(max(square - mean**2, 0)),
            rmsd=math.sqrt(square),
            within_5cm=seen.within_5cm / seen.cells,
            within_10cm=seen.within_10cm / seen.cells,
            flagged=flagged.cells / judged if judged else None,
        )

    def by_slope(self) -> dict[tuple[int, int], Statistics]:
        return {
            limits: self.statistics(slice(number, number + 1))
            for number, limits in enumerate(pairwise(SLOPE_CLASSES))
        }

    def _of(self, signs: list[int], ratings: list[int], slopes: slice = slice(None)) -> Sums:
        return Sums(*self.sums[slopes, signs][:, :, ratings].sum(axis=(0, 1, 2)).tolist())


def histogram(difference: Floats, seen_cells: int) -> tuple[Floats, NDArray[np.intp]]:
    """Edges and counts, with a bin centred on zero. The first and last bins are open."""
    sizes = np.abs(sampled(np.asarray, difference, step=step_for(seen_cells)))
    width = float(f"{max(float(np.quantile(sizes, INNER_SHARE)) / INNER_BINS, FINEST_BIN):.1g}")
    edges = np.concatenate([[-np.inf], (np.arange(-BINS, BINS + 2) - 0.5) * width, [np.inf]])

    def counts(values: Floats) -> NDArray[np.intp]:
        """What was not seen goes into one more bin."""
        bins = np.fmin(np.clip(values / width + (BINS + 1.5), 0, len(edges) - 2), len(edges) - 1)
        return np.bincount(bins.astype(np.intp).ravel(), minlength=len(edges))[:-1]

    return edges, summed(counts, difference)
