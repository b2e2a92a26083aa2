"""Places that may hold an event: clusters of M3C2 distances, and regions of the map."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .. import _core
from ..model.arrays import Floats, Mask, Rows, Singles
from ..model.cloud import bounds_of
from ..model.paging import HELD_ROWS, folder_of, in_bands, joined, taken
from ..points.searching import Paged
from ..runtime.rows import by_rows, rows_where, step_for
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
HALO_QUANTILE = 0.999  # of the core points' reaches, which is the halo of a tile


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
        shifts = taken(distances.distance, rows).astype(np.float64)
        return cls(
            int(np.sign(shifts[0])),
            taken(distances.cores, rows),
            np.abs(shifts),
            mean_direction(distances, rows),
            float(np.median(taken(distances.quiet_level, rows))),
            float(np.median(taken(distances.cylinder_radius, rows))),
        )

    @cached_property
    def depth(self) -> float:
        return float(np.quantile(self.depths, DEPTH_QUANTILE))

    @property
    def is_shallow(self) -> bool:
        return self.depth < SHALLOW_LEVELS * self.level


def least_evidence(distances: Distances) -> float:
    return max(EVIDENCE_RATE * math.log(len(distances.cores)), LEAST_EVIDENCE)


def doubted_levels(distances: Distances, quiet_level: Singles, radii: Singles) -> Floats:
    """For some of the core points, from their quiet levels and their cylinders' radii."""
    usual = max(SPARSE_SPACINGS * distances.spacing, distances.usual_radius or 0)
    doubt = np.maximum(DOUBT_SHARE * (radii - usual), 1e-4)
    return np.maximum(quiet_level, doubt, dtype=np.float64)


def clusters(distances: Distances) -> list[Rows]:
    """Significant core points of one sign that touch, the strongest evidence first."""

    def excess_of(distance: Singles, *others: Singles) -> Floats:
        return np.clip(np.abs(distance) / doubted_levels(distances, *others) - 1, 0, MOST_EXCESS)

    def has_sign(sign: int, is_significant: Mask, distance: Singles) -> Mask:
        return is_significant & (sign * distance > 0)

    distance, least, found = distances.distance, least_evidence(distances), []
    excess = by_rows(excess_of, distance, distances.quiet_level, distances.cylinder_radius)
    for sign in (-1, 1):
        rows = rows_where(partial(has_sign, sign), distances.significant, distance)
        labels = touching(distances, rows)
        evidence = np.bincount(labels, taken(excess, rows))
        is_ample = evidence >= least
        found += [(evidence[at], own) for at, own in groups_of(rows, labels, is_ample)]
    return [rows for _, rows in sorted(found, key=lambda entry: -entry[0])]


def groups_of(
    rows: Rows, labels: NDArray[np.uint32], is_wanted: Mask | bool = True
) -> Iterator[tuple[int, Rows]]:
    """Each label that enough rows have, with those rows."""
    sizes = np.bincount(labels)
    sizes *= is_wanted & (sizes >= LEAST_CORES)
    is_kept, ends = (sizes > 0)[labels], np.cumsum(sizes)
    ordered = rows[is_kept][np.argsort(labels[is_kept], kind="stable")]
    for label in np.flatnonzero(sizes).tolist():
        yield label, ordered[ends[label] - sizes[label] : ends[label]]


def touching(distances: Distances, rows: Rows, reach: float = 0.0) -> NDArray[np.uint32]:
    """A label for each of some core points, which it shares with those that it touches. They touch
    within `reach` metres at least."""
    radii = np.maximum(taken(distances.cylinder_radius, rows), np.float32(distances.spacing))
    reaches = np.maximum(TOUCHING_RADII * radii, reach, dtype=np.float32)
    if len(rows) <= HELD_ROWS or not (folder := folder_of(distances.cores)):
        return _core.clusters(taken(distances.cores, rows), reaches)
    parts = (taken(distances.cores, rows[band]) for band in in_bands(rows))
    return _clusters_in_tiles(Paged(joined(parts, len(rows), folder)), reaches)


def _clusters_in_tiles(places: Paged, reaches: Singles) -> NDArray[np.uint32]:
    """A place in a tile's halo links its label there to the one that it has in its own tile."""
    labels, count, guests, their_labels = np.zeros(len(reaches), np.uint32), 0, [], []
    for tile in places.tiles(float(np.quantile(reaches[:: step_for(len(reaches))], HALO_QUANTILE))):
        piece = places.read(tile)
        assert piece.rows is not None and piece.is_core is not None
        own = _core.clusters(piece.xyz, reaches[piece.rows]) + np.uint32(count)
        labels[piece.of_core(piece.rows)], count = (
            piece.of_core(own),
            int(own.max(initial=count)) + 1,
        )
        guests.append(piece.rows[~piece.is_core])
        their_labels.append(own[~piece.is_core])
    ends = labels[np.concatenate(guests)], np.concatenate(their_labels)
    links = coo_array((np.ones(len(ends[0]), bool), ends), (count, count))
    return np.asarray(connected_components(links, directed=False)[1].astype(np.uint32)[labels])


def mean_direction(distances: Distances, members: Rows) -> Floats:
    """The mean normal of some core points and of the ground around them."""
    low, high = bounds_of(taken(distances.cores, members))
    pad = SURROUND_SHARE * np.linalg.norm(high - low)
    # Core points lie along a Z curve, so the neighbours are mostly among the rows near by.
    own = np.nansum(taken(distances.normal, members), axis=0, dtype=np.float64) / len(members)
    first, end = members.min(), members.max() + 1
    rows = np.arange(first, end, (end - first) // SURROUND_ROWS + 1)
    cores = taken(distances.cores, rows)
    normals = taken(
        distances.normal, rows[((cores > low - pad) & (cores < high + pad)).all(axis=1)]
    )
    return np.asarray(own + normals[normals @ own > 0].sum(axis=0, dtype=np.float64))
