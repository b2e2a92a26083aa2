"""Finds the ground that moves, in windows of every size and through runs of scans of every length.

Noise is read from the quieter plots at each size, so errors that neighbours share are allowed for.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ...model.arrays import Floats, Mask, Rows
from .datum import Datum, rigid_part
from .equations import Equations, Shift, dots, lengths, sigma_along, slack_of, times, unit
from .layout import Plots
from .shifts import shift_of

WINDOW_SIZES = 4, 12, 36, 108, 324  # plots
# Chi-square: of a window that chance does not give, and of ground in which a comparison found
# change too. No plot alone counts for more than the third.
SURE_SURPRISE, SECONDED_SURPRISE, MOST_SURPRISE = 41.0, 20.0, 20.0
PER_TENFOLD = 6.0  # is added to the first for ten times as many windows, beyond the first ten
# Noise is read at this quantile, where chi-square is so much, and a normal error so many sigmas.
QUIET_QUANTILE, QUIET_SURPRISE, QUIET_SIGMAS = 0.3, 1.42, 0.385
# It is read from windows with this share of quiet plots, if there is room for so many side by side.
FULL_SHARE, LEAST_WINDOWS = 0.5, 10
# A plot is in a region if it moves by half as much. That is judged among enough neighbours for the
# region's whole movement to have this chi-square.
OUTLINE_SURPRISE, MOST_RINGS, OUTLINE_ROUNDS = 16.0, 3, 4
# A part of a region counts by itself if it is so many times as fast as the rest, by so many sigmas.
FASTER, FASTER_SIGMAS = 2.0, 3.0
UPHILL = 0.2  # the share of its movement by which no ground both rises and goes back into the hill
LEAST_DATUM_SHARE = 0.12  # of the plots, from which ground that seems to is taken to stand still
MOST_REGIONS = 60


class Region(NamedTuple):
    plots: Mask
    velocity: Floats  # in metres a day, over the run of scans in which it stands out most


@dataclass(frozen=True, eq=False)
class Trend:
    """Of one run of scans, with the datum taken out and the noise allowed for."""

    plots: Plots
    equations: Equations
    is_quiet: Mask  # the plots that its noise was read from
    noise: dict[int, float]  # by the size of a window: how many times its variance is too small

    @cached_property
    def clipped(self) -> Equations:
        shares = np.sqrt(MOST_SURPRISE / np.maximum(self.equations.surprise, MOST_SURPRISE))
        return replace(self.equations, pull=self.equations.pull * shares[:, None])

    def velocity_of(self, some: Mask | Rows) -> Floats:
        return self.shift_of(some).vector

    def shift_of(self, some: Mask | Rows) -> Shift:
        own = self.equations[some]
        if not own.is_known.any():
            return own.total().solved()
        return shift_of(own[own.is_known], self.plots.outward[some][own.is_known])

    def is_faster(self, some: Mask, others: Mask) -> bool:
        """Surely, and by far."""
        own, rest = self.shift_of(some), others & ~some
        way = unit(own.vector)
        least = lengths(own.vector) - FASTER_SIGMAS * sigma_along(way, own.covariance)
        return bool(rest.any() and least > FASTER * lengths(self.velocity_of(rest)))


class _Seed(NamedTuple):
    surprise: float
    trend: Trend
    rows: Rows
    bar: float  # the chi-square that it has to pass


class Finder:
    def __init__(self, plots: Plots) -> None:
        self.plots = plots
        sizes = [size for size in WINDOW_SIZES if size == WINDOW_SIZES[0] or 3 * size <= len(plots)]
        self._windows = {
            size: plots.windows(min(size, len(plots)), max(size // 6, 1)) for size in sizes
        }

    def moving(
        self, velocities: Sequence[Equations], is_still: Mask | None, hints: Sequence[Mask]
    ) -> tuple[list[Region], list[Trend]]:
        """The clearest first. `is_still` may carry the datum; `None` leaves the alignment alone.

        `hints` are where a comparison found change.
        """

        nowhere = np.zeros(len(self.plots), bool)
        if is_still is None:
            trends = [self._trend(each, nowhere, each.is_known) for each in velocities]
            return self._search(trends, hints), trends

        parts = [rigid_part(self.plots, each, is_still) for each in velocities]
        trends = [
            self._trend(each, part, part) for each, part in zip(velocities, parts, strict=True)
        ]
        regions = self._search(trends, hints)
        uphill = self.plots.any_of(r.plots for r in regions if self._goes_uphill(r))
        if uphill.mean() >= LEAST_DATUM_SHARE:
            trends = [self._trend(each, uphill, uphill) for each in velocities]
            regions = self._search(trends, hints)
        return [region for region in regions if not self._goes_uphill(region)], trends

    def faster_part(self, region: Mask, trends: Sequence[Trend]) -> Mask | None:
        """A block that is breaking away must not be lost in the mean of the body around it."""
        for trend in trends:
            velocity = trend.equations[region].agreed().vector
            rest = replace(trend, equations=trend.equations.less(velocity).scaled(region))
            seeds = [
                seed
                for seed in self._seeds(rest, [])
                if region[seed.rows].mean() > 1 / 2
                and lengths(velocity + rest.velocity_of(seed.rows)) > FASTER * lengths(velocity)
            ]
            for part in self._regions(seeds, region):
                if trend.is_faster(part.plots, region):
                    return part.plots
        return None

    def _trend(self, equations: Equations, datum_on: Mask, is_quiet: Mask) -> Trend:
        equations = equations.less(Datum.of(self.plots, equations, datum_on).shifts).evened()
        is_quiet = is_quiet & equations.is_known
        if is_quiet.sum() >= LEAST_WINDOWS:
            gaps, weights = (each[is_quiet] for each in equations.across(self.plots.outward))
            scatter = np.quantile(np.abs(gaps), QUIET_QUANTILE) / QUIET_SIGMAS
            equations = equations.loosened(self.plots.outward, slack_of(scatter, weights))
        trend, noises = Trend(self.plots, equations, is_quiet, {}), [1.0]
        for size, windows in self._windows.items():
            is_full = windows @ is_quiet.astype(float) >= FULL_SHARE * size
            if is_quiet.sum() >= LEAST_WINDOWS * size and is_full.any():
                surprise = trend.clipped.pooled(windows[np.flatnonzero(is_full)]).surprise
                noises.append(float(np.quantile(surprise, QUIET_QUANTILE)) / QUIET_SURPRISE)
            trend.noise[size] = max(noises)
        return trend

    def _search(self, trends: Sequence[Trend], hints: Sequence[Mask]) -> list[Region]:
        seeds = [seed for trend in trends for seed in self._seeds(trend, hints)]
        return list(self._regions(seeds, np.ones(len(self.plots), bool)))

    def _regions(self, seeds: Sequence[_Seed], is_free: Mask) -> Iterator[Region]:
        is_free, count = is_free.copy(), 0
        for _, trend, rows, bar in sorted(seeds, key=lambda seed: -seed.surprise):
            free = rows[is_free[rows]]
            if 2 * len(free) <= len(rows) or trend.clipped[free].total().surprise < bar:
                continue
            if (found := self._outline(trend, free, is_free)).any():
                yield Region(found, trend.velocity_of(found))
                is_free &= ~self.plots.widened(found)
                if (count := count + 1) == MOST_REGIONS:
                    return
            is_free[free] = False

    def _seeds(self, trend: Trend, hints: Sequence[Mask]) -> Iterator[_Seed]:
        for size, windows in self._windows.items():
            surprise, noise = trend.clipped.pooled(windows).surprise, trend.noise[size]
            bar = noise * (
                SURE_SURPRISE + PER_TENFOLD * np.log10(max(len(self.plots) / size / 10, 1))
            )
            for at in np.flatnonzero(surprise > bar).tolist():
                yield _Seed(surprise[at] / noise, trend, _row(windows, at), bar)
        for rows in map(np.flatnonzero, hints):
            yield _Seed(0, trend, rows, min(SECONDED_SURPRISE, 0.9 * MOST_SURPRISE * len(rows)))

    def _outline(self, trend: Trend, seed: Rows, is_free: Mask) -> Mask:
        own, found = trend.equations.scaled(is_free), np.isin(np.arange(len(is_free)), seed)
        is_followed, is_seed = own.is_known, found
        for _ in range(OUTLINE_ROUNDS):
            velocity = trend.velocity_of(found)
            whole = dots(times(own.information, velocity), velocity).clip(0)
            # A plot that moves far more than the rest must not draw in its still neighbours.
            shown = dots(own.pull, velocity).clip(-2 * np.sqrt(whole), whole + 2 * np.sqrt(whole))
            for _ in range(MOST_RINGS):
                is_faint = whole < OUTLINE_SURPRISE
                shown, whole = (
                    np.where(is_faint, self.plots.around @ v, v) for v in (shown, whole)
                )
            pieces = self.plots.pieces_of(is_followed & (2 * shown > whole))
            found = max(pieces, key=lambda piece: (piece & is_seed).sum(), default=~is_seed)
            if not (found & is_seed).any():
                return np.zeros(len(is_free), bool)
        return found

    def _goes_uphill(self, region: Region) -> bool:
        way = unit(region.velocity)
        outward = unit(self.plots.outward[region.plots].sum(axis=0))
        is_back = way[:2] @ outward[:2] < -UPHILL * np.linalg.norm(outward[:2])
        return bool(is_back and way[2] > UPHILL and way @ outward < 2 * UPHILL)


def _row(windows: csr_array, at: int) -> Rows:
    return np.asarray(windows.indices[windows.indptr[at] : windows.indptr[at + 1]], np.intp)
