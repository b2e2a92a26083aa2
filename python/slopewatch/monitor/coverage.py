"""How much of one scan's ground another shows."""

import numpy as np

from ..alignment.survey import Survey
from ..model.arrays import Mask
from ..model.paging import every, holding_step
from ..points.gathering import has_point_within
from .measured import Measured
from .plots.layout import Plots
from .plots.tracks import State, Tracks

# In the reference's spacings. A scan thinner than this is measured in cylinders so wide that they
# hide its gaps.
THIN_SPACING = 2.5
# In the reference's spacings. Ground with no point of the other scan this near was not seen.
SEEN_WITHIN = 2
# One in so many of the reference's points is enough to give a share.
SAMPLE_STRIDE = 5


def is_thin(reference: Survey, other: Survey) -> bool:
    return other.spacing > THIN_SPACING * reference.spacing


def coverage_of(reference: Survey, other: Survey) -> float:
    """The share of the reference's ground that lies in the other too, at the reference's detail."""
    places = every(reference.even.xyz, SAMPLE_STRIDE * holding_step(reference.even.xyz))
    return float(has_point_within(other.points, places, SEEN_WITHIN * reference.spacing).mean())


def seen_cores(plots: Plots, tracks: Tracks | None, measured: Measured | None) -> Mask:
    """Ground that has changed was seen, even if no cylinder reaches from the old to the new."""
    is_measured = np.isfinite(measured.distance) if measured else np.zeros(len(plots.cores), bool)
    if tracks is None:
        return is_measured
    is_seen = ~tracks.is_in(State.UNSEEN)
    if measured:
        has_moved = np.linalg.norm(tracks.vector, axis=1) > plots.spacing
        is_seen &= tracks.is_renewed | has_moved | ~tracks.is_followed
    return np.asarray(is_measured | is_seen[plots.of_core])
