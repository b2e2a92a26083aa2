"""Thins ground on disk until it fits in memory."""

import math
from typing import NamedTuple

import numpy as np

from .. import _core
from ..alignment.survey import round_spacing, spacings_at, thin
from ..model.arrays import Floats
from ..points.cluster import Arrays
from ..points.cutting import Cost, Lattice, cut_tiles
from ..points.pages import Store
from ..points.workspace import Job, pooled_median

THINNING = Cost(100, 60)


class Thinned(NamedTuple):
    xyz: Floats
    spacing: float
    natural: float  # the spacing that it would have, were there room


def thinned(job: Job, ground: Store, finest: float, most: int) -> Thinned:
    """At the ground's own spacing, but no finer than `finest`, and to at most `most` points."""
    tiles = cut_tiles([ground], job.room / 2, THINNING, Lattice(ground.bounds[0], finest, True))
    parts = job.each(
        "Thinning the ground",
        (ground, finest),
        tiles,
        _thin,
        lambda t: (ground.read(t)["xyz"], finest),
    )
    spacing = natural = max(round_spacing(pooled_median(parts, 1, 2)), finest)

    def at_spacing(xyz: Floats) -> Floats:
        return xyz if spacing == finest else thin(xyz, spacing)

    while (count := sum(len(at_spacing(part[0])) for part in parts)) > most:
        spacing = round_spacing(spacing * max(math.sqrt(count / most), 1.1))
    return Thinned(np.concatenate([at_spacing(part[0]) for part in parts]), spacing, natural)


def _thin(xyz: Floats, spacing: float) -> Arrays:
    kept = thin(xyz, spacing)
    return kept, spacings_at(kept, _core.Index(xyz)), np.array(len(kept))
