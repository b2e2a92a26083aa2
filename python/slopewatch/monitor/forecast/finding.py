"""From readings to a forecast, or to none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..motion import Sample
from .daily import without_daily_swing
from .fitting import Curve, Fit, fit
from .judging import is_accelerating
from .noise import noise_of
from .readings import (
    Bins,
    Readings,
    binned,
    readings_of,
    scatter_of,
    stated_sigma,
    without_jumps,
    without_spikes,
)
from .speeds import sustained_speeds
from .window import LEAST_READINGS, accelerating_window, outlier_of

# Slopes do not move back. What did was noise, and the speed must be this many times as great.
OVER_RETREAT = 3.0
SEEN_SIGMAS = 1.5  # by which the last two steps may fall short of the true speed
AS_FAST_SHARE = 0.8  # of the speed now: two speeds are known no better than that
# However well the law fits, the time left may be so many times shorter, or so many times longer
# and then longer again by so many intervals between readings.
SOONER_FACTOR, LATER_FACTOR, LATER_INTERVALS = 2.5, 1.3, 2.0
# Speeds of the past count if they were held for these shares of the present acceleration's length.
RETREAT_SHARE, SURVIVED_SHARE = 0.25, 0.04


class Forecast(NamedTuple):
    """In days on the samples' clock. The interval is at about 95%, if the acceleration holds."""

    failure: float
    earliest: float
    latest: float
    onset: float
    exponent: float  # Voight's alpha
    readings: int  # since the onset
    is_survived: bool  # the slope was once as fast as now, and slowed
    curve: Curve


def forecast(samples: Sequence[Sample]) -> Forecast | None:
    """If the newest samples are clearly speeding up. An error that is not known is NaN."""
    if len(samples) < LEAST_READINGS:
        return None
    return forecast_from(readings_of(*map(np.array, zip(*samples, strict=True))))


def forecast_from(readings: Readings) -> Forecast | None:
    if len(readings.days) < LEAST_READINGS:
        return None
    scatter = scatter_of(readings.days, readings.values)
    readings = without_spikes(readings, scatter)
    if len(readings.days) < LEAST_READINGS:
        return None
    readings = without_daily_swing(readings, scatter)
    # A jump would hide an acceleration around it. But jumps that come ever faster are one.
    smooth = without_jumps(readings, scatter)
    found = None if smooth is None else _forecast(smooth, scatter)
    return found or _forecast(readings, scatter)


def _forecast(readings: Readings, scatter: float) -> Forecast | None:
    stated = stated_sigma(readings)
    bins = binned(readings, scatter)
    noise = noise_of(bins, scatter, stated)
    if (outlier := outlier_of(bins, noise)) is not None:
        bins = bins.take(np.delete(np.arange(len(bins.ages)), outlier))
        noise = noise_of(bins, scatter, stated)
    count = accelerating_window(bins, noise, scatter)
    if count is None:
        return None
    window = bins.take(slice(count))
    found = fit(window, noise.newest(count))
    if not is_accelerating(found, window, scatter):
        return None
    curve, now = found.curve, readings.days[-1]
    before = readings.up_to(int(np.searchsorted(readings.days, now - curve.onset, "right")))
    values = np.sign(curve.speed) * before.values
    speed = _speed_now(curve, window, scatter)
    retreat, _ = sustained_speeds(before.days, values, scatter, RETREAT_SHARE * curve.onset)
    if speed < OVER_RETREAT * retreat:
        return None
    _, survived = sustained_speeds(before.days, values, scatter, SURVIVED_SHARE * curve.onset)
    soonest, left, latest = _with_allowance(found, window)
    if outlier == 0 and curve.at(np.zeros(1))[0] * curve.speed < 0:
        soonest = 0.0  # a newest reading far ahead of the curve may be the collapse itself
    return Forecast(
        float(now + left),
        float(now + soonest),
        float(now + latest),
        float(now - curve.onset),
        1 + 1 / curve.steepness,
        len(readings.days) - len(before.days) + 1,
        bool(survived >= AS_FAST_SHARE * speed),
        curve._replace(offset=curve.offset + float(readings.values[-1])),
    )


def _speed_now(curve: Curve, window: Bins, scatter: float) -> float:
    """Over the last two steps, as speeds of the past are, and no more than the readings allow."""
    ages, values = window.ages[[0, 2]], window.values[[0, 2]]
    seen = max(np.sign(curve.speed) * (values[0] - values[1]), 0) + SEEN_SIGMAS * scatter
    return float(min(np.ptp(curve.at(ages)), seen) / np.ptp(ages))


def _with_allowance(found: Fit, window: Bins) -> tuple[float, float, float]:
    """The least, likeliest and most days left."""
    soonest, left, latest = found.days_left
    later = LATER_FACTOR * left + LATER_INTERVALS * (window.ages[2] - window.ages[0]) / 2
    return min(soonest, left / SOONER_FACTOR), left, max(latest, later)
