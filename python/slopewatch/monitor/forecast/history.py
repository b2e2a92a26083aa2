"""The forecast as it stood at each reading of a record."""

import numpy as np

from ...io.records import Record
from ...model.arrays import Floats
from ..failure import failure_level
from ..store.records import Level
from .finding import Forecast, forecast_from
from .readings import Readings, readings_of

# A record of up to so many readings is judged at every one. A longer one is judged at so many,
# evenly spread, at so many more that crowd towards its end, and where its level changed.
EVERY_READING, SPREAD_READINGS, NEWEST_READINGS, MOST_CHANGE_READINGS = 400, 100, 50, 60
NEWEST_FOR_DIRECTION = 3


def travel_of(values: Floats) -> Floats:
    """Vectors along the direction in which they have lately gone."""
    if values.shape[1] == 1:
        return values[:, 0]
    way = np.median(values[-NEWEST_FOR_DIRECTION:], axis=0) - np.median(values, axis=0)
    way = way if way.any() else np.ones(len(way))
    return np.asarray((values - values[0]) @ way / np.linalg.norm(way))


def readings_in(record: Record, count: int | None = None) -> Readings:
    """The first so many, with nothing taken from later ones."""
    used = slice(count)
    return readings_of(record.days[used], travel_of(record.values[used]), record.errors[used])


def level_of(found: Forecast | None, day: float) -> Level:
    return failure_level(found.earliest - day, found.is_survived) if found else "ok"


def history_of(record: Record) -> list[Forecast | None]:
    """For each reading. One that is not judged keeps the forecast of the last that was."""
    times, places, counts = np.unique(record.days, return_inverse=True, return_counts=True)
    ends = np.cumsum(counts)
    judged: dict[int, Forecast | None] = {}

    def judge(at: int) -> Level:
        if at not in judged:
            judged[at] = forecast_from(readings_in(record, ends[at]))
        return level_of(judged[at], times[at])

    chosen = _first_choice(len(times))
    levels = [judge(at) for at in chosen]
    for turn in reversed(range(1, len(chosen))):
        before, after = chosen[turn - 1], chosen[turn]
        is_change = levels[turn - 1] != levels[turn]
        while is_change and after - before > 1 and len(judged) < len(chosen) + MOST_CHANGE_READINGS:
            middle = (before + after) // 2
            before, after = (before, middle) if judge(middle) == levels[turn] else (middle, after)
    order = sorted(judged)
    return [judged[order[at - 1]] for at in np.searchsorted(order, places, "right")]


def _first_choice(count: int) -> list[int]:
    if count <= EVERY_READING:
        return list(range(count))
    spread = np.linspace(0, count - 1, SPREAD_READINGS)
    newest = count - np.geomspace(1, count, NEWEST_READINGS)
    return sorted({round(at) for at in (*spread, *newest)})
