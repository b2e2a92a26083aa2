"""Volumes and statistics of a difference between terrain models."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Mask
from .cells import block_sums
from .detection import Z95

Cells = Mask | tuple[NDArray[np.intp], ...]

SLOPE_CLASSES = (0, 20, 40, 90)  # degrees
MOST_SIGMAS = 4  # at which a stable cell's difference is clipped
# The widths in cells of the blocks in which errors are summed, and how many it takes to tell.
BLOCK_WIDTHS, LEAST_BLOCKS = (4, 8, 16, 32, 64), 12
# A histogram has so many bins on each side, of which the first few hold this share of the cells.
BINS, INNER_BINS, INNER_SHARE = 50, 15, 0.8
FINEST_BIN = 0.001  # metres


@dataclass(frozen=True)
class Volume:
    """What a map of differences adds up to.

    Attributes:
        loss, gain: In cubic metres, both positive.
        net: Gain minus loss.
        loss_error, gain_error, net_error: In cubic metres, at 95%.
        loss_area, gain_area: In square metres of the map.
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

    Attributes:
        cells: How many both epochs saw.
        mean, std, rmsd: In metres.
        within_5cm, within_10cm: Shares of the cells, from 0 to 1.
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

    sigma: Floats
    correlated_cells: float  # how many cells share one error
    misalignment: Floats  # one sigma in each cell, of an error that it shares with the others
    bias: float  # what is left on stable ground

    @classmethod
    def measure(
        cls, difference: Floats, sigma: Floats, stable: Mask, alignment_error: Floats
    ) -> "ErrorModel":
        """Sums over blocks of stable ground vary more than independent cells would make them."""
        usable = stable & (sigma > 0)
        if not usable.any():
            return cls(sigma, float(difference.size), alignment_error, 0.0)
        ratios = np.clip(
            np.divide(difference, sigma, out=np.zeros(sigma.shape), where=usable),
            -MOST_SIGMAS,
            MOST_SIGMAS,
        )
        ratios[usable] -= ratios[usable].mean()
        total, most = float((ratios**2).sum()), 1.0
        for size in BLOCK_WIDTHS:
            if total > 0 and usable.sum() >= LEAST_BLOCKS * size**2:
                most = max(most, float((block_sums(ratios, size) ** 2).sum()) / total)
        return cls(sigma, most, alignment_error, float(np.median(difference[usable])))

    def own(self, cells: Cells) -> float:
        """One sigma of the sum of some cells' differences, without what all cells share."""
        sigma = np.nan_to_num(self.sigma[cells])
        return min(math.sqrt(self.correlated_cells * (sigma**2).sum()), float(sigma.sum()))

    def of_sum(self, cells: Mask) -> float:
        """The 95% uncertainty of that sum."""
        shared = np.nansum(self.misalignment[cells]), self.bias * np.count_nonzero(cells)
        return Z95 * math.hypot(self.own(cells), *shared)


def volume_of(values: Floats, inside: Mask, cell: float, errors: ErrorModel) -> Volume:
    lost, gained, area = inside & (values < 0), inside & (values > 0), cell**2
    return Volume(
        loss=float(np.abs(values[lost]).sum()) * area,
        gain=float(values[gained].sum()) * area,
        net=float(values[lost | gained].sum()) * area,
        loss_error=errors.of_sum(lost) * area,
        gain_error=errors.of_sum(gained) * area,
        net_error=errors.of_sum(lost | gained) * area,
        loss_area=float(lost.sum()) * area,
        gain_area=float(gained.sum()) * area,
    )


def statistics_of(difference: Floats, significant: Floats, cells: Mask) -> Statistics:
    chosen = cells & np.isfinite(difference)
    values, judged = difference[chosen], significant[chosen & np.isfinite(significant)]
    if not len(values):
        return Statistics(0)
    return Statistics(
        cells=len(values),
        mean=float(np.mean(values)),
        std=float(np.std(values)),
        rmsd=float(np.sqrt(np.mean(values**2))),
        within_5cm=float(np.mean(np.abs(values) <= 0.05)),
        within_10cm=float(np.mean(np.abs(values) <= 0.10)),
        flagged=float(np.mean(judged != 0)) if len(judged) else None,
    )


def by_slope(
    difference: Floats, significant: Floats, slope: Floats
) -> dict[tuple[int, int], Statistics]:
    classes = np.digitize(slope, SLOPE_CLASSES[1:-1])
    return {
        limits: statistics_of(difference, significant, classes == number)
        for number, limits in enumerate(pairwise(SLOPE_CLASSES))
    }


def histogram(difference: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Edges and counts, with a bin centred on zero. The first and last bins are open."""
    values = difference[np.isfinite(difference)]
    rough_width = max(float(np.quantile(np.abs(values), INNER_SHARE)) / INNER_BINS, FINEST_BIN)
    width = float(f"{rough_width:.1g}")
    edges = np.concatenate([[-np.inf], (np.arange(-BINS, BINS + 2) - 0.5) * width, [np.inf]])
    return edges, np.histogram(values, edges)[0]
