"""Cuts the baseline's core points into plots, which keep their numbers for the life of a series."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ... import _core
from ...alignment.survey import Survey
from ...model.arrays import Floats, Mask, Rows
from ...model.paging import at_most, taken
from ...points.facing import directions_at
from ...points.gathering import Content
from ...runtime.rows import by_rows
from .equations import lengths

SAMPLES = 40  # core points by which a plot is followed
MOST_PLOTS = 6000  # a larger scan gets larger plots
NEIGHBOURS = 6
# Two plots touch if their centres are within so many times the sum of their radii.
TOUCHING_RADII = 1.6
FACING_POINTS = 100_000  # that show which side of the ground is air


class Plots:
    """In metres. Unless said otherwise, arrays have a row for each plot."""

    def __init__(self, baseline: Survey, cores: Floats, spacing: float) -> None:
        self.cores, self.spacing = cores, spacing
        laid = baseline.memo.recall("plots", Content(cores), partial(_laid_out, baseline, cores))
        self.samples, self.of_core, self.outward = laid.samples, laid.of_core, laid.outward
        self.centre: Floats = self.samples.mean(axis=1)
        offsets = lengths(self.samples - self.centre[:, None])
        self.radius: Floats = np.maximum(np.sqrt(2) * np.median(offsets, axis=1), spacing)
        self.tree = cKDTree(self.centre)
        self._windows: dict[tuple[int, int], csr_array] = {}

    def __len__(self) -> int:
        return len(self.centre)

    @cached_property
    def area(self) -> Floats:
        return np.asarray(np.pi * self.radius**2)

    @cached_property
    def levers(self) -> Floats:
        """How each is moved by a shift along each axis, and by a small turn about each."""
        offsets = self.centre - self.centre.mean(axis=0)
        turns = np.cross(np.eye(3), offsets[:, None] / (offsets.std() + self.spacing)).swapaxes(
            1, 2
        )
        return np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=2)

    @cached_property
    def links(self) -> tuple[Rows, Rows]:
        """Pairs that touch, each way round, and each plot with itself."""
        gaps, others = self.tree.query(self.centre, range(1, min(NEIGHBOURS + 1, len(self)) + 1))
        own, rank = np.nonzero(
            gaps <= TOUCHING_RADII * (self.radius[:, None] + self.radius[others])
        )
        pairs = np.array([own, others[own, rank]])
        one, other = np.unique(np.hstack([pairs, pairs[::-1]]), axis=1)
        return one, other

    def linked(self, is_kept: Mask | None = None) -> csr_array:
        """A row for each plot, which sums it and its neighbours; or only some of `links`."""
        one, other = (rows if is_kept is None else rows[is_kept] for rows in self.links)
        return csr_array((np.ones(len(one)), (one, other)), (len(self), len(self)))

    @cached_property
    def around(self) -> csr_array:
        return self.linked()

    def any_of(self, masks: Iterable[Mask]) -> Mask:
        return np.asarray(np.any([np.zeros(len(self), bool), *masks], axis=0))

    def widened(self, some: Mask, rings: int = 1) -> Mask:
        for _ in range(rings):
            some = self.around @ some > 0
        return some

    def share_around(self, some: Mask) -> Floats:
        return np.asarray((self.around @ some) / self.around.sum(axis=1))

    def pieces_of(self, some: Mask) -> list[Mask]:
        """Those that hang together."""
        one, other = self.links
        labels = connected_components(self.linked(some[one] & some[other]), directed=False)[1]
        return [labels == label for label in np.unique(labels[some])]

    def windows(self, size: int, stride: int) -> csr_array:
        """A row for one plot in so many, which sums the `size` plots that are nearest to it."""
        if (size, stride) not in self._windows:
            members = self.tree.query(self.centre[::stride], range(1, size + 1))[1]
            entries = np.ones(members.size), members.ravel(), np.arange(len(members) + 1) * size
            self._windows[size, stride] = csr_array(entries, (len(members), len(self)))
        return self._windows[size, stride]

    def nearest_of(self, places: Floats) -> Rows:
        """For each plot, the row of the nearest place."""
        return np.asarray(cKDTree(places).query(self.centre)[1])

    def holding(self, members: Rows) -> Mask:
        """The plots of which some core points are the greater part, or else their best one."""
        own, total = (
            np.bincount(rows, minlength=len(self)) for rows in (self.of_core[members], self.of_core)
        )
        return np.asarray((2 * own > total) | ((own == own.max()) & (own > 0)))


@dataclass(frozen=True)
class _Layout:
    samples: Floats
    of_core: NDArray[np.int16]  # the plot of each core point
    outward: Floats


def _laid_out(baseline: Survey, cores: Floats) -> _Layout:
    count = int(np.clip(len(cores) // SAMPLES, 1, MOST_PLOTS))
    chosen = taken(cores, np.linspace(0, len(cores) - 1, count * SAMPLES).astype(np.intp))
    samples = np.array(list(_halved(chosen)))
    index, facing = _core.Index(samples.reshape(-1, 3)), at_most(baseline.even.xyz, FACING_POINTS)
    normals = directions_at(samples.mean(axis=1), facing, baseline.scanners, True).normal
    return _Layout(
        samples,
        by_rows(lambda xyz: (index.nearest(xyz).row // SAMPLES).astype(np.int16), cores),
        _squared_to(samples, np.nan_to_num(normals).astype(np.float64)),
    )


def _halved(xyz: Floats) -> Iterator[Floats]:
    if len(xyz) == SAMPLES:
        yield xyz
        return
    ordered = xyz[np.argsort(xyz[:, np.ptp(xyz, axis=0).argmax()], kind="stable")]
    middle = len(xyz) // SAMPLES // 2 * SAMPLES
    yield from _halved(ordered[:middle])
    yield from _halved(ordered[middle:])


def _squared_to(samples: Floats, sides: Floats) -> Floats:
    """Each plot's own normal, on the given side."""
    offsets = samples - samples.mean(axis=1, keepdims=True)
    normals = np.linalg.eigh(offsets.swapaxes(1, 2) @ offsets)[1][..., 0]
    return np.asarray(normals * np.copysign(1, (normals * sides).sum(axis=1))[:, None])
