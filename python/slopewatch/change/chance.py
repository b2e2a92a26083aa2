"""How high a region's score goes by chance, anywhere in a survey.

A score is the mean change of a block of ground, in sigmas of one measurement. Its spread is read
from the survey itself, so errors that neighbours share are allowed for. The limit rises with the
number of blocks, so a large survey gives no more false events than a small one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from .detection import QUIET_SHARE, QUIET_SIGMAS

# The chance that any one of the separate blocks of one size passes the limit. Blocks overlap and
# come in some ten sizes, which makes it about 1% for a survey.
FALSE_CHANCE = 2e-4
LEAST_BLOCKS, MOST_BLOCKS = 16, 200_000  # that a spread is read from
# A spread is that of the scores within so many times itself, which for a Gaussian is this share.
CORE_SPREADS, CORE_SHARE, SETTLING_ROUNDS = 2.5, 0.9546, 12
# A tail is read where this share of the scores lies beyond, or so many of them if that is more.
# With more than the last share beyond, that is no tail.
TAIL_SHARE, TAIL_BLOCKS, WIDEST_TAIL = 0.002, 10, 0.025
SPARE_SPREADS = 1.5  # by which change must pass a limit on average, to pass it nine times in ten
SHEET_SHARE, SHEET_BLOCKS = 0.1, 3  # of the ground; that a sheet must be wide enough to hold


class Chance(NamedTuple):
    spread: float
    limit: float


def gaussian_limit(tests: float) -> float:
    """In spreads, for so many separate blocks."""
    return float(-special.ndtri(FALSE_CHANCE / max(tests, LEAST_BLOCKS)))


def chance_of(
    scores: NDArray[np.floating], least_spread: float, tests: float, overlap: float
) -> Chance | None:
    """From the scores of ground that is mostly stable, of which `overlap` make one separate block.

    `None` if there are too few to tell.
    """
    separate = len(scores) / overlap
    if separate < LEAST_BLOCKS:
        return None
    scores = scores[:: len(scores) // MOST_BLOCKS + 1]
    spread = max(_core_spread(np.abs(scores)), least_spread)
    # Student's, because a spread from few blocks may be too small.
    limit = float(-special.stdtrit(separate, FALSE_CHANCE / max(tests, LEAST_BLOCKS)))
    rest = scores[np.abs(scores) < limit * spread] / spread
    return Chance(spread, spread * limit ** _heaviness(rest, separate))


def thinnest_sheet(chances: list[tuple[float, Chance]], measurements: float) -> float | None:
    """In sigmas: the change over a tenth of the ground that would show. Each chance comes with
    the number of measurements in its block."""
    room = SHEET_SHARE * measurements / SHEET_BLOCKS
    needed = [c.limit + SPARE_SPREADS * c.spread for size, c in chances if size <= room]
    return min(needed, default=None)


def _core_spread(sizes: NDArray[np.floating]) -> float:
    """It starts from the quietest scores, so that change over half of the ground is left out."""
    spread = float(np.quantile(sizes, QUIET_SHARE)) / QUIET_SIGMAS
    for _ in range(SETTLING_ROUNDS):
        core = sizes[sizes <= CORE_SPREADS * spread]
        spread = math.sqrt(float(np.mean(core**2))) / CORE_SHARE
    return spread


def _heaviness(scores: NDArray[np.floating], separate: float) -> float:
    """The power that takes a Gaussian's tail to theirs. Chance goes both ways, and change seldom
    does so evenly, so the shorter tail is the one that counts."""
    share = max(TAIL_SHARE, TAIL_BLOCKS / separate)
    if share > WIDEST_TAIL:
        return 1.0
    low, high = np.quantile(scores, [share, 1 - share])
    return max(math.log(max(min(-low, high), 1)) / math.log(-special.ndtri(share)), 1.0)
