"""The normal equations of a shift, which can be added up before they are solved. In metres."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ...model.arrays import Floats, Mask, Rows
from .rows import ByPlot

# A direction is fixed if the two scans agree on this share of the relief that either shows along
# it. The rest is noise in their normals.
LEAST_AGREEMENT = 0.25
MOST_SAY = 1.5  # times the median set's, along the ground
OUTLYING_SURPRISE = 9.0  # the chi-square at which a set counts for half
ROBUST_ROUNDS = 3
RIDGE = 1e-2  # per square metre, so that equations which say nothing can be solved
ROUNDING = 1e-6  # the share of their largest entry below which single precision knows nothing


class Shift(NamedTuple):
    """Both have nothing along a direction that the relief does not fix."""

    vector: Floats
    covariance: Floats
    directions: Rows


@dataclass(frozen=True, eq=False)
class Equations(ByPlot):
    """`information @ shift = pull`, where the noise of `pull` has the covariance `variance`.

    There is one set of them, or a row of sets.
    """

    information: Floats
    variance: Floats
    pull: Floats

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros((count, 3, 3)), np.zeros((count, 3, 3)), np.zeros((count, 3)))

    @classmethod
    def stating(cls, vectors: Floats, weights: Floats) -> Self:
        """Of vectors that are known, each with the inverse of its covariance."""
        return cls(weights, weights, times(weights, vectors))

    def __add__(self, other: Self) -> Self:
        return type(self)(
            self.information + other.information,
            self.variance + other.variance,
            self.pull + other.pull,
        )

    @property
    def is_known(self) -> Mask:
        return np.asarray(self.variance.any(axis=(1, 2)))

    def scaled(self, factors: Floats | Mask) -> Self:
        """As if each set had been measured so many times as often."""
        wide = factors[:, None, None]
        return type(self)(self.information * wide, self.variance * wide, self.pull * wide[:, 0])

    def where(self, takes_other: Mask, other: Self) -> Self:
        return self.scaled(~takes_other) + other.scaled(takes_other)

    def less(self, vectors: Floats) -> Self:
        """Of what is left when these shifts are taken out."""
        rest = self.pull - times(self.information, vectors)
        return type(self)(self.information, self.variance, rest)

    def total(self) -> Self:
        return type(self)(self.information.sum(0), self.variance.sum(0), self.pull.sum(0))

    def pooled(self, groups: csr_array) -> Self:
        """`groups` has a row for each sum, and a column for each set."""
        information, variance = (
            (groups @ each.reshape(-1, 9)).reshape(-1, 3, 3)
            for each in (self.information, self.variance)
        )
        return type(self)(information, variance, groups @ self.pull)

    def across(self, outward: Floats) -> tuple[Floats, Floats]:
        """The shift across the ground, if there is none along it, and its inverse variance."""
        own, shown = (
            dots(times(each, outward), outward) for each in (self.information, self.variance)
        )
        weights = np.maximum(own, shown / 2) + RIDGE
        return dots(self.pull, outward) / weights, weights

    def loosened(self, outward: Floats, slack: float) -> Self:
        """Allows each set an error of its own across the ground, of one sigma `slack`.

        Otherwise ground that bulges unevenly would seem to slide.
        """
        levers, weights = times(self.information, outward), self.across(outward)[1]
        kept = np.eye(3) - (slack**2 / (1 + weights * slack**2))[:, None, None] * outer(
            levers, outward
        )
        variance = kept @ (self.variance + slack**2 * outer(levers, levers)) @ kept.swapaxes(1, 2)
        return type(self)(kept @ self.information, variance, times(kept, self.pull))

    def evened(self) -> Self:
        """The sharp edges of a scar fix a shift best, but are the least likely to move with it."""
        if not self.is_known.any():
            return self
        along = np.linalg.eigvalsh(self.variance)[:, :2].sum(axis=1) + RIDGE
        return self.scaled(np.minimum(MOST_SAY * np.median(along[self.is_known]) / along, 1))

    def trusted(self, shifts: Floats) -> Self:
        """With less weight on the sets that those shifts do not suit."""
        surprise = self.less(shifts).surprise
        return self.scaled(1 / (1 + surprise / max(OUTLYING_SURPRISE, 2 * np.median(surprise))))

    def agreed(self) -> Shift:
        """The shift of most of the sets."""
        found = self.total().solved()
        for _ in range(ROBUST_ROUNDS if len(self.pull) else 0):
            found = self.trusted(found.vector).total().solved()
        return found

    @property
    def surprise(self) -> Floats:
        """Chi-square, with up to three degrees of freedom, if nothing moved."""
        solved = np.linalg.solve(stiffened(self.variance), self.pull[..., None])
        return dots(self.pull, solved[..., 0])

    def solved(self, relief: Floats | None = None) -> Shift:
        """`relief` is the variance that the fits themselves gave, if that has been replaced."""
        sizes, axes = np.linalg.eigh(self.information)
        shown = np.einsum(
            "...ij,...ik,...kj->...j", axes, self.variance if relief is None else relief, axes
        )
        is_fixed = sizes > LEAST_AGREEMENT * shown + ROUNDING * sizes[..., -1:].clip(0) + RIDGE
        inverse = (axes * (is_fixed / np.maximum(sizes, RIDGE))[..., None, :]) @ axes.swapaxes(
            -1, -2
        )
        return Shift(times(inverse, self.pull), inverse @ self.variance @ inverse, is_fixed.sum(-1))


def dots(first: NDArray[np.floating], second: NDArray[np.floating]) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))


def times(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.einsum("...ij,...j->...i", matrices, vectors))


def sigma_along(way: Floats, covariance: Floats) -> float:
    """Rounding can leave a variance of nothing a little below it."""
    return float(np.sqrt(max(float(way @ covariance @ way), 0)))


def stiffened(matrices: Floats) -> Floats:
    """So that they can be inverted, however flat or exact the ground."""
    ridges = RIDGE + ROUNDING * np.trace(matrices, axis1=-2, axis2=-1)
    return np.asarray(matrices + ridges[..., None, None] * np.eye(3))


def outer(first: Floats, second: Floats) -> Floats:
    return first[..., :, None] * second[..., None, :]


def unit(vector: Floats) -> Floats:
    """Zero stays zero."""
    return np.asarray(vector / np.maximum(lengths(vector), 1e-12)[..., None])


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.sqrt(dots(vectors, vectors)))


def slack_of(scatter: float, weights: Floats) -> float:
    """The part of the gaps' scatter that their own noise does not explain, at one sigma."""
    return float(np.sqrt(max(scatter**2 - 1 / np.median(weights), 0)))
