"""Whether a fit of the law shows an acceleration that is real, and still going on."""

import numpy as np

from .fitting import Fit
from .readings import MEDIAN_TO_SIGMA, Bins
from .speeds import has_slowed

# The logarithm of the odds that the law must have over steady motion, by the readings in which the
# later half of the movement came. Noise has many more chances to feign a brief acceleration.
LATER_HALF_READINGS, OVER_STEADY = (2, 4, 10), (9.5, 8.3, 6.0)
# And over steady motion with a jump, or with a change of speed. Through noise the second looks much
# like the law, so it need only not win.
OVER_JUMP, OVER_CHANGE = 5.0, -2.0
LEAST_SPEEDING = 2.0  # the speed now, in speeds at the onset
# An acceleration is over when the speed falls to the first share of what it was, by more than the
# readings stray from the curve; or to the second, for this part of the acceleration's length.
SLOWED_SHARE, HALTED_SHARE, HALT_LENGTH = 0.75, 0.6, 0.06


def is_accelerating(found: Fit, window: Bins, scatter: float) -> bool:
    curve, direction = found.curve, np.sign(found.curve.speed)
    moved = np.abs(curve.at(np.append(window.ages, curve.onset)) - curve.offset)
    later_half = window.counts[moved[:-1] < moved[-1] / 2].sum()
    misses = (window.values - curve.at(window.ages))[window.ages <= curve.onset]
    misfit = MEDIAN_TO_SIGMA * float(np.median(np.abs(misses - np.median(misses))))
    # Within a day, it is the weather that speeds and slows a slope.
    halt = HALT_LENGTH * curve.onset
    brief = min(halt, 1.0)
    return bool(
        found.over_steady > np.interp(later_half, LATER_HALF_READINGS, OVER_STEADY)
        and found.over_jump > OVER_JUMP
        and found.over_change > OVER_CHANGE
        and curve.speed / float(curve.speed_at(curve.onset)) > LEAST_SPEEDING
        and not has_slowed(window, direction, SLOWED_SHARE, max(scatter, misfit), brief)
        and not has_slowed(window, direction, HALTED_SHARE, scatter, halt)
    )
