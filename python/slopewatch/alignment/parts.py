"""Finds the rigid parts of a scene, and which of them stood still."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from .. import _core
from ..model.arrays import Floats, Mask
from .blocks import LEAST_BLOCKS
from .local import NoMatchError, Pair, Settled, Start
from .matching import Choice
from .pose import Pose, rms
from .search import AmbiguousError, Answer, searched

MOST_PARTS = 3
# Blocks that are not stable, and lie beside others that are not, may be another part if they are
# this share of the ground. With the second, the search is on for a part that is out of reach; and
# with the third if no coordinates say where stable ground would be.
LEAST_REST, SEARCHED_REST, LOST_REST = 0.04, 0.3, 0.08
LEAST_PART = 0.025  # of the ground
PART_SAMPLES = 2400  # on which a part is first sought
# A part holds this share of the ground in which it was sought, and is at most so many times as
# loose as the first.
LEAST_HELD, LOOSER = 0.25, 2.5
# One part's motion misses the other's surface by so many times the scatter, so many times the
# error, and so many metres.
DISTINCT_SCATTERS, DISTINCT_ERRORS, DISTINCT_METRES = 0.8, 3, 0.002

# What each kind of evidence counts for, and the lead without which the choice is in doubt.
GRAVITY, SERIES, GEOREFERENCING, SETTLING, SURROUNDING, RIGIDITY, SIZE = 4, 4, 3, 1, 1, 1, 1
CLEAR_LEAD = 2
# Ground under gravity rises by no more than the first share of its travel. It comes out of the
# hill by the second, or keeps within the angle whose cosine is the third of straight down the dip.
MOST_RISE, LEAST_OUTWARD, DOWN_DIP = 0.1, 0.3, 0.85
LEAST_DROP = 0.7  # of its travel, for ground that settles
# A part is in place if it needs under this share of the other's shift.
IN_PLACE = 0.3
# A part surrounds another if so much of it is above and so much below the bulk of the other.
BEYOND_SHARE, BULK = 0.1, (0.1, 0.9)
MOVED_SHARE = 0.8  # of the places that moved before, for a part to be the one that holds them
DEFORMING = 2  # times the other's error, from which a part did not keep its shape
FAR_LARGER = (2, 3, 15)  # times the other's size; it counts once for each of these


class Part(NamedTuple):
    fit: Settled
    choice: Choice | None  # the ground among which it was found
    share: float  # of the ground that both epochs saw


class Evidence(NamedTuple):
    weight: int
    reason: str  # a clause, in which "it" is the part that is taken for stable


@dataclass(frozen=True)
class Verdict:
    stable: Part
    others: list[Part]
    reasons: list[str]
    is_doubtful: bool


def parts_of(pair: Pair, first: Settled, start: Start) -> list[Part]:
    """`first` is the fit of the whole scene. The others are found in what it leaves."""
    parts = [Part(first, None, first.share)]
    matched = first.size / first.share
    while len(parts) < MOST_PARTS:
        fit, among, _ = parts[-1]
        is_off = fit.blocks.is_present & ~fit.stable
        is_rest = is_off & (np.roll(is_off, 1) | np.roll(is_off, -1))
        rest = fit.misfits.among(is_rest).sum() * fit.samples.stride / matched
        if rest < LEAST_REST or is_rest.sum() < LEAST_BLOCKS:
            break
        choice = _nearer_to(fit, is_rest, among)
        may_search = rest >= (SEARCHED_REST if start.is_given else LOST_REST)
        answer = _part_among(pair, choice, first, start, may_search)
        if not answer or answer.fit.size < LEAST_PART * matched:
            break
        try:
            found = pair.finely(answer.fit, answer.start, choice, may_warp=False)
        except NoMatchError:
            break
        if not all(_are_distinct(found, part.fit) for part in parts):
            break
        parts.append(Part(found, choice, found.size / matched))
    return parts


def _nearer_to(fit: Settled, blocks: Mask, among: Choice | None) -> Choice:
    by_block = fit.samples.xyz.reshape(len(blocks), -1, 3)
    inside, outside = (_core.Index(by_block[some].reshape(-1, 3)) for some in (blocks, ~blocks))

    def choice(xyz: Floats) -> Mask:
        is_nearer = inside.reach(xyz, 1) < outside.reach(xyz, 1)
        return is_nearer & among(xyz) if among else is_nearer

    return choice


def _part_among(
    pair: Pair, choice: Choice, first: Settled, start: Start, may_search: bool
) -> Answer | None:
    """It may lie near the first part, near where it came, or out of the reach of both."""

    nearby = [first.pose.rigid, start.pose.rigid]

    def attempts() -> Iterator[Answer]:
        for rigid in nearby:
            with suppress(NoMatchError):
                near = Start(Pose(start.pose.scene, rigid), is_given=False)
                yield Answer(near, pair.roughly(near, choice, may_warp=False, most=PART_SAMPLES))
        with suppress(AmbiguousError):
            if may_search and (answer := searched(pair, choice, nearby)):
                yield answer

    def is_rigid(answer: Answer) -> bool:
        return answer.fit.share >= LEAST_HELD and answer.fit.looseness <= LOOSER * first.looseness

    return next(filter(is_rigid, attempts()), None)


def _are_distinct(one: Settled, other: Settled) -> bool:
    scatter, error = max(one.system.scatter, other.system.scatter), max(one.error, other.error)
    least = max(DISTINCT_SCATTERS * scatter, DISTINCT_ERRORS * error, DISTINCT_METRES)
    return one.is_determined and one.across(travel_of(one, other)) > least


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


def travel_of(mover: Settled, stable: Settled) -> Floats:
    """How each of a part's places moved, if the other stood still."""
    return stable.pose.placement.put(mover.ground) - mover.pose.placement.put(mover.ground)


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
    outward = normal * (1, 1, 0) / max(np.hypot(*normal[:2]), 1e-9)
    down_dip = outward * normal[2] - (0, 0, np.hypot(*normal[:2]))
    falls = way[2] < MOST_RISE and (way @ outward > LEAST_OUTWARD or way @ down_dip > DOWN_DIP)
    return bool(falls), bool(-way[2] > LEAST_DROP)


def _holds(ground: Floats, other: Floats, places: Floats | None) -> bool:
    """Whether nearly all of the places are nearer to `ground` than to `other`."""
    if places is None:
        return False
    near, far = (_core.Index(xyz).reach(places, 1) for xyz in (ground, other))
    return bool((near < far).mean() >= MOVED_SHARE)
