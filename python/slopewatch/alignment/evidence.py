"""Weighs the evidence on which rigid part of a scene stood still."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from ..model import gravity
from ..model.arrays import Floats
from .local import travel_of
from .parts import Part
from .pose import rms

# What each kind of evidence counts for, and the lead without which the choice is in doubt.
GRAVITY, SERIES, GEOREFERENCING, SETTLING, SURROUNDING, RIGIDITY, SIZE = 4, 4, 3, 1, 1, 1, 1
CLEAR_LEAD = 2
# A part is in place if it needs under this share of the other's shift.
IN_PLACE = 0.3
# A part surrounds another if so much of it is above and so much below the bulk of the other.
BEYOND_SHARE, BULK = 0.15, (0.1, 0.9)
MOVED_SHARE = 0.8  # of the places that moved before, for a part to be the one that holds them
DEFORMING = 2  # times the other's error, from which a part did not keep its shape
FAR_LARGER = (2, 3, 15)  # times the other's size; it counts once for each of these


class Evidence(NamedTuple):
    weight: int
    reason: str  # a clause, in which "it" is the part that is taken for stable


@dataclass(frozen=True)
class Verdict:
    stable: Part
    others: list[Part]
    reasons: list[str]
    is_doubtful: bool


def verdict_on(parts: list[Part], is_in_place: bool, moved_before: Floats | None) -> Verdict:
    """`is_in_place` says that the epochs came in one frame. `moved_before` are places, in the
    reference's coordinates, that earlier epochs showed to move."""
    if len(parts) == 1:
        return Verdict(parts[0], [], [], False)
    case_for = partial(_case_for, is_in_place=is_in_place, moved_before=moved_before)

    def lead(part: Part, other: Part) -> int:
        weights = (
            sum(e.weight for e in case_for(*both)) for both in ((part, other), (other, part))
        )
        return next(weights) - next(weights)

    def least_lead(part: Part) -> int:
        return min(lead(part, other) for other in parts if other is not part)

    stable = max(parts, key=lambda part: (least_lead(part), part.share))
    others = sorted((part for part in parts if part is not stable), key=lambda part: -part.share)
    reasons = [evidence.reason for evidence in case_for(stable, others[0])]
    return Verdict(stable, others, reasons, least_lead(stable) < CLEAR_LEAD)


def _case_for(
    part: Part, other: Part, is_in_place: bool, moved_before: Floats | None
) -> list[Evidence]:
    """What speaks for `part` having stood still while `other` moved."""
    still, mover = part.fit, other.fit
    here, there = (fit.pose.placement.put(fit.ground) for fit in (still, mover))
    low, high = np.quantile(there[:, 2], BULK)
    falls, settles = _by_gravity(there, travel_of(mover, still))
    shift, other_shift = rms(here - still.ground), rms(there - mover.ground)
    sizes = sum(part.share > times * other.share for times in FAR_LARGER)
    tests = {
        Evidence(GRAVITY, "the other then went downhill"): falls,
        Evidence(SERIES, "the other has moved before"): _holds(there, here, moved_before),
        Evidence(GEOREFERENCING, "it lies where its coordinates put it"): (
            is_in_place and shift < IN_PLACE * other_shift
        ),
        Evidence(SETTLING, "the other then sank"): settles and not falls,
        Evidence(SURROUNDING, "it holds both the toe and the crest"): (
            min((here[:, 2] < low).mean(), (here[:, 2] > high).mean()) >= BEYOND_SHARE
        ),
        Evidence(RIGIDITY, "it kept its shape"): mover.error > DEFORMING * still.error,
        Evidence(SIZE * sizes, "it is much the larger"): sizes > 0,
    }
    return [evidence for evidence, holds in tests.items() if holds]


def _by_gravity(places: Floats, travel: Floats) -> tuple[bool, bool]:
    """Whether ground went down or out of its slope; and whether straight down.

    The second is weak evidence, since snow or fill on the rest of the scene looks the same.
    """
    way = travel.mean(axis=0) / rms(travel)
    normal = np.linalg.eigh(np.cov(places.T))[1][:, 0]
    normal *= np.copysign(1, normal[2])
    return gravity.falls(way, normal), gravity.settles(way)


def _holds(ground: Floats, other: Floats, places: Floats | None) -> bool:
    """Whether nearly all of the places are nearer to `ground` than to `other`."""
    if places is None:
        return False
    near, far = (_core.Index(xyz).reach(places, 1) for xyz in (ground, other))
    return bool((near < far).mean() >= MOVED_SHARE)
