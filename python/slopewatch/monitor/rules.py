"""Turns the stored series into conditions, and changes of condition into alerts.

Every function here may run again on the same state without raising anything twice.
"""

import json
import math
import statistics
import time
from itertools import pairwise

from . import motion
from .motion import Estimate
from .site import WHOLE_SLOPE, SiteFile
from .store import Row, Store
from .times import DAY, HOUR, readable

LEVELS = ("ok", "warning", "alarm")
OF_SUBJECTS = ("displacement", "velocity", "acceleration", "failure", "lost_coverage")
LISTED_EVENTS = 10
# Hours without a scan until the rhythm of the scans is known, and then its multiples.
FIRST_SILENCE, SILENCE_IN_INTERVALS = (10 * 24, 20 * 24), (1.5, 3)


def raise_alert(
    store: Store, rule: str, subject: str, level: str, message: str, epoch: float | None = None
) -> None:
    store.put(
        "alerts",
        raised=time.time(),
        epoch=epoch,
        rule=rule,
        subject=subject,
        level=level,
        message=message,
    )
    store["is_stale"] = True


def level_of(store: Store, rule: str, subject: str) -> str:
    row = store.one("SELECT level FROM conditions WHERE rule = ? AND subject = ?", rule, subject)
    return str(row["level"]) if row else "ok"


def set_level(
    store: Store, rule: str, subject: str, level: str, message: str, epoch: float | None = None
) -> None:
    """Alerts only if the level changes."""
    with store.transaction():
        if level != level_of(store, rule, subject):
            raise_alert(store, rule, subject, level, message, epoch)
        _hold(store, rule, subject, level, message)


def _hold(store: Store, rule: str, subject: str, level: str, message: str) -> None:
    if level == "ok":
        store.run("DELETE FROM conditions WHERE rule = ? AND subject = ?", rule, subject)
    else:
        store.put("conditions", rule=rule, subject=subject, level=level, message=message)


def _level(value: float, limits: tuple[float, float]) -> str:
    return "alarm" if value >= limits[1] else "warning" if value >= limits[0] else "ok"


def _steady_level(held: str, estimate: Estimate, limits: tuple[float, float]) -> str:
    """Rises when the value is surely past a limit, and falls when it is surely back."""
    lowest, highest = (_level(estimate.value + side * estimate.error, limits) for side in (-1, 1))
    return max(lowest, min(held, highest, key=LEVELS.index), key=LEVELS.index)


def set_aside(store: Store, digest: str, reason: str) -> None:
    with store.transaction():
        store.run(
            "UPDATE scans SET state = 'rejected', reason = ? WHERE digest = ?",
            reason.encode(errors="backslashreplace").decode(),
            digest,
        )
        scan = store.scan(digest)
        assert scan is not None
        store["is_stale"] = True
        if not store.one(
            "SELECT 1 FROM alerts WHERE rule = 'rejected_scan' AND subject = ? AND epoch = ?",
            scan["name"],
            scan["time"],
        ):
            message = f"{scan['name']} was set aside, and the slope not checked: {scan['reason']}"
            raise_alert(store, "rejected_scan", scan["name"], "warning", message, scan["time"])


def judge_silence(site: SiteFile, store: Store) -> None:
    recent = store.all(
        "SELECT time, arrived FROM scans WHERE state = 'accepted' ORDER BY time DESC LIMIT 10"
    )
    intervals = [(a["time"] - b["time"]) / HOUR for a, b in pairwise(recent)]
    usual = max(statistics.median(intervals), 1.0) if intervals else None
    by_rhythm = (
        (usual * SILENCE_IN_INTERVALS[0], usual * SILENCE_IN_INTERVALS[1])
        if usual
        else FIRST_SILENCE
    )
    if store["baseline"] is None and store.one(
        "SELECT 1 FROM scans WHERE state = 'pending' AND is_filtered"
    ):
        return  # the series is being worked out again
    since = max((row["arrived"] for row in recent), default=store["created"])
    level = _level((time.time() - since) / HOUR, site.rules.limits("no_scan", by_rhythm))
    if level != level_of(store, "no_scan", WHOLE_SLOPE):
        silent = (
            f"No usable scan has arrived since {readable(since)}. The slope is not being watched."
        )
        set_level(
            store,
            "no_scan",
            WHOLE_SLOPE,
            level,
            "Scans are arriving again." if level == "ok" else silent,
        )


def judge_motion(site: SiteFile, store: Store, scan: Row) -> None:
    """Apply the rules of zones and patches as they stand at the newest scan."""
    subjects = [
        row["subject"]
        for row in store.all(
            "SELECT subject FROM readings WHERE scan = ? ORDER BY subject", scan["digest"]
        )
    ]
    for subject in subjects:
        readings = store.all(
            "SELECT * FROM readings WHERE subject = ? ORDER BY time DESC, scan LIMIT ?",
            subject,
            motion.WINDOWS[-1],
        )[::-1]
        _judge_subject(site, store, subject, readings)
    for held in store.all("SELECT * FROM conditions"):
        if held["rule"] in OF_SUBJECTS and held["subject"] not in subjects:
            message = f"{held['subject']} is no longer watched: the baseline or the zones changed."
            set_level(store, held["rule"], held["subject"], "ok", message, scan["time"])


def _judge_subject(site: SiteFile, store: Store, subject: str, readings: list[Row]) -> None:
    latest, patch = readings[-1], store.one("SELECT centre FROM patches WHERE name = ?", subject)
    name = f"{subject} (at {_place(json.loads(patch['centre']))})" if patch else subject

    def judge(rule: str, estimate: Estimate, message: str) -> None:
        level = _steady_level(level_of(store, rule, subject), estimate, site.rules.limits(rule))
        set_level(store, rule, subject, level, message, latest["time"])

    def in_mm(estimate: Estimate, digits: int) -> str:
        return f"{1000 * estimate.value:.{digits}f} ± {1000 * estimate.error:.{digits}f} mm"

    lost = 1 - latest["coverage"]
    judge("lost_coverage", Estimate(lost, 0.02), f"{lost:.0%} of {name} was not seen.")
    if latest["displacement"] is None:
        return  # ground that was not seen has not stopped, so its levels stand
    samples = motion.samples_of(readings)
    moved = Estimate(abs(latest["displacement"]), latest["displacement_error"])
    way = "outward" if latest["displacement"] > 0 else "inward"
    judge("displacement", moved, f"{name} has moved {in_mm(moved, 1)} {way} since the baseline.")
    if (speed := motion.velocity(samples)) is not None:
        rate = Estimate(abs(speed.value), speed.error * 1.5)
        judge(
            "velocity",
            rate,
            f"{name} is moving {in_mm(rate._replace(error=speed.error), 2)} a day.",
        )
        if (change := motion.acceleration(samples)) is not None:
            gain = Estimate(
                change.value * math.copysign(1, speed.value) if speed.is_significant else 0.0,
                change.error * 1.5,
            )
            judge(
                "acceleration",
                gain,
                f"The speed of {name} is changing by "
                f"{in_mm(gain._replace(error=change.error), 3)} a day, each day.",
            )

    outlook = store.one("SELECT * FROM forecasts WHERE subject = ?", subject)
    if outlook is None:
        set_level(
            store,
            "failure",
            subject,
            "ok",
            f"{name} no longer accelerates in a way that gives a forecast. That does not make it "
            "safe.",
            latest["time"],
        )
        return
    days_left = (outlook["earliest"] - latest["time"]) / DAY
    warning, alarm = (
        -limit if limit < math.inf else limit for limit in site.rules.limits("failure")
    )
    message = (
        f"If its acceleration holds, {name} fails about {readable(outlook['failure'])} (between "
        f"{readable(outlook['earliest'])} and {readable(outlook['latest'])}). It may fail sooner."
    )
    set_level(
        store, "failure", subject, _level(-days_left, (warning, alarm)), message, latest["time"]
    )


def judge_rockfalls(
    site: SiteFile, store: Store, scan: Row, previous: Row, is_newest: bool
) -> None:
    """One alert for a scan's new events. Those reported from another pair of scans are not new."""
    limits = site.rules.limits("rockfall")
    events = [
        e
        for e in store.all(
            "SELECT * FROM events WHERE scan = ? ORDER BY abs(volume) DESC", scan["digest"]
        )
        if abs(e["volume"]) >= min(limits)
    ]
    known = store.all(
        "SELECT * FROM reported_events WHERE after < ? AND until > ?",
        scan["time"],
        previous["time"],
    )
    fresh = [event for event in events if not any(_is_same(event, other) for other in known)]

    def level_and_message(listed: list[Row]) -> tuple[str, str]:
        lines = [
            f"{'loss' if e['volume'] < 0 else 'gain'} of {abs(e['volume']):.2f} ± "
            f"{e['volume_error']:.2f} m³ at {_place(json.loads(e['details'])['centre'])}"
            for e in listed[:LISTED_EVENTS]
        ]
        more = f"; and {len(listed) - LISTED_EVENTS} smaller" if len(listed) > LISTED_EVENTS else ""
        message = (
            f"Sudden change between {readable(previous['time'])} and "
            f"{readable(scan['time'])}: {'; '.join(lines)}{more}."
        )
        return _level(abs(listed[0]["volume"]) if listed else 0, limits), message

    if fresh:
        raise_alert(store, "rockfall", WHOLE_SLOPE, *level_and_message(fresh), scan["time"])
    for event in fresh:
        place = {name: event[name] for name in ("x", "y", "z", "radius", "volume")}
        store.put("reported_events", **place, after=previous["time"], until=scan["time"])
    if is_newest:
        _hold(store, "rockfall", WHOLE_SLOPE, *level_and_message(events))


def _is_same(event: Row, other: Row) -> bool:
    apart = math.dist([event[axis] for axis in "xyz"], [other[axis] for axis in "xyz"])
    return bool(
        apart < max(event["radius"], other["radius"]) and 0 < event["volume"] / other["volume"] < 2
    )


def _place(centre: list[float]) -> str:
    return ", ".join(f"{value:.1f}" for value in centre)
