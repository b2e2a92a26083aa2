"""What was lost and gained in all: the events added up, without chance."""

import math
from dataclasses import dataclass
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..model.areas import Area
from ..model.arrays import Floats
from ..runtime.rows import summed
from .cells import singles
from .detection import AMPLE_STABLE
from .event import Found
from .heights import HeightChange
from .volumes import Volume

# Unjudged ground among the judged is allowed this share of the change that as much judged ground
# has. It is not all, since most of what a shadow hides is filled in from around it.
UNSEEN_CHANGE = 0.3


@dataclass(frozen=True)
class Total:
    """What was really lost and gained.

    Args:
        loss: In cubic metres, and positive.
        loss_error: In cubic metres, at 95%. It allows for an event too small to show, and for some
            change on the unjudged ground in between. It is infinite if no ground could be judged.
        gain: In cubic metres.
        gain_error: As `loss_error`.
        least_loss: The least that the loss can be, in cubic metres. Where a large event is mostly
            hidden, that says more than the error does.
        least_gain: The same of the gain.
    """

    loss: float
    loss_error: float
    gain: float
    gain_error: float
    least_loss: float = 0.0
    least_gain: float = 0.0


UNKNOWN_TOTAL = Total(0.0, math.inf, 0.0, math.inf)


class Unknown(NamedTuple):
    """What may have changed without showing."""

    least_event: float  # cubic metres
    unjudged_share: float
    in_noise: tuple[float, float]  # cubic metres of loss and gain that may have passed for noise


def total_of(found: list[Found], unknown: Unknown, area: Area | None = None) -> Total:
    """An event on the edge of an `area` counts for the part that lies in it."""
    shares = [float(f.shares[area.holds(f.places)].sum()) if area else 1.0 for f in found]
    loss, gain = (
        _added([p for p in zip(found, shares, strict=True) if p[0].event.kind == kind])
        for kind in ("loss", "gain")
    )
    unseen = UNSEEN_CHANGE * unknown.unjudged_share
    errors = [
        math.hypot(part.error, unknown.least_event, unseen * part.volume, in_noise)
        for part, in_noise in zip((loss, gain), unknown.in_noise, strict=True)
    ]
    return Total(loss.volume, errors[0], gain.volume, errors[1], loss.least, gain.least)


class _Sum(NamedTuple):
    volume: float
    error: float
    least: float


def _added(parts: list[tuple[Found, float]]) -> _Sum:
    """The alignment's error adds up over all events, and the rest partly cancels."""
    volume = float(sum(share * abs(found.event.volume) for found, share in parts))
    shared = sum(share * found.shared_error for found, share in parts)
    above, below = (
        shared**2 + sum(share * max(error(f) ** 2 - f.shared_error**2, 0) for f, share in parts)
        for error in (attrgetter("event.volume_error"), attrgetter("error_below"))
    )
    return _Sum(volume, math.sqrt(above), max(volume - math.sqrt(below), 0))


def total_of_cells(volume: Volume) -> Total:
    """With no level of detection, every difference counts."""
    least = max(volume.loss - volume.loss_error, 0), max(volume.gain - volume.gain_error, 0)
    return Total(volume.loss, volume.loss_error, volume.gain, volume.gain_error, *least)


def passed_for_noise(heights: HeightChange) -> tuple[float, float]:
    """The loss and gain outside all regions that may be real.

    Where much of a map changed, what seems its stable ground may have changed too. It then differs
    smoothly, as a river bed does, and not from cell to cell.
    """
    changed = 1 - heights.stable_cells / heights.seen_cells
    share = min(changed / (1 - AMPLE_STABLE), 1) * min(heights.regions.scales[-1].chance.spread, 1)

    def sums(difference: Floats, signs: NDArray[np.int8]) -> Floats:
        rest = singles(difference - heights.bias) * (signs == 0)
        return np.array([-np.fmin(rest, 0).sum(), np.fmax(rest, 0).sum()], float)

    lost, gained = summed(sums, heights.difference, heights.regions.signs).tolist()
    scale = share * heights.grids.layout.cell**2
    return scale * lost, scale * gained
