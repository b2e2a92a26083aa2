"""Places that may hold an event: clusters of M3C2 distances, and regions of the map."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from .. import _core
from ..model.arrays import Floats, Rows
from .distances import Distances

# How far a cluster's distances must together exceed their levels, in levels, for each factor of e
# in the survey's core points. Noise makes one in twenty significant, but only just, and seldom
# many side by side.
EVIDENCE_RATE, LEAST_EVIDENCE = 1.3, 10.0
LEAST_CORES = 5
MOST_EXCESS = 3  # levels that one core point counts for
TOUCHING_RADII = 1.8  # of a cylinder, within which core points touch
# Where ground is much sparser than elsewhere it is under plants, and a few of its points may be
# leaves. Change must there exceed this share of what the radius has beyond the usual one, or
# beyond so many spacings.
DOUBT_SHARE, SPARSE_SPACINGS = 0.4, 1.5
DEPTH_QUANTILE = 0.9  # of a seed's distances, which is taken for its depth
SHALLOW_LEVELS = 4  # of detection: an event under this depth cannot be outlined cell by cell
# The ground around a cluster reaches this share of its size, and is looked for among so many rows.
SURROUND_SHARE, SURROUND_ROWS = 0.1, 20_000


@dataclass(frozen=True)
class Seed:
    """In metres."""

    sign: int
    places: Floats  # on the earlier ground
    depths: Floats  # positive
    direction: Floats  # out of the ground
    level: float  # of detection
    radius: float  # of the cylinders

    @classmethod
    def of(cls, distances: Distances, rows: Rows) -> Self:
        shifts = distances.distance[rows].astype(np.float64)
        return cls(
            int(np.sign(shifts[0])),
            distances.cores[rows],
            np.abs(shifts),
            mean_direction(distances, rows),
            float(np.median(distances.quiet_level[rows])),
            float(np.median(distances.cylinder_radius[rows])),
        )

    @cached_property
    def depth(self) -> float:
        return float(np.quantile(self.depths, DEPTH_QUANTILE))

    @property
    def is_shallow(self) -> bool:
        return self.depth < SHALLOW_LEVELS * self.level


def least_evidence(distances: Distances) -> float:
    return max(EVIDENCE_RATE * math.log(len(distances.cores)), LEAST_EVIDENCE)


def doubted_levels(distances: Distances) -> Floats:
    radii = distances.cylinder_radius
    usual = max(SPARSE_SPACINGS * distances.spacing, float(np.nanmedian(radii)))
    doubt = np.maximum(DOUBT_SHARE * (radii - usual), 1e-4)
    return np.maximum(distances.quiet_level, doubt, dtype=np.float64)


def clusters(distances: Distances) -> list[Rows]:
    """Significant core points of one sign that touch, the strongest evidence first."""
    excess = np.clip(np.abs(distances.distance) / doubted_levels(distances) - 1, 0, MOST_EXCESS)
    found = [
        (float(excess[rows].sum()), rows)
        for sign in (-1, 1)
        for rows in touching(
            distances, np.flatnonzero(distances.significant & (sign * distances.distance > 0))
        )
    ]
    least = least_evidence(distances)
    return [rows for evidence, rows in sorted(found, key=lambda e: -e[0]) if evidence >= least]


def touching(distances: Distances, rows: Rows, reach: float = 0.0) -> Iterator[Rows]:
    """The groups that some core points form. They touch within `reach` metres at least."""
    if len(rows) < LEAST_CORES:
        return
    radii = np.maximum(distances.cylinder_radius[rows], np.float32(distances.spacing))
    reaches = np.maximum(TOUCHING_RADII * radii, reach, dtype=np.float32)
    labels = _core.clusters(distances.cores[rows], reaches)
    sizes, ordered = np.bincount(labels), rows[np.argsort(labels, kind="stable")]
    ends = np.cumsum(sizes)
    for label in np.flatnonzero(sizes >= LEAST_CORES):
        yield ordered[ends[label] - sizes[label] : ends[label]]


def mean_direction(distances: Distances, members: Rows) -> Floats:
    """The mean normal of some core points and of the ground around them."""
    cores = distances.cores[members]
    low, high = cores.min(axis=0), cores.max(axis=0)
    pad = SURROUND_SHARE * np.linalg.norm(high - low)
    # Core points lie along a Z curve, so the neighbours are mostly among the rows near by.
    own = np.nansum(distances.normal[members], axis=0, dtype=np.float64) / len(members)
    rows = np.arange(members.min(), members.max() + 1)
    rows = rows[:: len(rows) // SURROUND_ROWS + 1]
    near = rows[
        ((distances.cores[rows] > low - pad) & (distances.cores[rows] < high + pad)).all(axis=1)
    ]
    normals = distances.normal[near]
    return np.asarray(own + normals[normals @ own > 0].sum(axis=0, dtype=np.float64))
