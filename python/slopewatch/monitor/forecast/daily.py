"""The swing that warmth and cold give a prism, a wire or the rock itself each day."""

import numpy as np

from .readings import MEDIAN_TO_SIGMA, Readings

# The swing is taken from so many of the newest days, if they have so many readings each.
MOST_DAYS, LEAST_DAYS, LEAST_READINGS_A_DAY = 14.0, 4.0, 4
HARMONICS = np.array([1, 2])
CLIPPED_SIGMAS = 2.5  # so that a jump, or the last rush, does not pass for a swing


def without_daily_swing(readings: Readings, scatter: float) -> Readings:
    ages = readings.days - readings.days[-1]
    days, values = ages[ages >= -MOST_DAYS], readings.values[ages >= -MOST_DAYS]
    if -days[0] < LEAST_DAYS or len(days) < -days[0] * LEAST_READINGS_A_DAY:
        return readings
    values = values - values[-1]
    integral = np.append(0, np.cumsum(np.diff(days) * (values[1:] + values[:-1]) / 2))
    means = np.interp(days + 0.5, days, integral) - np.interp(days - 0.5, days, integral)
    inner = (days >= days[0] + 0.5) & (days <= -0.5)
    if inner.sum() < LEAST_DAYS * LEAST_READINGS_A_DAY:
        return readings
    swings = (values - means)[inner]
    limit = CLIPPED_SIGMAS * MEDIAN_TO_SIGMA * np.median(np.abs(swings))
    phases = 2 * np.pi * ages[:, None] * HARMONICS
    waves = np.hstack([np.sin(phases), np.cos(phases)])
    known = waves[-len(days) :][inner]
    sizes = np.linalg.lstsq(known, np.clip(swings, -limit, limit), rcond=0.1)[0]
    if np.linalg.norm(sizes) < scatter:
        return readings
    return readings._replace(values=readings.values - waves @ sizes)
