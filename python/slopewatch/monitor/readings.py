"""Measures a zone or a patch in one scan: across the surface, and in 3D."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..alignment.uncertainty import ErrorField
from ..change.detection import Z95
from ..model.arrays import Floats, Mask, Rows
from .measured import CORES_PER_MEASUREMENT, Measured
from .plots.datum import Datum
from .plots.equations import Equations, Shift, dots, lengths, sigma_along, unit
from .plots.layout import Plots
from .plots.shifts import CLIPPED_AT, only_bulges, shift_across, with_slack
from .plots.tracks import State, Tracks
from .store.records import Estimate, Movement

# A subject of which a smaller share was seen has no displacement, and no movement.
LEAST_SEEN = 0.25
# Metres, at 95%: what no averaging removes, such as the scanner's drift.
LEAST_ERROR = 0.0005
# Sigmas that hold a vector's error 95% of the time, along a direction that the data chose.
SIGMAS_3D = 2.8
WHOLE_SHARE = 0.3  # of a body's plots that kept their relief, from which it is read on those alone
UNEVEN_SHARE = 0.1  # of its movement, by which a subject's unseen part may differ, at one sigma


def displacement_of(measured: Measured, members: Rows, misalignment: Floats) -> Estimate | None:
    """The mean distance of some core points. `misalignment` is one sigma at every core point."""
    distances = measured.distance[members]
    seen = np.isfinite(distances)
    if not seen.any() or seen.mean() < LEAST_SEEN:
        return None
    low, high = np.quantile(distances[seen], CLIPPED_AT)
    levels = measured.level[members][np.isfinite(measured.level[members])]
    independent = max(seen.sum() / CORES_PER_MEASUREMENT, 1)
    scatter = float(np.median(levels)) / np.sqrt(independent) if len(levels) else 0.0
    error = float(np.linalg.norm([scatter, Z95 * misalignment[members].mean(), LEAST_ERROR]))
    return Estimate(float(np.clip(distances[seen], low, high).mean()), error)


class Gauging(NamedTuple):
    """One scan, ready to be read in 3D."""

    plots: Plots
    tracks: Tracks
    datum: Datum
    errors: ErrorField

    def only_bulges(self, some: Mask) -> bool:
        own = self._whole_of(some) & self.tracks.equations.is_known
        return bool(own.any()) and only_bulges(*self._equations_of(own))

    def of_body(self, some: Mask, is_bulge: bool) -> Movement | None:
        """Without the plots on its edge that stayed behind."""
        if is_bulge:
            return self._mean_of(some, [some], self._bulge_of)
        return self._mean_of(some, [self._whole_of(some)], self._slide_of)

    def of_zone(self, some: Mask, patches: Sequence[Mask]) -> Movement | None:
        """The mean. Each part is solved alone, or still ground would pin what slides beside it."""
        parts, rest = [], some
        for patch in patches:
            parts.append(rest & patch)
            rest = rest & ~patch
        return self._mean_of(some, [*parts, rest], self._shift_of)

    def _mean_of(
        self, some: Mask, parts: Sequence[Mask], solve: Callable[[Mask], Shift]
    ) -> Movement | None:
        is_known = self.tracks.is_followed & self.tracks.equations.is_known
        used = [part & is_known for part in parts if part.any()]
        seen, counts = is_known[some].mean(), np.array([part.sum() for part in parts if part.any()])
        is_lacking = [not own.any() for own in used]
        if seen < LEAST_SEEN or counts[is_lacking].sum() > LEAST_SEEN * counts.sum():
            return None
        used, counts = [own for own in used if own.any()], counts[np.logical_not(is_lacking)]
        shifts = [solve(own) for own in used]
        shares, is_used = counts / counts.sum(), np.any(used, axis=0)
        vector = shares @ np.array([shift.vector for shift in shifts])
        middle = self.plots.centre[is_used].mean(axis=0)
        covariance = (
            np.tensordot(shares**2, [shift.covariance for shift in shifts], 1)
            + self.errors.of_vectors(middle[None])[0]
            + self.datum.covariance_at(is_used)
            + (UNEVEN_SHARE * (1 - seen)) ** 2 * np.outer(vector, vector)
        )
        sizes, axes = np.linalg.eigh(covariance)  # rounding can leave one below zero
        covariance = (axes * (sizes.clip(0) + (LEAST_ERROR / SIGMAS_3D) ** 2)) @ axes.T
        error, directions = length_of(vector, covariance).error, shifts[counts.argmax()].directions
        return Movement(tuple(vector.tolist()), covariance.tolist(), error, int(directions))

    def _whole_of(self, some: Mask) -> Mask:
        """Broken edges are followed only across the ground, which would skew a vector."""
        whole = some & self.tracks.is_in(State.SAME)
        is_ample = whole.sum() >= max(WHOLE_SHARE * (some & self.tracks.is_followed).sum(), 2)
        return whole if is_ample else some

    def _equations_of(self, some: Mask) -> tuple[Equations, Floats]:
        own = self.tracks.since_baseline[some].less(self.datum.shifts[some])
        return own.evened(), self.plots.outward[some]

    def _shift_of(self, some: Mask) -> Shift:
        if self.only_bulges(some):
            return self._bulge_of(some)
        return with_slack(*self._equations_of(some)).total().solved()

    def _slide_of(self, some: Mask) -> Shift:
        found = with_slack(*self._equations_of(some)).agreed()
        return found if found.directions else self._bulge_of(some)

    def _bulge_of(self, some: Mask) -> Shift:
        own, outward = self._equations_of(some)
        gaps, weights = own.across(outward)
        rises = self.tracks.rise[some] + dots(
            (self.tracks.offset - self.datum.shifts)[some], outward
        )
        return shift_across(np.where(np.isnan(rises), gaps, rises), weights, outward)


def length_of(vector: Floats, covariance: Floats) -> Estimate:
    length = float(lengths(vector))
    sigma = sigma_along(unit(vector), covariance) if length else np.sqrt(np.trace(covariance) / 3)
    return Estimate(length, SIGMAS_3D * float(sigma))
