"""Rasters are aligned only on request, but an offset between them must not hide an event."""

import numpy as np

from ..alignment.fitting import Fitted, Hints, fit_motion
from ..alignment.locating import AlignmentError
from ..alignment.result import Fit
from ..alignment.survey import Survey, coarsened
from ..model.errors import InputError, LimitError

# An offset is measured on about so many points of each epoch.
MOST_POINTS = 250_000
# It is clear if it parts the surfaces by so many times the alignment's error, by this share of
# their scatter and by so many metres, and if this share of the ground shows it.
CLEAR_ERRORS, CLEAR_SCATTER, CLEAR_METRES, CLEAR_SHARE = 3, 0.5, 0.001, 0.5


def clear_offset(earlier: Survey, later: Survey, hints: Hints) -> Fitted | None:
    """The alignment that the epochs would get, if it is beyond doubt and matters."""
    fixed, loose = coarsened([earlier, later], MOST_POINTS)
    try:
        found = fit_motion(fixed, loose, hints)
    except LimitError:
        raise
    except (AlignmentError, InputError):
        return None
    fit = found.fit
    if fit.doubtful or fit.residual is None or fit.stable_share is None:
        return None
    least = max(CLEAR_ERRORS * fit.error, CLEAR_SCATTER * fit.residual, CLEAR_METRES)
    is_clear = found.across > least and fit.stable_share >= CLEAR_SHARE
    return found if is_clear else None


def offset_of(found: Fitted, later: Survey) -> tuple[float, float, float]:
    """How far the later epoch lies from the earlier, on average, in metres."""
    sample = later.points.every(len(later.points) // MOST_POINTS + 1)
    east, north, up = (sample - found.placement.put(sample)).mean(axis=0).tolist()
    return east, north, up


def offset_note(found: Fitted, fit: Fit, is_kept: bool) -> str:
    """An offset `is_kept` if the caller says that the epochs are aligned."""
    assert fit.offset
    sought = (
        "Events were sought both with that and without"
        if is_kept
        else "Events and bodies were sought with that taken out"
    )
    east, north, up = np.round(fit.offset, 2) + 0.0
    return (
        f"The epochs are {found.fit.shift:.3g} m apart: the later lies {east:+.2f} m east, "
        f"{north:+.2f} m north and {up:+.2f} m up. Either it is misplaced, or all of the ground "
        f"moved. {sought}, but the maps and their volumes still hold it; "
        "--align takes it out of them too."
    )
