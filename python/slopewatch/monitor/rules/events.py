"""The rules of what happened between two scans: falls, cover, and a possible collapse."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ...report.wording import event_size
from ..site import WHOLE_SLOPE, SiteFile
from ..store import Store
from ..store.records import Condition, ReportedEvent, Scan, StoredEvent
from ..times import readable
from .levels import at_most, hold_events, level_at, place, raise_alert

LISTED_EVENTS = 5
# An event this many times as large as one reported in its place is a new one.
NEW_EVENT_GROWTH = 2
# Of the baseline's ground. A scan must lose this much more than the one before, to be news.
FURTHER_LOSS = 0.1


class Altered(NamedTuple):
    area: float  # square metres
    centre: Sequence[float]  # in the scans' own units


def judge_events(site: SiteFile, store: Store, scan: Scan, previous: Scan, is_newest: bool) -> None:
    """One alert for a scan's new events. Those reported from another pair of scans are not new."""
    limits, known = (
        site.rules.limits("rockfall"),
        store.alerts.events_reported(previous.time, scan.time),
    )
    sizeable = [e for e in store.results.events_of(scan) if abs(e.volume) >= min(limits)]
    between = f"between {readable(previous.time)} and {readable(scan.time)}"

    def condition_of(rule: str, events: Sequence[StoredEvent]) -> Condition:
        level = level_at(abs(events[0].volume) if events else 0, limits)
        if rule == "rockfall":
            return Condition(
                rule, WHOLE_SLOPE, level, f"Sudden change {between}: {_listed(events)}."
            )
        message = (
            f"Snow, a vehicle or plants seem to have come or gone {between}: {_listed(events)}. "
            "Check that it is not debris, or a shallow slip."
        )
        return Condition(rule, WHOLE_SLOPE, at_most(level, "warning"), message)

    for rule in ("rockfall", "cover"):
        events = [event for event in sizeable if event.is_cover == (rule == "cover")]
        fresh = [event for event in events if not any(is_same(event, other) for other in known)]
        now, told = condition_of(rule, events), store.alerts.of_scan(rule, scan.time)
        if fresh:
            _raise(store, condition_of(rule, fresh), scan)
        elif is_newest and now.level == "alarm" and {alert.level for alert in told} == {"warning"}:
            _raise(store, now, scan)  # its limit has been lowered
        for event in fresh:
            store.alerts.mark_reported(
                ReportedEvent(event.centre, event.radius, event.volume, previous.time, scan.time)
            )
        if is_newest:
            is_answered = any(
                (given.epoch or 0) >= scan.time for given in store.alerts.acknowledgements()
            )
            is_seen_to = is_answered and not fresh and all(alert.acknowledged for alert in told)
            hold_events(store, condition_of(rule, []) if is_seen_to else now)


def judge_collapse(site: SiteFile, store: Store, scan: Scan, before: Scan | None) -> None:
    """Of an accepted scan, which therefore fits on the ground that is left."""
    coverage, earlier = scan.coverage or 0, before.coverage if before else None
    is_news = earlier is None or earlier >= site.least_coverage or earlier - coverage > FURTHER_LOSS
    if (
        coverage < site.least_coverage
        and is_news
        and not store.alerts.of_scan("collapse", scan.time)
    ):
        raise_collapse(
            store,
            scan,
            f"{scan.name} fits, but {1 - coverage:.0%} of the baseline's ground is missing from "
            "it. If that is not fog, an obstacle or a scan cut short, the ground is gone.",
        )


def judge_altered(store: Store, scan: Scan, altered: Altered | None) -> None:
    """Ground that slid further than it is sought leaves no other trace."""
    if altered and not store.alerts.of_scan("altered", scan.time):
        message = (
            f"By {readable(scan.time)}, {altered.area:,.0f} m² at {place(altered.centre)} have "
            "lost the relief that they had. They may have slid too far to be followed, or been "
            "reworked."
        )
        raise_alert(store, Condition("altered", WHOLE_SLOPE, "warning", message), scan.time, True)


def raise_collapse(store: Store, scan: Scan, evidence: str) -> None:
    message = f"Possible collapse by {readable(scan.time)}: {evidence}"
    _raise(store, Condition("collapse", WHOLE_SLOPE, "alarm", message), scan)


def _raise(store: Store, condition: Condition, scan: Scan) -> None:
    raise_alert(store, condition, scan.time, stands=condition.level == "alarm")


def _listed(events: Sequence[StoredEvent]) -> str:
    lines = [
        f"{'loss' if e.volume < 0 else 'gain'} of {event_size(e.details)} m³ at "
        f"{place(e.details['centre'])}"
        for e in events[:LISTED_EVENTS]
    ]
    more = len(events) - LISTED_EVENTS
    return "; ".join([*lines, *([f"and {more} smaller"] if more > 0 else [])])


def is_same(event: StoredEvent, reported: ReportedEvent | StoredEvent) -> bool:
    is_near = math.dist(event.centre, reported.centre) < max(event.radius, reported.radius)
    return is_near and 0 < event.volume / reported.volume < NEW_EVENT_GROWTH
