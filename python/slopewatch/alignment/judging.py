"""Judges whether a fit shows two surveys of one slope, and whether it can be relied on.

Between random halves of real scans, looseness is under 0.45 and likeness mostly over 0.8; on forest
floors it falls to 0.45. The best fits between different slopes are loose, or have little likeness.
"""

from .local import Settled

# Looseness: of a fit that chance does not give, of a good one, and of one with a wider error.
EXACT, TIGHT, NEAR_MISS = 0.35, 0.7, 2.0
# Likeness: that bears out a tight fit, that bears out a loose one, and that leaves no doubt.
SOME_LIKENESS, CLEAR_LIKENESS, FULL_LIKENESS = 0.4, 0.6, 0.8
# Shares of the ground that both epochs saw: the least to be stable, half of it, and most.
LEAST_SHARE, AMPLE_SHARE, WIDE_SHARE = 0.25, 0.5, 0.7
LEAST_EXTENT = 0.05  # of the smaller epoch
MANY_BLOCKS = 25  # fewer, picked from among others, can fit by chance


def is_sure(fit: Settled, is_georeferenced: bool) -> bool:
    """Of a fit from where the epoch came: whether no search is needed.

    The level ground at two scanners' feet matches at any heading, which proves nothing.
    """
    if fit.is_determined and fit.likeness >= SOME_LIKENESS:
        return is_exact(fit) or (fit.looseness <= TIGHT and fit.share >= AMPLE_SHARE)
    return is_georeferenced and fit.looseness <= TIGHT and _is_ample(fit)


def is_exact(fit: Settled) -> bool:
    """Whether some of the ground, however little, is plainly the same in both."""
    is_enough = fit.extent >= LEAST_EXTENT and fit.stable.sum() >= MANY_BLOCKS
    is_same = fit.looseness <= EXACT and fit.likeness >= FULL_LIKENESS
    return bool(is_enough and is_same and fit.is_determined)


def may_stand(fit: Settled, is_georeferenced: bool) -> bool:
    """Of a fit from where the epoch came, which the search did not better."""
    if _is_alike(fit):
        return fit.is_determined or is_georeferenced or _is_ample(fit)
    # Featureless ground has no likeness to show.
    return fit.looseness <= (1 if is_georeferenced else TIGHT) and _is_ample(fit)


def proves_place(fit: Settled) -> bool:
    """Of a fit that nothing but the relief vouches for."""
    is_enough = fit.share >= LEAST_SHARE and (fit.samples.is_chosen or fit.extent >= LEAST_EXTENT)
    is_enough &= fit.stable.sum() >= MANY_BLOCKS or fit.share >= WIDE_SHARE
    return is_enough and fit.is_determined and _is_alike(fit)


def is_guess(fit: Settled) -> bool:
    """Whether so much has changed shape that the fit may only be the best of bad ones."""
    is_borne_out = fit.likeness >= FULL_LIKENESS and fit.stable.sum() >= MANY_BLOCKS
    return fit.looseness > TIGHT and fit.share < WIDE_SHARE and not is_borne_out


def _is_alike(fit: Settled) -> bool:
    least = SOME_LIKENESS if fit.looseness <= TIGHT else CLEAR_LIKENESS
    return fit.looseness <= NEAR_MISS and fit.likeness >= least


def _is_ample(fit: Settled) -> bool:
    return (fit.share if fit.samples.is_chosen else fit.extent) >= AMPLE_SHARE
