"""Turns the stored series into conditions, and changes of condition into alerts.

Every function here may run again on the same state without raising anything twice.
"""

import math
import statistics
import time
from collections.abc import Sequence
from itertools import pairwise

from ..report.wording import event_size
from . import motion
from .motion import Estimate
from .site import WHOLE_SLOPE, SiteFile
from .store import Store
from .store.records import Condition, Level, Reading, ReportedEvent, Scan, StoredEvent
from .times import DAY, HOUR, readable

LEVELS: tuple[Level, ...] = ("ok", "warning", "alarm")
OF_SUBJECTS = ("displacement", "velocity", "acceleration", "failure", "lost_coverage")
LISTED_EVENTS = 10
# Hours without a scan until the rhythm of the scans is known, and then its multiples.
FIRST_SILENCE, SILENCE_IN_INTERVALS = (10 * 24, 20 * 24), (1.5, 3)
# So many of the newest scans give the rhythm. In hours, a quicker one is a burst, not a habit.
RHYTHM_SCANS, SHORTEST_INTERVAL = 10, 1.0
# The share of a subject that comes and goes between scans by chance, and must not flip a level.
COVERAGE_ERROR = 0.02
# An event this many times as large as one reported in its place is a new one.
NEW_EVENT_GROWTH = 2


def raise_alert(store: Store, condition: Condition, epoch: float | None = None) -> None:
    store.alerts.add(condition, raised=time.time(), epoch=epoch)
    store.settings.is_stale = True


def set_level(store: Store, condition: Condition, epoch: float | None = None) -> None:
    """Alerts only if the level changes."""
    with store.transaction():
        if condition.level != store.alerts.level_of(condition.rule, condition.subject):
            raise_alert(store, condition, epoch)
        store.alerts.hold(condition)


def _level(value: float, limits: tuple[float, float]) -> Level:
    return "alarm" if value >= limits[1] else "warning" if value >= limits[0] else "ok"


def _steady_level(held: Level, estimate: Estimate, limits: tuple[float, float]) -> Level:
    """Rises when the value is surely past a limit, and falls when it is surely back."""
    lowest, highest = (_level(estimate.value + side * estimate.error, limits) for side in (-1, 1))
    return max(lowest, min(held, highest, key=LEVELS.index), key=LEVELS.index)


def set_aside(store: Store, digest: str, reason: str) -> None:
    with store.transaction():
        scan = store.scans.reject(digest, reason.encode(errors="backslashreplace").decode())
        store.settings.is_stale = True
        if not store.alerts.was_raised("rejected_scan", scan.name, scan.time):
            message = f"{scan.name} was set aside, and the slope not checked: {scan.reason}"
            raise_alert(store, Condition("rejected_scan", scan.name, "warning", message), scan.time)


def judge_silence(site: SiteFile, store: Store) -> None:
    if store.settings.baseline is None and any(
        scan.is_filtered for scan in store.scans.in_state("pending")
    ):
        return  # the series is being worked out again
    recent = store.scans.newest_accepted(RHYTHM_SCANS)
    since = max((scan.arrived for scan in recent), default=store.settings.created)
    assert since is not None
    limits = site.rules.limits("no_scan", _silence_by_rhythm(recent))
    level = _level((time.time() - since) / HOUR, limits)
    if level != store.alerts.level_of("no_scan", WHOLE_SLOPE):
        silent = (
            f"No usable scan has arrived since {readable(since)}. The slope is not being watched."
        )
        message = "Scans are arriving again." if level == "ok" else silent
        set_level(store, Condition("no_scan", WHOLE_SLOPE, level, message))


def _silence_by_rhythm(newest_first: list[Scan]) -> tuple[float, float]:
    """Hours until a warning, and until an alarm."""
    intervals = [(later.time - earlier.time) / HOUR for later, earlier in pairwise(newest_first)]
    if not intervals:
        return FIRST_SILENCE
    usual = max(statistics.median(intervals), SHORTEST_INTERVAL)
    return usual * SILENCE_IN_INTERVALS[0], usual * SILENCE_IN_INTERVALS[1]


def judge_alignment(store: Store, scan: Scan, doubts: Sequence[str]) -> None:
    """What is measured from an alignment that is in doubt cannot show that all is well."""
    message = " ".join([f"The alignment of {scan.name} needs a look.", *doubts])
    calm = Condition("alignment", WHOLE_SLOPE, "ok", "Scans are aligned beyond doubt again.")
    condition = Condition("alignment", WHOLE_SLOPE, "warning", message) if doubts else calm
    set_level(store, condition, scan.time)


def judge_motion(site: SiteFile, store: Store, scan: Scan) -> None:
    """Apply the rules of zones and patches as they stand at the newest scan."""
    subjects = store.results.subjects_in(scan)
    for subject in subjects:
        readings = store.results.readings_of(subject, newest=motion.WINDOWS[-1])
        _judge_subject(site, store, subject, readings)
    for held in store.alerts.conditions():
        if held.rule in OF_SUBJECTS and held.subject not in subjects:
            message = f"{held.subject} is no longer watched: the baseline or the zones changed."
            set_level(store, Condition(held.rule, held.subject, "ok", message), scan.time)


def _judge_subject(site: SiteFile, store: Store, subject: str, readings: list[Reading]) -> None:
    latest, patch = readings[-1], store.results.patch(subject)
    name = f"{subject} (at {_place(patch.centre)})" if patch else subject

    def judge(rule: str, estimate: Estimate, message: str) -> None:
        held = store.alerts.level_of(rule, subject)
        level = _steady_level(held, estimate, site.rules.limits(rule))
        set_level(store, Condition(rule, subject, level, message), latest.time)

    def in_mm(estimate: Estimate, digits: int) -> str:
        return f"{1000 * estimate.value:.{digits}f} ± {1000 * estimate.error:.{digits}f} mm"

    lost = 1 - latest.coverage
    judge("lost_coverage", Estimate(lost, COVERAGE_ERROR), f"{lost:.0%} of {name} was not seen.")
    if latest.displacement is None or latest.displacement_error is None:
        return  # ground that was not seen has not stopped, so its levels stand
    samples = motion.samples_of(readings)
    moved = Estimate(abs(latest.displacement), latest.displacement_error)
    way = "outward" if latest.displacement > 0 else "inward"
    judge("displacement", moved, f"{name} has moved {in_mm(moved, 1)} {way} since the baseline.")
    if (speed := motion.velocity(samples)) is not None:
        rate = Estimate(abs(speed.value), speed.error)
        judge("velocity", rate.widened, f"{name} is moving {in_mm(rate, 2)} a day.")
        if (change := motion.acceleration(samples)) is not None:
            gained = change.value * math.copysign(1, speed.value) if speed.is_significant else 0.0
            gain = Estimate(gained, change.error)
            message = f"The speed of {name} is changing by {in_mm(gain, 3)} a day, each day."
            judge("acceleration", gain.widened, message)
    set_level(store, _failure_condition(site, store, latest, name), latest.time)


def _failure_condition(site: SiteFile, store: Store, latest: Reading, name: str) -> Condition:
    outlook = store.results.forecast_of(latest.subject)
    if outlook is None:
        message = (
            f"{name} no longer accelerates in a way that gives a forecast. That does not make it "
            "safe."
        )
        return Condition("failure", latest.subject, "ok", message)
    days_left = (outlook.earliest - latest.time) / DAY
    warning, alarm = (
        -limit if limit < math.inf else limit for limit in site.rules.limits("failure")
    )
    message = (
        f"If its acceleration holds, {name} fails about {readable(outlook.failure)} (between "
        f"{readable(outlook.earliest)} and {readable(outlook.latest)}). It may fail sooner."
    )
    return Condition("failure", latest.subject, _level(-days_left, (warning, alarm)), message)


def judge_rockfalls(
    site: SiteFile, store: Store, scan: Scan, previous: Scan, is_newest: bool
) -> None:
    """One alert for a scan's new events. Those reported from another pair of scans are not new."""
    limits = site.rules.limits("rockfall")
    events = [e for e in store.results.events_of(scan) if abs(e.volume) >= min(limits)]
    known = store.alerts.events_reported(previous.time, scan.time)
    fresh = [event for event in events if not any(_is_same(event, other) for other in known)]

    def condition_of(listed: list[StoredEvent]) -> Condition:
        lines = [
            f"{'loss' if e.volume < 0 else 'gain'} of {event_size(e.details)} m³ at "
            f"{_place(e.details['centre'])}"
            for e in listed[:LISTED_EVENTS]
        ]
        more = f"; and {len(listed) - LISTED_EVENTS} smaller" if len(listed) > LISTED_EVENTS else ""
        message = (
            f"Sudden change between {readable(previous.time)} and "
            f"{readable(scan.time)}: {'; '.join(lines)}{more}."
        )
        level = _level(abs(listed[0].volume) if listed else 0, limits)
        return Condition("rockfall", WHOLE_SLOPE, level, message)

    if fresh:
        raise_alert(store, condition_of(fresh), scan.time)
    for event in fresh:
        store.alerts.mark_reported(
            ReportedEvent(event.centre, event.radius, event.volume, previous.time, scan.time)
        )
    if is_newest:
        store.alerts.hold(condition_of(events))


def _is_same(event: StoredEvent, reported: ReportedEvent) -> bool:
    is_near = math.dist(event.centre, reported.centre) < max(event.radius, reported.radius)
    return is_near and 0 < event.volume / reported.volume < NEW_EVENT_GROWTH


def _place(centre: Sequence[float]) -> str:
    return ", ".join(f"{value:.1f}" for value in centre)
