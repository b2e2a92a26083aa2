"""Judges a file's own ground class, which may cover only part of it, or be something else.

Cheap signs in a sample raise a doubt, and only the filter settles it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Mask
from ..model.cloud import GROUND
from ..model.options import FilterOptions
from ..model.source import name_of
from ..points.scan import Scan
from ..points.thinning import FINEST_SPACING
from .cells import Cells, Region, cells_of, is_among, widened
from .filtering import Found, find_ground

SAMPLE_POINTS = 200_000
# A cell is this share of the scan's width, or holds so many points of the sample if that is more.
CELL_SHARE, CELL_POINTS = 1 / 64, 30
STRAY_SHARE = 0.01  # on each side, which do not count for that width
# Part of a scan was never classified if the filter finds ground in this share of its cells, and in
# at least so many, where the file has none in the cell or beside it.
LEAST_UNCLASSIFIED, LEAST_CELLS = 0.03, 9
# The class is not ground if it lies so many metres above other points in this share of the cells,
# and the filter bears out less than this share of it.
ABOVE_METRES, ABOVE_SHARE, LEAST_BORNE_OUT = 0.3, 0.5, 0.2
# Found ground meets the file's within so many cells. It is a roof if this share of it there is so
# many metres higher than a slope of 45 degrees would make it.
MEETING_CELLS, ROOF_SHARE, LOWEST_ROOF = 1.0, 0.5, 1.0


class Verdict(NamedTuple):
    """With no `found`, the file's class stands. With a `region`, it is added to only there."""

    found: Found | None = None
    region: Region | None = None
    notes: tuple[str, ...] = ()


def judge(scan: Scan) -> Verdict:
    name, points = name_of(scan.like), scan.points
    if not points.total("is_open"):
        return Verdict()
    step = len(points) // SAMPLE_POINTS + 1
    samples = [
        (
            run.xyz[::step].copy(),
            run.flags["is_ground"][::step].copy(),
            run.flags["is_open"][::step].copy(),
        )
        for _, run in points.runs("is_ground", "is_open")
    ]
    xyz, is_ground, is_open = map(np.concatenate, zip(*samples, strict=True))
    size = _cell_size(xyz)
    cells = cells_of(xyz, size)
    is_unjudged = is_open & ~is_among(cells, widened(cells[is_ground]))
    enough = max(LEAST_UNCLASSIFIED * len(np.unique(cells)), LEAST_CELLS)
    lies_above = _share_above(cells, xyz[:, 2], is_ground, is_open) > ABOVE_SHARE
    if not lies_above and len(np.unique(cells[is_unjudged])) < enough:
        return Verdict()

    found = find_ground(scan, FilterOptions())
    is_found = np.concatenate(
        [
            found.classes.between(first, len(run.xyz))[::step] == GROUND
            for first, run in points.runs()
        ]
    )
    if lies_above and is_found[is_ground].mean() < LEAST_BORNE_OUT:
        note = (
            f"Class {GROUND} of {name} lies above its other points, so the ground was found anew. "
            "Pass --ground-class to name the class that is ground."
        )
        return Verdict(found, notes=(note,))
    missed = np.unique(cells[is_unjudged & is_found])
    beside = is_open & is_found & is_among(cells, widened(missed))
    if len(missed) < enough or _is_roof(xyz[beside], xyz[is_ground], size):
        return Verdict()
    note = (
        f"About {len(missed) / len(np.unique(cells)):.0%} of {name} was never classified, so the "
        f"ground there was found anew. Pass --ground-class {GROUND} to take the classes as they "
        "are, or --refilter to find all the ground anew."
    )
    # The cells that were not suspect for having ground beside them, and those that it only enters.
    return Verdict(found, Region(size, widened(widened(np.unique(cells[is_unjudged])))), (note,))


def _is_roof(found: Floats, ground: Floats, cell: float) -> bool:
    """Whether walls part what the filter found from the file's ground, where the two meet."""
    from scipy.spatial import cKDTree

    gaps, nearest = cKDTree(ground[:, :2]).query(found[:, :2])
    meet = gaps < MEETING_CELLS * cell
    rises = found[meet, 2] - ground[nearest[meet], 2]
    return bool(meet.any() and np.mean(rises > LOWEST_ROOF + gaps[meet]) > ROOF_SHARE)


def _cell_size(xyz: Floats) -> float:
    low, high = np.quantile(
        xyz[:: len(xyz) // 5000 + 1, :2], [STRAY_SHARE, 1 - STRAY_SHARE], axis=0
    )
    by_count = math.sqrt(CELL_POINTS * np.prod(high - low) / len(xyz))
    return max(CELL_SHARE * float((high - low).max()), by_count, FINEST_SPACING)


def _share_above(cells: Cells, heights: Floats, is_ground: Mask, is_open: Mask) -> float:
    """Of the cells with both kinds, those whose lowest ground is over their lowest other point."""
    _, numbers = np.unique(cells, return_inverse=True)
    lowest = np.full((2, numbers.max() + 1), np.inf)
    for own, members in zip(lowest, (is_ground, is_open), strict=True):
        np.minimum.at(own, numbers[members], heights[members])
    ground, other = lowest[:, np.isfinite(lowest).all(axis=0)]
    return float(np.mean(ground > other + ABOVE_METRES)) if len(ground) else 0.0
