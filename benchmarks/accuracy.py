"""Scores a ground mask against a scan's truth. All shares are in percent.

The truth is `NAME.truth.npz` beside the scan, with each point's class (`kind`) and its distance
from the ground in metres (`distance`). Or it is `NAME.labels.npz`, with masks of the sure `ground`
and of what is surely `other`. Without either, it is the scan's own class 2.
"""

from pathlib import Path

import laspy
import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import LinearNDInterpolator

COLUMNS = (
    "kappa",
    "total error",
    "type I",
    "type II",
    "surface missing",
    "floating",
    "DTM missing",
    "DTM RMSE cm",
    "TIN MAE cm",
)
BIN = 0.1
UNDECIDABLE, ALOFT, WALL = 0.03, 0.25, 0.3


def score(scan: Path, kept: NDArray[np.bool_]) -> list[float | None]:
    if (masks := scan.with_suffix(".labels.npz")).exists():
        return _against_masks(masks, kept)
    las, labels = laspy.read(scan), scan.with_suffix(".truth.npz")
    if not labels.exists():
        truth = np.asarray(las.classification) == 2
        if not truth.any():
            return [None] * len(COLUMNS)
        return [*agreement(truth, kept), *[None] * 4, _between_tins(las.xyz, truth, kept)]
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
        None,
    ]


def _against_masks(masks: Path, kept: NDArray[np.bool_]) -> list[float | None]:
    with np.load(masks) as stored:
        ground, other = stored["ground"], stored.get("other", np.zeros_like(kept))
    extra = 100 * float(kept[other].mean()) if other.any() else None
    return [None, None, 100 * float((~kept[ground]).mean()), extra, *[None] * 5]


def agreement(truth: NDArray[np.bool_], kept: NDArray[np.bool_]) -> list[float]:
    """Cohen's kappa, the total error, and the shares of ground lost and of the rest kept."""
    neither, extra, lost, both = np.bincount(2 * truth + kept, minlength=4).astype(float)
    spread = (both + extra) * (extra + neither) + (both + lost) * (lost + neither)
    return [
        200 * (both * neither - lost * extra) / spread,
        100 * (lost + extra) / len(truth),
        100 * lost / (lost + both),
        100 * extra / (extra + neither),
    ]


def _between_tins(
    xyz: NDArray[np.float64], truth: NDArray[np.bool_], kept: NDArray[np.bool_]
) -> float:
    """The mean gap between the two terrains at every whole metre, in centimetres."""
    local = xyz - xyz.min(axis=0)
    x, y = np.meshgrid(*(np.arange(side) for side in local.max(axis=0)[:2]))
    expected, found = (LinearNDInterpolator(local[m, :2], local[m, 2])(x, y) for m in (truth, kept))
    return 100 * float(np.nanmean(np.abs(found - expected)))


def _grouped(
    keys: NDArray[np.int64], values: NDArray[np.float64]
) -> tuple[NDArray, NDArray, NDArray]:
    """Each distinct key, with the mean and the range of its values."""
    order = np.argsort(keys)
    distinct, starts, counts = np.unique(keys[order], return_index=True, return_counts=True)
    total, high, low = (f.reduceat(values[order], starts) for f in (np.add, np.maximum, np.minimum))
    return distinct, total / counts, high - low
