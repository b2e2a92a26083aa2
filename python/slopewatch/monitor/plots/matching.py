"""Finds where each plot's relief lies in a later ground. In metres."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...model.arrays import Floats, Mask
from ...points.searching import Index
from .equations import Equations, dots, lengths, unit
from .gaps import Gaps, Planes, gaps_between
from .layout import Plots

# Planes share their points, so about this many gaps make one independent measurement.
GAPS_PER_MEASUREMENT = 4.5
# The usual misfit is the median, but at most so many times this quantile: most may have changed.
QUIET_QUANTILE, MOST_QUIET = 0.2, 3.0
LEAST_MISFIT = 0.02
# In usual misfits: up to which a plot has its old relief, and from which it is sought elsewhere.
SAME_MISFITS, POOR_MISFITS = 4.0, 2.5
BETTER_SHARE = 0.7  # of its misfit, that another place must leave
# In spacings: two starts that are the same, a step too small to measure again, and the longest.
SAME_START, SETTLED_STEP, LONGEST_STEP = 0.4, 0.12, 1.5
# Neighbours go together if they are within so many spacings, and this share of their shift.
ALIKE_SPACINGS, ALIKE_SHARE = 0.6, 0.15
DOWNHILL_TRIES = 1.2, 2.4, 3.6, 4.8  # spacings
ROUNDS = 6
CLEAR_SURPRISE = 20.0  # chi-square of a plot and its neighbours, from which they are taken to move
LEAST_AGREEING = 3  # plots, itself among them, that bear out a match in a new place


@dataclass(frozen=True, eq=False)
class Match:
    gaps: Gaps
    usual: float  # misfit
    plots: Plots

    @cached_property
    def equations(self) -> Equations:
        """Of each plot's whole shift, with the weight that its misfit earns."""
        misfit = np.maximum(self.gaps.misfit, self.usual)
        return self.gaps.equations.scaled(1 / (GAPS_PER_MEASUREMENT * misfit))

    @property
    def is_seen(self) -> Mask:
        return np.isfinite(self.gaps.misfit)

    @property
    def fits(self) -> Mask:
        return self.gaps.misfit < SAME_MISFITS * self.usual

    def with_gaps(self, gaps: Gaps) -> Self:
        return type(self)(gaps, min(self.usual, usual_misfit(gaps)), self.plots)

    @cached_property
    def alike(self) -> Mask:
        """Of the links: whether both ends were found about equally far from their places."""
        (one, other), start = self.plots.links, self.gaps.start
        most = ALIKE_SPACINGS * self.plots.spacing + ALIKE_SHARE * lengths(start[one])
        return lengths(start[one] - start[other]) <= most

    def is_same(self, previous: Floats) -> Mask:
        """One small plot fits many places, so a match in a new one needs its neighbours."""
        fits_well = self.gaps.misfit < POOR_MISFITS * self.usual
        agreeing = self.plots.linked(self.alike) @ fits_well.astype(float)
        is_near = lengths(self.gaps.start - previous) < self.plots.spacing
        return np.asarray(self.fits & (is_near | (agreeing >= LEAST_AGREEING)))

    def shifts(self) -> Floats:
        """Each plot's own across the ground, and along it that of its neighbours too."""
        start, outward, own = self.gaps.start, self.plots.outward, self.equations
        near = self.plots.linked(self.alike)
        wide = (near @ near > 0).astype(float)
        pooled = own.loosened(outward, self.plots.spacing).pooled(wide).less(start)
        along = pooled.solved().vector
        size = LONGEST_STEP * self.plots.spacing
        shifts = start + along * (size / np.maximum(lengths(along), size))[:, None]
        return np.asarray(shifts + own.less(shifts).across(outward)[0][:, None] * outward)

    def clear_shifts(self) -> Floats:
        """Zero where noise could give them, so that featureless ground does not wander."""
        pooled = self.equations.pooled(self.plots.linked(self.alike))
        return np.asarray(self.shifts() * (pooled.surprise > CLEAR_SURPRISE)[:, None])


def usual_misfit(gaps: Gaps) -> float:
    seen = gaps.misfit[np.isfinite(gaps.misfit)]
    if not len(seen):
        return np.inf
    quiet, median = np.quantile(seen, [QUIET_QUANTILE, 0.5])
    return float(max(min(median, MOST_QUIET * quiet), LEAST_MISFIT))


def matched(
    plots: Plots, own: Planes, ground: Index, previous: Floats, guesses: Iterable[Floats]
) -> Match:
    """From where each was before. A guess has a row for each plot, and NaN where there is none."""
    thickness = float(np.median(own.thickness))

    def measured(match: Match, starts: Floats, least_change: float, share: float) -> Match:
        """Those that differ are measured there, and stay if the misfit falls to this share."""
        rows = np.flatnonzero(lengths(starts - match.gaps.start) > least_change * plots.spacing)
        if not len(rows):
            return match
        tried = gaps_between(own[rows], ground, starts[rows], thickness)
        is_kept = tried.misfit < share * np.maximum(match.gaps.misfit[rows], LEAST_MISFIT)
        return match.with_gaps(match.gaps.with_rows(rows[is_kept], tried[is_kept]))

    def tried(match: Match, guess: Floats) -> Match:
        return measured(match, guess, SAME_START, BETTER_SHARE)

    def refined(match: Match) -> Match:
        return measured(match, match.shifts(), SETTLED_STEP, np.inf)

    gaps = gaps_between(own, ground, previous, thickness)
    match = Match(gaps, usual_misfit(gaps), plots)
    for guess in guesses:
        match = tried(match, guess)
    match = refined(refined(match))
    for spacings in DOWNHILL_TRIES:
        is_poor = plots.share_around(match.gaps.misfit > POOR_MISFITS * match.usual) > 1 / 2
        guess = previous + spacings * plots.spacing * _downhill(plots.outward)
        match = tried(match, np.where((is_poor & match.is_seen)[:, None], guess, np.nan))
    for _ in range(ROUNDS):
        before, match = match, refined(tried(match, _neighbours_starts(match)))
        if np.array_equal(before.gaps.start, match.gaps.start):
            break
    return match


def rises(match: Match, own: Planes, ground: Index) -> Floats:
    """How far the ground stands out from each plot's own place, whatever moved along it."""
    outward, start = match.plots.outward, match.gaps.start
    found = np.where(match.is_seen, match.equations.across(outward)[0], np.nan)
    aside = lengths(start - dots(start, outward)[:, None] * outward)
    if len(rows := np.flatnonzero(match.is_seen & (aside > SETTLED_STEP * match.plots.spacing))):
        straight = found[rows, None] * outward[rows]
        gaps = gaps_between(own[rows], ground, straight, float(np.median(own.thickness)))
        is_seen = np.isfinite(gaps.misfit)
        found[rows[is_seen]] = gaps.equations.across(outward[rows])[0][is_seen]
    return found


def _downhill(outward: Floats) -> Floats:
    down = np.array([0, 0, -1.0])
    return unit(down - dots(outward, down)[:, None] * outward)


def _neighbours_starts(match: Match) -> Floats:
    """Of each plot's best fitting neighbour that was found somewhere else."""
    (one, other), misfit = match.plots.links, match.gaps.misfit
    offers = np.flatnonzero(~match.alike & match.fits[other])
    offers = offers[np.argsort(-misfit[other[offers]], kind="stable")]
    starts = np.full_like(match.gaps.start, np.nan)
    starts[one[offers]] = match.gaps.start[other[offers]]
    return starts
