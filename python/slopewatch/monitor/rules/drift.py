"""The rule of the whole scene, whose movement alignment takes out of every comparison.

A new set-up is one step, or a turn. Drift is what is left when the largest step is taken out.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...model import gravity
from ...model.arrays import Floats
from ...model.frames import transform
from ...report.wording import length, way_of
from ..plots.equations import unit
from ..site import WHOLE_SLOPE, SiteFile
from ..store import Store
from ..store.records import Condition, Level, Scan
from ..times import readable
from .levels import LEVELS, at_most, level_at, raise_alert, worst

# A step that turns by more degrees, or goes more metres, is a new set-up and tells nothing.
SET_UP_DEGREES, SET_UP_METRES = 1.0, 10.0
LEAST_STEPS = 3  # from which the scatter of the set-ups can be told
LEAST_SCATTER = 0.001  # metres
# In that scatter: drift, and one step that stands out. With only so many steps, it is doubled.
DRIFT_SIGMAS, JUMP_SIGMAS, DOUBLING_STEPS = 3.5, 6.0, 2
GRADUAL_SHARE = 0.15  # of a drift, that is not in its largest step


class Drift(NamedTuple):
    vector: Floats  # metres
    first: int  # the step in which it began
    is_one_step: bool


def judge_drift(site: SiteFile, store: Store, centre: Floats, outward: Floats) -> None:
    """`centre` and `outward` are those of the baseline's ground, in metres."""
    scans, given = store.scans.in_state("accepted"), store.alerts.acknowledgements()
    seen_to = [a.epoch or 0 for a in given if any(each.rule == "drift" for each in a.of)]
    first = sum(scan.time <= max(seen_to, default=0) for scan in scans[1:])
    if not (drift := drift_in(steps_of(scans, centre), first, outward)):
        return
    size = float(np.linalg.norm(drift.vector))
    is_sliding = is_downhill(drift.vector, outward)
    highest: Level = "alarm" if is_sliding and not drift.is_one_step else "warning"
    level = at_most(level_at(size, site.rules.limits("displacement")), highest)
    if drift.is_one_step:
        when = f"at once, by {readable(scans[drift.first + 1].time)}"
        meaning = "Either the scanner was set up anew, or all of the slope slid."
    else:
        when = f"scan by scan since {readable(scans[drift.first].time)}"
        meaning = (
            "That is downhill: all of the slope may be sliding."
            if is_sliding
            else "That is not downhill, so the scanner or its mount may be moving."
        )
    message = f"The whole scene has moved {length(size)} {way_of(drift.vector)}, {when}. {meaning}"
    told = worst(alert.level for alert in store.alerts.standing("drift"))
    if LEVELS.index(level) > LEVELS.index(told):
        raise_alert(store, Condition("drift", WHOLE_SLOPE, level, message), scans[-1].time, True)
    if level != "ok":
        store.alerts.hold(Condition("drift", WHOLE_SLOPE, worst([level, told]), message))


def steps_of(scans: Sequence[Scan], centre: Floats) -> Floats:
    """How the scene moved before the scanner from each scan to the next; NaN for a new set-up."""
    matrices = np.array([scan.matrix for scan in scans])
    steps = np.full((len(scans) - 1, 3), np.nan)
    for number, motion in enumerate(matrices[:-1] @ np.linalg.inv(matrices[1:])):
        step, turn = transform(motion, centre[None])[0] - centre, motion[:3, :3] - motion[:3, :3].T
        is_straight = np.linalg.norm(turn) / 8**0.5 < np.radians(SET_UP_DEGREES)
        if is_straight and np.trace(motion) > 3 and np.linalg.norm(step) < SET_UP_METRES:
            steps[number] = step
    return steps


def drift_in(steps: Floats, first: int, outward: Floats) -> Drift | None:
    """The greatest, in the steps from the `first` on. Failing that, one step that went downhill."""
    known = np.flatnonzero(np.isfinite(steps[:, 0]))
    steps, start = steps[known], int(np.searchsorted(known, first))
    if len(known) < LEAST_STEPS or start == len(known):
        return None
    largest = start + int(np.linalg.norm(steps[start:], axis=1).argmax())
    jump, rest = steps[largest], np.delete(steps, largest, axis=0)
    size = float(np.linalg.norm(jump))
    least = JUMP_SIGMAS * _doubt(rest) * _scatter(rest, jump / max(size, 1e-9), len(rest))
    is_jump = size > least and steps[largest:].sum(axis=0) @ jump > size**2 / 2
    if not (found := list(_gradual(steps, start))) and is_jump:
        if is_downhill(jump, outward):
            return Drift(jump, int(known[largest]), True)
        # A new set-up must not hide a drift.
        found = list(_gradual(np.insert(rest, largest, 0, axis=0), start))
    total, onset = max(found, key=lambda each: each[0] @ each[0], default=(None, 0))
    return None if total is None else Drift(total, int(known[onset]), False)


def _gradual(steps: Floats, start: int) -> Iterator[tuple[Floats, int]]:
    """Each run of steps up to the last that goes one way: how far, and from which step."""
    powers = range(len(steps).bit_length() + 1)
    for onset in sorted({max(len(steps) - 2**power, start) for power in powers}, reverse=True):
        size = float(np.linalg.norm(total := steps[onset:].sum(axis=0)))
        way = total / max(size, 1e-9)
        rest = size - (steps[onset:] @ way).max()
        if rest > max(DRIFT_SIGMAS * _scatter(steps, way, onset), GRADUAL_SHARE * size):
            yield total, onset


def is_downhill(vector: Floats, outward: Floats) -> bool:
    return gravity.falls(unit(vector), unit(outward)) or gravity.settles(unit(vector))


def _scatter(steps: Floats, way: Floats, onset: int) -> float:
    """Of one step: aside of the way, and along it before the onset or where it went back."""
    along = steps @ way
    aside = ((steps - np.outer(along, way)) ** 2).sum(axis=1) / 2
    others = along[(np.arange(len(steps)) < onset) | (along < 0)]
    return _doubt(steps) * math.sqrt(max(_usual(aside), _usual(others**2), LEAST_SCATTER**2))


def _doubt(steps: Floats) -> float:
    return 1 + DOUBLING_STEPS / len(steps)


def _usual(squares: Floats) -> float:
    """Their mean, but for the odd new set-up."""
    return float(np.minimum(squares, 12 * np.median(squares)).mean()) if len(squares) else 0.0
