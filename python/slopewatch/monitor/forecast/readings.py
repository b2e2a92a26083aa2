"""A series made ready to fit: its scatter, without its spikes, and in a bounded number of bins."""

from typing import NamedTuple

import numpy as np

from ...model.arrays import Floats, Rows

Z95 = 1.96
# The newest readings stay single. Older ones share bins, each this much older than the last.
SINGLE_READINGS, MOST_BINS, LEAST_GROWTH = 20, 56, 1.07
SCATTER_READINGS = 400  # the newest, from which the scatter is taken
MEDIAN_TO_SIGMA = 1.4826
SPIKE_SIGMAS = 5.0
# A jump is so many sigmas, and so many times the steps on either side, more than is expected.
JUMP_SIGMAS, JUMP_STEPS = 7.0, 2.0
# No slope follows the law more closely than this share of the distance that it has moved since.
LAW_TOLERANCE = 0.003
LONGEST_SESSION, SESSION_BREAK = 1 / 24, 5 / 24  # days
FINEST_SCATTER = 1e-6  # m


class Readings(NamedTuple):
    """Oldest first, each at a time of its own. Days and metres."""

    days: Floats
    values: Floats
    errors: Floats  # at 95%; NaN where none is stated

    def up_to(self, count: int) -> "Readings":
        return Readings(*(column[:count] for column in self))


class Bins(NamedTuple):
    """Newest first."""

    ages: Floats  # days before the newest reading
    values: Floats  # m from the newest reading
    widths: Floats  # days
    counts: Rows
    variances: Floats  # in those of a usual reading, were the noise not correlated
    slack: Floats  # the variance by which the law itself may be off, in the same unit

    def take(self, chosen: slice | Rows) -> "Bins":
        return Bins(*(column[chosen] for column in self))  # type: ignore[arg-type]


def readings_of(days: Floats, values: Floats, errors: Floats) -> Readings:
    """In order. Readings of one time or session count as one, since they share their error."""
    known = np.flatnonzero(np.isfinite(days) & np.isfinite(values))
    known = known[np.argsort(days[known], kind="stable")]
    sessions = _session_times(days[known])
    times, firsts, counts = np.unique(sessions, return_index=True, return_counts=True)
    if len(times) < len(known):
        known = known[np.lexsort((values[known], sessions))]
    lower, upper = known[firsts + (counts - 1) // 2], known[firsts + counts // 2]
    stated = np.fmax(errors[lower], errors[upper])
    return Readings(
        times,
        (values[lower] + values[upper]) / 2,
        np.where(np.isfinite(stated) & (stated > 0), stated, np.nan),
    )


def _session_times(days: Floats) -> Floats:
    """The middle of each brief run of readings that stands apart from the others."""
    firsts = np.flatnonzero(np.diff(days, prepend=-np.inf) > SESSION_BREAK)
    counts = np.diff(firsts, append=len(days))
    starts, ends = days[firsts], days[firsts + counts - 1]
    is_brief = (ends - starts <= LONGEST_SESSION) & (len(firsts) > 1)
    return np.where(np.repeat(is_brief, counts), np.repeat((starts + ends) / 2, counts), days)


def roughness(days: Floats, values: Floats, variances: Floats) -> Floats:
    """How far each run of four is from a parabola, in sigmas of a reading of variance 1."""
    runs = np.arange(len(days) - 3)[:, None] + np.arange(4)
    apart = days[runs][:, :, None] - days[runs][:, None, :]
    weights = 1 / (apart + np.eye(4)).prod(axis=2)
    spread = np.sqrt((weights**2 * variances[runs]).sum(axis=1))
    return np.asarray(np.abs((weights * values[runs]).sum(axis=1)) / spread)


def scatter_of(days: Floats, values: Floats) -> float:
    """The sigma from one reading to the next, whatever the motion, jumps and spikes."""
    days, values = days[-SCATTER_READINGS:], values[-SCATTER_READINGS:]
    rough = roughness(days, values - values[-1], np.ones(len(days)))
    steps = np.abs(np.diff(values))
    # Rounded readings repeat themselves, and so look smoother than they are.
    rounding = steps[steps > 0].min() / 2 if 0 < np.count_nonzero(steps) < len(steps) else 0.0
    rounding = rounding if np.count_nonzero(steps) > 2 else 0.0  # a jump or a spike is no rounding
    rough = rough[rough <= 4 * max(MEDIAN_TO_SIGMA * float(np.median(rough)), rounding)]
    return max(float(np.sqrt(np.mean(rough**2))), rounding, FINEST_SCATTER)


def stated_sigma(readings: Readings) -> float | None:
    errors = readings.errors[-SCATTER_READINGS:]
    stated = errors[np.isfinite(errors)]
    return float(np.median(stated)) / Z95 if 2 * len(stated) > len(errors) else None


def without_spikes(readings: Readings, scatter: float) -> Readings:
    """A spike lies far beyond both its neighbours, and further than they are from each other."""
    before, own, after = readings.values[:-2], readings.values[1:-1], readings.values[2:]
    beyond = np.maximum(own - np.maximum(before, after), np.minimum(before, after) - own)
    kept = np.ones(len(readings.days), bool)
    kept[1:-1] = beyond <= np.maximum(SPIKE_SIGMAS * scatter, np.abs(after - before))
    return readings if kept.all() else Readings(*(column[kept] for column in readings))


def without_jumps(readings: Readings, scatter: float) -> Readings | None:
    """With the readings before each jump moved to meet those after it; none if there is no jump."""
    days, moves = np.diff(readings.days), np.diff(readings.values)
    speeds = moves / days
    expected = (speeds[:-2] + speeds[2:]) / 2 * days[1:-1]
    excess = moves[1:-1] - expected
    beside = np.maximum(np.abs(speeds[:-2]), np.abs(speeds[2:])) * days[1:-1]
    # Across a gap, the speeds of its neighbours say little.
    stretch = np.maximum(days[1:-1] / np.minimum(days[:-2], days[2:]), 1)
    sigma = max(MEDIAN_TO_SIGMA * float(np.median(np.abs(excess[-SCATTER_READINGS:]))), 2 * scatter)
    is_jump = np.abs(excess) > np.maximum(JUMP_SIGMAS * sigma * stretch, JUMP_STEPS * beside)
    if not is_jump.any():
        return None
    later = np.cumsum(np.concatenate([[0], excess * is_jump, [0, 0]])[::-1])[::-1]
    return readings._replace(values=readings.values + later)


def binned(readings: Readings, scatter: float) -> Bins:
    ages = readings.days[-1] - readings.days[::-1]
    values = readings.values[::-1] - readings.values[-1]
    weights, stated = np.ones(len(ages)), stated_sigma(readings)
    if stated:
        # A poor reading counts for less, but none for more: a baseline claims to be exact.
        weights = np.fmax(readings.errors[::-1] / (Z95 * stated), 1.0) ** -2
    firsts = _first_of_each_bin(ages)
    lasts = np.append(firsts[1:], len(ages)) - 1
    total = np.add.reduceat(weights, firsts)
    means = np.add.reduceat(weights * values, firsts) / total
    return Bins(
        np.add.reduceat(weights * ages, firsts) / total,
        means,
        ages[lasts] - ages[firsts],
        lasts - firsts + 1,
        1 / total,
        (LAW_TOLERANCE * (means - np.median(means[:3])) / scatter) ** 2,
    )


def _first_of_each_bin(ages: Floats) -> Rows:
    if len(ages) <= MOST_BINS:
        return np.arange(len(ages))
    youngest = ages[SINGLE_READINGS]
    growth = max((ages[-1] / youngest) ** (1 / (MOST_BINS - SINGLE_READINGS)), LEAST_GROWTH)
    firsts = np.searchsorted(ages, youngest * growth ** np.arange(MOST_BINS - SINGLE_READINGS))
    return np.union1d(np.arange(SINGLE_READINGS), firsts[firsts < len(ages)])
