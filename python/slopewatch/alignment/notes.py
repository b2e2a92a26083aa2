"""Says what alignment did that a reader would not take for granted."""

from collections.abc import Iterator

from .evidence import Verdict
from .judging import AMPLE_SHARE
from .local import Pair, Settled, travel_of
from .pose import rms
from .result import Fit

# Epochs that state a CRS are expected to agree to so many metres, or to one spacing if more.
FAR_METRES = 1.0
OTHER_ORIGIN = 1000  # metres of shift, beyond which the figure tells a reader nothing
ASK_FOR_STABLE = "Mark ground that did not move with --stable."


def is_misplaced(pair: Pair, fit: Fit) -> bool:
    return pair.is_georeferenced and (fit.searched or fit.shift > max(FAR_METRES, pair.spacing))


def on_alignment(
    pair: Pair, fit: Fit, found: Settled, verdict: Verdict, is_marked: bool
) -> Iterator[str]:
    name, moved = pair.moving.name, f"{fit.shift:,.1f} m and turned by {fit.rotation:.1f}°"
    if is_misplaced(pair, fit):
        yield (
            f"Both epochs state a CRS, yet {name} had to be moved by {moved}. Either one of them "
            "is wrongly georeferenced, or all of the ground moved."
        )
    elif fit.searched:
        how = f"moved by {moved}" if fit.shift < OTHER_ORIGIN else f"turned by {fit.rotation:.1f}°"
        yield f"{name} was placed by its relief: it was {how}."
    yield from _on_bends(name, fit)
    if verdict.others:
        yield _on_parts(verdict)
    elif fit.doubtful or (verdict.stable.share < AMPLE_SHARE and not is_marked):
        yield (
            f"Only {verdict.stable.share:.0%} of the ground kept its shape, and the alignment "
            f"rests on it. {ASK_FOR_STABLE}"
        )
    if found.looseness > 1:
        yield (
            f"The aligned epochs stay {found.system.scatter:.3f} m apart, where their roughness "
            f"explains {found.allowed:.3f} m. The errors allow for that."
        )
    for free in fit.unconstrained:
        way = "about" if free.motion == "rotation" else "along"
        yield (
            f"The surface cannot fix a {free.motion} {way} {list(free.axis)}, so alignment left "
            "that as it was."
        )


def on_no_alignment(pair: Pair, error: float) -> str:
    return (
        f"So much changed shape that {pair.moving.name} could not be aligned. It was left where "
        f"its coordinates put it, and the errors allow for {error:.2f} m. {ASK_FOR_STABLE}"
    )


def _on_bends(name: str, fit: Fit) -> Iterator[str]:
    if fit.scale != 1:
        yield f"{name} had a scale error of {_off_by(fit.scale)}, which was taken out."
    if fit.stretch != 1:
        yield (
            f"{name} had a bias that grows with height: its heights were stretched by "
            f"{_off_by(fit.stretch)}, which was taken out."
        )
    if fit.warp:
        yield (
            f"{name} had a smooth warp, such as doming, of {fit.warp:.3f} m across the scene. It "
            "was taken out, and so was any true change of that shape."
        )


def _off_by(correction: float) -> str:
    error = 1 / correction - 1
    return f"{error:+.2%}" if abs(error) >= 0.002 else f"{1e6 * error:+.0f} ppm"


def _on_parts(verdict: Verdict) -> str:
    stable, other = verdict.stable, verdict.others[0]
    reasons = "; ".join(verdict.reasons) or "it is the larger"
    found = (
        f"Two parts of the scene moved {rms(travel_of(other.fit, stable.fit)):.3f} m against each "
        f"other. The one with {stable.share:.0%} of the ground was taken for stable, and not the "
        f"one with {other.share:.0%}: {reasons}."
    )
    return f"{found} That choice is doubtful. {ASK_FOR_STABLE}" if verdict.is_doubtful else found
