"""Volumes and statistics of a difference between terrain models."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..model.arrays import Floats, Mask
from .detection import Z95

SLOPE_CLASSES = (0, 20, 40, 90)


@dataclass(frozen=True)
class ErrorModel:
    """How the cells' errors add up."""

    sigma: Floats
    correlated_cells: float  # how many cells share one error
    bias: float  # one sigma of an error that all cells share

    @classmethod
    def measure(
        cls, difference: Floats, sigma: Floats, stable: Mask, alignment_error: float
    ) -> "ErrorModel":
        """Sums over blocks of stable ground vary more than independent cells would make them."""
        usable = stable & (sigma > 0)
        if not usable.any():
            return cls(sigma, float(difference.size), alignment_error)
        ratios = np.clip(
            np.divide(difference, sigma, out=np.zeros(sigma.shape), where=usable), -4, 4
        )
        ratios[usable] -= ratios[usable].mean()
        total, most = float((ratios**2).sum()), 1.0
        for size in (4, 8, 16, 32, 64):
            if total > 0 and usable.sum() >= 12 * size**2:
                rows, columns = (np.arange(0, count, size) for count in ratios.shape)
                sums = np.add.reduceat(np.add.reduceat(ratios, rows, 0), columns, 1)
                most = max(most, float((sums**2).sum()) / total)
        return cls(sigma, most, float(np.hypot(alignment_error, np.median(difference[usable]))))

    def of_sum(self, cells: Mask | tuple[NDArray[np.intp], ...]) -> float:
        """The 95% uncertainty of the sum of some cells' differences."""
        sigma = np.nan_to_num(self.sigma[cells])
        variance = min(self.correlated_cells * float((sigma**2).sum()), float(sigma.sum()) ** 2)
        return Z95 * float(np.sqrt(variance + (self.bias * sigma.size) ** 2))


def volumes(values: Floats, inside: Mask, cell: float, errors: ErrorModel) -> dict[str, float]:
    lost, gained, area = inside & (values < 0), inside & (values > 0), cell**2
    figures = {
        "loss_m3": np.abs(values[lost]).sum(),
        "gain_m3": values[gained].sum(),
        "net_m3": values[lost | gained].sum(),
        "loss_error_m3": errors.of_sum(lost),
        "gain_error_m3": errors.of_sum(gained),
        "net_error_m3": errors.of_sum(lost | gained),
        "loss_area_m2": lost.sum(),
        "gain_area_m2": gained.sum(),
    }
    return {name: round(float(value * area), 4) for name, value in figures.items()}


def statistics(difference: Floats, significant: Floats, cells: Mask) -> dict[str, Any]:
    """Those of Xiong et al. (2018). Shares are from 0 to 1."""
    chosen = cells & np.isfinite(difference)
    values, judged = difference[chosen], significant[chosen & np.isfinite(significant)]
    figures: dict[str, Callable[[Floats], Any]] = {
        "mean_m": np.mean,
        "std_m": np.std,
        "rmsd_m": lambda v: np.sqrt(np.mean(v**2)),
        "within_5cm": lambda v: np.mean(np.abs(v) <= 0.05),
        "within_10cm": lambda v: np.mean(np.abs(v) <= 0.10),
    }
    return {
        "cells": len(values),
        **{
            name: round(float(f(values)), 5) if len(values) else None for name, f in figures.items()
        },
        "flagged": round(float(np.mean(judged != 0)), 5) if len(judged) else None,
    }


def by_slope(difference: Floats, significant: Floats, slope: Floats) -> list[dict[str, Any]]:
    classes = np.digitize(slope, SLOPE_CLASSES[1:-1])
    return [
        {"slope_deg": [low, high], **statistics(difference, significant, classes == number)}
        for number, (low, high) in enumerate(pairwise(SLOPE_CLASSES))
    ]


def histogram(difference: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Edges and counts, with a bin centred on zero. The first and last bins are open."""
    values = difference[np.isfinite(difference)]
    rough_width = max(float(np.quantile(np.abs(values), 0.8)) / 15, 0.001)
    width = float(f"{rough_width:.1g}")
    edges = np.concatenate([[-np.inf], (np.arange(-50, 52) - 0.5) * width, [np.inf]])
    return edges, np.histogram(values, edges)[0]
