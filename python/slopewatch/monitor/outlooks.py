"""Keeps a subject's rates and forecast up with its readings."""

from .forecast import forecast
from .rates import Course
from .store import Store
from .store.records import StoredForecast
from .times import DAY

HELD_READINGS = 2  # that give no forecast, through which the last one stands


def update_outlook(store: Store, name: str, first: float, has_forecast: bool = True) -> None:
    """Of the readings from that time on. A patch that has fallen begins a new course."""
    readings, patch = store.results.readings_of(name), store.results.patch(name)
    guessed = store.scans.with_guessed_times()
    if readings and readings[-1].scan not in guessed:  # or its rates would be guesses too
        readings = [reading for reading in readings if reading.scan not in guessed]
    fell = patch.fell if patch else None
    earlier = Course([reading for reading in readings if fell and reading.time < fell])
    course = Course(readings, fell)
    for reading in [*earlier.with_rates(first), *course.with_rates(first)]:
        store.results.put_reading(reading)
    if not has_forecast:
        store.results.replace_forecast(name, None)
    elif course.readings and course.readings[-1].time == readings[-1].time:
        kept = _still_holding(store.results.forecast_of(name), course)
        store.results.replace_forecast(name, _forecast_of(name, course) or kept)


def _forecast_of(name: str, course: Course) -> StoredForecast | None:
    if not (found := forecast(course.samples())):
        return None
    return StoredForecast(
        subject=name,
        as_of=course.readings[-1].time,
        failure=found.failure * DAY,
        earliest=found.earliest * DAY,
        latest=found.latest * DAY,
        readings=found.readings,
        onset=found.onset * DAY,
        exponent=found.exponent,
        is_survived=found.is_survived,
    )


def _still_holding(old: StoredForecast | None, course: Course) -> StoredForecast | None:
    """One noisy reading must not end a forecast, only for the next to bring it back."""
    times = [reading.time for reading in course.readings]
    return (
        old if old and old.as_of in times[-HELD_READINGS - 1 :] and times[-1] < old.latest else None
    )
