"""What stands now, who has seen to it, and when it is said again."""

import time

from ..outage import outage_of
from ..recovery import kept_folders
from ..site import WHOLE_SLOPE, SiteFile
from ..store import Store
from ..store.records import Acknowledgement, Condition
from ..times import HOUR, readable
from .levels import LEVELS, OF_EVENTS, raise_alert
from .scans import silence

REMINDER, ACKNOWLEDGED = "reminder", "acknowledged"


def conditions_now(site: SiteFile, store: Store) -> list[Condition]:
    """The worst first. Time passes while no monitor runs, so the stored ones are not enough."""
    held = {(each.rule, each.subject): each for each in store.alerts.conditions()}
    if (quiet := silence(site, store)) and quiet.level != "ok":
        held["no_scan", WHOLE_SLOPE] = quiet
    if (outage := outage_of(site)) and outage.message:
        held["monitor", WHOLE_SLOPE] = Condition("monitor", WHOLE_SLOPE, "alarm", outage.message)
    if store.settings.created is None and kept_folders(site):
        message = "The store is missing, so nothing is known. The next run of monitor rebuilds it."
        held["store", WHOLE_SLOPE] = Condition("store", WHOLE_SLOPE, "warning", message)
    elif len(store.scans.newest_accepted(2)) < 2:
        message = "Nothing is known yet: it takes two usable scans to see change."
        held.setdefault(
            ("no_scan", WHOLE_SLOPE), Condition("no_scan", WHOLE_SLOPE, "warning", message)
        )
    return sorted(held.values(), key=lambda c: (-LEVELS.index(c.level), c.rule, c.subject))


def acknowledged_at(store: Store, condition: Condition) -> float | None:
    told = store.alerts.last_of(condition)
    is_same = told and told.level == condition.level and condition.rule not in OF_EVENTS
    return told.acknowledged if told and is_same else None


def acknowledge(store: Store, note: str | None) -> Acknowledgement | None:
    """Ends the events that stand, and the repeating of all the rest. `None` if nothing is new."""
    with store.transaction():
        new = [each for each in store.alerts.conditions() if not acknowledged_at(store, each)]
        if not new:
            return None
        newest = next((scan.time for scan in store.scans.newest_accepted(1)), None)
        given = Acknowledgement(time.time(), newest, note, tuple(new))
        store.alerts.acknowledge(given)
        for event in (each for each in new if each.rule in OF_EVENTS):
            store.alerts.hold(Condition(event.rule, event.subject, "ok", ""))
        what = ", ".join(dict.fromkeys(f"{each.rule} ({each.subject})" for each in new))
        message = (
            f"Acknowledged at {readable(given.time)}: {what}.{f' Note: {note}' if note else ''}"
        )
        raise_alert(store, Condition(ACKNOWLEDGED, WHOLE_SLOPE, "ok", message))
    return given


def remind(site: SiteFile, store: Store) -> None:
    """Every message holds all the alarms that stand, so any alert starts the interval anew."""
    unanswered = [
        each
        for each in store.alerts.conditions()
        if each.level == "alarm" and not acknowledged_at(store, each)
    ]
    waited = time.time() - (store.alerts.last_raised() or 0)
    if unanswered and waited >= site.alerts.repeat_hours * HOUR:
        what = ", ".join(dict.fromkeys(each.subject for each in unanswered))
        message = f"Nobody has acknowledged the alarm for {what}."
        raise_alert(store, Condition(REMINDER, WHOLE_SLOPE, "alarm", message))
