"""Finds the rigid parts of a scene."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats, Mask
from .blocks import LEAST_BLOCKS
from .judging import CLEAR_LIKENESS, MANY_BLOCKS
from .local import NoMatchError, Pair, Settled, Start, travel_of
from .matching import Choice, Misfits
from .pose import Pose
from .search import Answer, UnplacedError, searched

MOST_PARTS = 5
# Blocks that are not stable, and lie beside others that are not, may be another part if they are
# this share of the ground. From the second, one that is out of reach is searched for; from the
# third, if no coordinates say where stable ground would be.
LEAST_REST, SEARCHED_REST, LOST_REST = 0.04, 0.3, 0.06
FAR = 8  # times the first part's scatter, from which a block's gaps put it far from that part
LEAST_PART = 0.025  # of the ground
PART_SAMPLES = 2400  # on which a part is first sought
# A part holds this share of the ground in which it was sought, and is at most so many times as
# loose as the first.
LEAST_HELD, LOOSER = 0.25, 2.5
# One part's motion misses the other's surface by so many times the scatter, so many times the
# error, and so many metres.
DISTINCT_SCATTERS, DISTINCT_ERRORS, DISTINCT_METRES = 0.8, 3, 0.002


class Part(NamedTuple):
    fit: Settled
    share: float  # of the ground that both epochs saw


def parts_of(pair: Pair, first: Settled, start: Start) -> list[Part]:
    """`first` is the fit of the whole scene. The others are found in what it leaves.

    Ground whose relief it no longer matches lies far from it, and is taken apart from ground that
    is only a little off. The second may be the rest of a slide that is stretching.
    """
    parts, matched = [Part(first, first.share)], first.size / first.share
    gaps = _gaps(first.misfits)
    is_alike = (first.misfits.likenesses > CLEAR_LIKENESS) & (gaps < FAR * first.system.scatter)
    is_off = first.blocks.is_present & ~first.stable
    is_off &= np.roll(is_off, 1) | np.roll(is_off, -1)

    def share_of(blocks: Mask) -> float:
        return float(first.misfits.among(blocks).sum() * first.samples.stride / matched)

    def is_ample(blocks: Mask) -> bool:
        return share_of(blocks) >= LEAST_REST and blocks.sum() >= LEAST_BLOCKS

    rests = list(filter(is_ample, [is_off & ~is_alike, is_off & is_alike])) or [is_off]
    least_searched = SEARCHED_REST if start.is_given else LOST_REST
    while rests and len(parts) < MOST_PARTS and is_ample(rest := rests.pop(0)):
        may_search = share_of(rest & ~is_alike) >= least_searched
        answer = _part_among(pair, first.samples.nearer_to(rest), first, start, may_search)
        if not answer or answer.fit.size < LEAST_PART * matched:
            continue
        # It may reach beyond the blocks in which it was found, and leave some of them over.
        own_gaps = _gaps(first.samples.misfits(answer.fit.pose))
        choice = first.samples.nearer_to(rest | (is_off & (own_gaps < gaps)))
        with suppress(NoMatchError):
            found = pair.finely(answer.fit, answer.start, choice, may_warp=False)
            if all(_are_distinct(found, part.fit) for part in parts):
                parts.append(Part(found, found.size / matched))
                rests.extend(filter(is_ample, [rest & (own_gaps > FAR * found.system.scatter)]))
    return parts


def _gaps(misfits: Misfits) -> Floats:
    return misfits.medians(np.abs(misfits.gaps))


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
        with suppress(UnplacedError):
            if may_search and (answer := searched(pair, choice, nearby)):
                yield answer

    def is_rigid(answer: Answer) -> bool:
        return answer.fit.share >= LEAST_HELD and answer.fit.looseness <= LOOSER * first.looseness

    return next(filter(is_rigid, attempts()), None)


def _are_distinct(one: Settled, other: Settled) -> bool:
    scatter, error = max(one.system.scatter, other.system.scatter), max(one.error, other.error)
    least = max(DISTINCT_SCATTERS * scatter, DISTINCT_ERRORS * error, DISTINCT_METRES)
    is_real = one.is_determined and one.stable.sum() >= MANY_BLOCKS
    return bool(is_real) and one.across(travel_of(one, other)) > least
