"""Scores a ground mask against a scan's truth. All shares are in percent.

The truth is `NAME.truth.npz` beside the scan, with each point's class (`kind`) and its distance
from the ground in metres (`distance`). Without that file, it is the scan's own class 2.
"""

from pathlib import Path

import laspy
import numpy as np
from numpy.typing import NDArray

COLUMNS = ("kappa", "total error", "surface missing", "floating", "DTM missing", "DTM RMSE cm")
BIN = 0.1
UNDECIDABLE, ALOFT, WALL = 0.03, 0.25, 0.3


def score(scan: Path, kept: NDArray[np.bool_]) -> list[float | None]:
    las, labels = laspy.read(scan), scan.with_suffix(".truth.npz")
    if not labels.exists():
        truth = np.asarray(las.classification) == 2
        return [*(agreement(truth, kept) if truth.any() else [None, None]), *[None] * 4]
    with np.load(labels) as stored:
        truth, clearance = stored["kind"] == 2, stored["distance"].astype(float)
    judged, xyz = truth | (clearance > UNDECIDABLE), las.xyz
    bins = ((xyz - xyz.min(axis=0)) / BIN).astype(np.int64)
    columns = bins[:, 0] << 21 | bins[:, 1]
    cubes = columns << 21 | bins[:, 2]

    kept_cubes, mean_clearance, _ = _grouped(cubes[kept], clearance[kept])
    true_cells, true_height, relief = _grouped(columns[truth], xyz[truth, 2])
    kept_cells, kept_height, _ = _grouped(columns[kept], xyz[kept, 2])
    _, in_truth, in_kept = np.intersect1d(true_cells, kept_cells, return_indices=True)
    errors = (kept_height[in_kept] - true_height[in_truth])[relief[in_truth] <= WALL]
    return [
        *agreement(truth[judged], kept[judged]),
        100 * float(np.isin(np.unique(cubes[truth]), kept_cubes, invert=True).mean()),
        100 * float((mean_clearance > ALOFT).mean()),
        100 * (1 - len(in_truth) / len(true_cells)),
        100 * float(np.sqrt(np.mean(errors**2))),
    ]


def agreement(truth: NDArray[np.bool_], kept: NDArray[np.bool_]) -> list[float]:
    """Cohen's kappa and the total error."""
    neither, extra, lost, both = np.bincount(2 * truth + kept, minlength=4).astype(float)
    spread = (both + extra) * (extra + neither) + (both + lost) * (lost + neither)
    return [200 * (both * neither - lost * extra) / spread, 100 * (lost + extra) / len(truth)]


def _grouped(
    keys: NDArray[np.int64], values: NDArray[np.float64]
) -> tuple[NDArray, NDArray, NDArray]:
    """Each distinct key, with the mean and the range of its values."""
    order = np.argsort(keys)
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    total, high, low = (f.reduceat(values[order], starts) for f in (np.add, np.maximum, np.minimum))
    return distinct, total / counts, high - low
