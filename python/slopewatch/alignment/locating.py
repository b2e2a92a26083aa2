"""Chooses the start of an alignment: where the epoch lies, or else where its relief belongs."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .. import _core
from ..model.areas import Area
from ..model.errors import InputError, SlopewatchError
from .judging import FULL_LIKENESS, NEAR_MISS, TIGHT, is_exact, is_sure, may_stand, proves_place
from .local import LEAST_SAMPLES, MOST_SAMPLES, NoMatchError, Pair, Settled, Start, travel_of
from .matching import Choice
from .pose import degrees_of, rms
from .search import RIVAL_SPACINGS, Answer, UnplacedError, marked, searched
from .survey import no_overlap, overlap_in_plan

MOST_DEGREES = 10.0  # that a local fit may turn an epoch by
TIGHTER = 1.5  # times, that a fit elsewhere must be to overrule the coordinates of both epochs
LEAST_LIFT = 3  # spacings of height between the epochs, from which that is taken out first


class AlignmentError(SlopewatchError):
    """The epochs could not be brought together."""


class Located(NamedTuple):
    start: Start
    fit: Settled  # a rough one
    choice: Choice | None  # the ground that is marked as stable, or that alone is still in place


def locate(pair: Pair, stable: list[Area], may_be_far: bool) -> Located:
    """Epochs that both state a CRS and do not overlap are searched only if they `may_be_far`."""
    overlaps = overlap_in_plan(pair.reference, pair.moving)
    if not overlaps and pair.is_georeferenced and not may_be_far:
        raise no_overlap(pair.reference, pair.moving, "or pass --align to bring them together")
    near, reason = _near(pair, stable) if overlaps else (None, "")
    if near and is_sure(near.fit, pair.is_georeferenced):
        return near
    if overlaps and not stable and (still := _in_place(pair, near)):
        return still
    try:
        far = _searched_marked(pair, stable) if stable else searched(pair)
    except UnplacedError as doubt:
        far, reason = None, str(doubt)
    if far and not (near and _is_as_good(pair, near.fit, far.fit)):
        return _on_marked(pair, far, stable)
    if near and (far or may_stand(near.fit, pair.is_georeferenced)):
        return near
    if not overlaps:
        raise no_overlap(pair.reference, pair.moving, f"for {reason or _UNLIKE}")
    if stable:
        _require_marked(pair, marked(stable, pair.start_at(np.eye(4)).pose))
    raise failure(pair, reason or _UNLIKE)


_UNLIKE = "the relief of one is nowhere that of the other"


def failure(pair: Pair, reason: str) -> AlignmentError:
    return AlignmentError(
        f"cannot align {pair.moving.name} to {pair.reference.name}: {reason}; check that they "
        "show one slope in the same units, mark unchanged ground with --stable, or use --no-align"
    )


def loose_reason(fit: Settled) -> str:
    return (
        f"at best they stay {fit.system.scatter:.3f} m apart, where their roughness explains "
        f"{fit.allowed:.3f} m"
    )


def _near(pair: Pair, stable: list[Area]) -> tuple[Located | None, str]:
    """The fit from where the epoch lies, or from straight above or below; or why there is none."""
    found: list[Located] = []
    for lifts in (False, True):
        rigid = np.eye(4)
        rigid[2, 3] = _lift(pair) if lifts else 0
        if lifts and abs(rigid[2, 3]) < LEAST_LIFT * pair.spacing:
            break
        start = pair.start_at(rigid)
        with suppress(NoMatchError):
            fit = pair.roughly(start, choice := marked(stable, start.pose))
            if degrees_of(fit.pose.rigid) <= MOST_DEGREES:
                found.append(Located(start, fit, choice))
                if is_sure(fit, pair.is_georeferenced):
                    return found[-1], ""
    best = min(found, key=lambda located: located.fit.looseness, default=None)
    if best and best.fit.looseness > NEAR_MISS:
        return None, f"{loose_reason(best.fit)}, and {_UNLIKE}"
    return best, ""


def _in_place(pair: Pair, near: Located | None) -> Located | None:
    """A fit on the little ground whose relief matches as the epochs lie, where the rest flowed."""
    if near and near.fit.looseness <= TIGHT:
        return None
    start, samples = pair.start_at(np.eye(4)), pair.fine.samples(MOST_SAMPLES)
    choice = samples.nearer_to(samples.misfits(start.pose).likenesses > FULL_LIKENESS)
    with suppress(NoMatchError):
        fit = pair.roughly(start, choice, may_warp=False)
        if is_exact(fit):
            return Located(start, fit, choice)
    return None


def _searched_marked(pair: Pair, stable: list[Area]) -> Answer | None:
    """The marked ground may be too even to prove the place, or all the rest too changed."""
    with suppress(UnplacedError):
        if answer := searched(pair):
            return answer
    return searched(pair, stable=stable)


def _lift(pair: Pair) -> float:
    """How far the reference is above the moving epoch, going by neighbours in plan."""
    fixed, loose = pair.sketches
    found = _core.Index(fixed * (1, 1, 0)).nearest(loose * (1, 1, 0))
    is_over = found.distance <= np.quantile(found.distance, 0.25)
    return float(np.median((fixed[found.row, 2] - loose[:, 2])[is_over]))


def _is_as_good(pair: Pair, near: Settled, far: Settled) -> bool:
    if rms(travel_of(near, far)) < RIVAL_SPACINGS * near.samples.level.spacing:
        return True
    if pair.is_georeferenced and may_stand(near, True) and near.looseness < TIGHTER * far.looseness:
        return True
    # Both fit, so the scene has two parts, and the one that stayed is as good a start as any.
    return proves_place(near) and near.looseness <= max(far.looseness, TIGHT)


def _on_marked(pair: Pair, answer: Answer, stable: list[Area]) -> Located:
    if not (choice := marked(stable, answer.fit.pose)):
        return Located(*answer, None)
    _require_marked(pair, choice)
    start = pair.start_at(answer.fit.pose.rigid, is_given=False)
    try:
        return Located(start, pair.roughly(start, choice), choice)
    except NoMatchError as fault:
        raise failure(pair, f"on the stable areas, {fault}") from None


def _require_marked(pair: Pair, choice: Choice | None) -> None:
    if choice and (count := int(choice(pair.fine.loose).sum())) < LEAST_SAMPLES:
        raise InputError(
            f"the stable areas hold only {count} ground points of {pair.moving.name}; widen them"
        )
