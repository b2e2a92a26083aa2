"""How a level rises, falls, and stands."""

import time
from collections.abc import Iterable, Sequence

from ..store import Store
from ..store.records import Condition, Estimate, Level

LEVELS: tuple[Level, ...] = ("ok", "warning", "alarm")
# These tell of something that happened. They do not pass, so a person has to end them.
OF_EVENTS = "rockfall", "collapse", "cover", "altered", "drift", "store"
LISTED_ALERTS = 3


def worst(levels: Iterable[Level]) -> Level:
    return max(levels, key=LEVELS.index, default="ok")


def at_most(level: Level, limit: Level) -> Level:
    return min(level, limit, key=LEVELS.index)


def level_at(value: float, limits: tuple[float, float]) -> Level:
    return "alarm" if value >= limits[1] else "warning" if value >= limits[0] else "ok"


def steady_level(held: Level, estimate: Estimate, limits: tuple[float, float]) -> Level:
    """Rises when the value is surely past a limit, and falls when it is surely back."""
    lowest, highest = (level_at(estimate.value + side * estimate.error, limits) for side in (-1, 1))
    return worst([lowest, at_most(held, highest)])


def raise_alert(
    store: Store, condition: Condition, epoch: float | None = None, stands: bool = False
) -> None:
    with store.transaction():
        store.alerts.add(condition, time.time(), epoch, stands)
        store.settings.is_stale = True
        if stands:
            hold_events(store, condition)


def set_level(store: Store, condition: Condition, epoch: float | None = None) -> None:
    """Alerts only if the level changes."""
    with store.transaction():
        if condition.level != store.alerts.level_of(condition.rule, condition.subject):
            raise_alert(store, condition, epoch)
        store.alerts.hold(condition)


def hold_events(store: Store, otherwise: Condition) -> None:
    """Those of its rule that nobody has acknowledged stand, whatever has happened since."""
    if standing := store.alerts.standing(otherwise.rule):
        standing.sort(key=lambda alert: (LEVELS.index(alert.level), alert.id), reverse=True)
        message = listed([alert.message for alert in standing])
        otherwise = Condition(otherwise.rule, otherwise.subject, standing[0].level, message)
    store.alerts.hold(otherwise)


def listed(messages: Sequence[str]) -> str:
    more = len(messages) - LISTED_ALERTS
    return " ".join([*messages[:LISTED_ALERTS], *([f"There are {more} more."] if more > 0 else [])])


def place(centre: Sequence[float]) -> str:
    return ", ".join(f"{value:.1f}" for value in centre)
