"""The rules of the scans themselves. Without good ones nothing is known, and that is never ok."""

import json
import statistics
import time
from collections.abc import Sequence
from itertools import pairwise

from ...report.wording import length, two_digits
from ..dating.sources import REMEDY
from ..site import WHOLE_SLOPE, SiteFile
from ..store import Store
from ..store.records import Condition, Level, Scan
from ..times import DAY, HOUR, readable
from .levels import level_at, raise_alert, set_level

# Hours without a scan until the rhythm of the scans is known, and then its multiples.
FIRST_SILENCE, SILENCE_IN_INTERVALS = (10 * 24, 20 * 24), (1.5, 3)
# So many of the newest scans give the rhythm. In hours, a quicker one is a burst, not a habit.
RHYTHM_SCANS, SHORTEST_INTERVAL = 10, 1.0
# Seconds by which a scan's time may be out: a name may hold only the day, or another zone's hour.
TIME_SLACK = DAY
# Scans that were too coarse must show this share of a limit, so that the level does not flicker.
FINE_AGAIN = 0.8


def set_aside(store: Store, digest: str, reason: str) -> bool:
    """Returns whether that is news."""
    with store.transaction():
        scan = store.scans.reject(digest, reason.encode(errors="backslashreplace").decode())
        store.settings.is_stale = True
        if is_news := not store.alerts.was_raised("rejected_scan", scan.name, scan.time):
            raise_alert(store, _rejection(scan), scan.time)
    return is_news


def is_in_the_future(scan: Scan) -> bool:
    return scan.time > time.time() + TIME_SLACK


def judge_rejections(store: Store) -> None:
    """The last scan that was set aside stands as a warning until a usable one follows it."""
    newest = next(iter(store.scans.newest_accepted(1)), None)
    unanswered = [
        scan
        for scan in store.scans.in_state("rejected")
        if not newest or (scan.time >= newest.time and scan.arrived >= newest.arrived)
    ]
    standing = [_rejection(scan) for scan in sorted(unanswered, key=lambda s: s.arrived)[-1:]]
    held = [each for each in store.alerts.conditions() if each.rule == "rejected_scan"]
    if held != standing:
        with store.transaction():
            for condition in [*(Condition(c.rule, c.subject, "ok", "") for c in held), *standing]:
                store.alerts.hold(condition)
            store.settings.is_stale = True
            for name in {c.subject for c in held} & {newest and newest.name}:
                if not standing:
                    message = f"{name} could be used after all."
                    raise_alert(store, Condition("rejected_scan", name, "ok", message))


def judge_silence(site: SiteFile, store: Store) -> None:
    now = silence(site, store)
    if now and now.level != store.alerts.level_of("no_scan", WHOLE_SLOPE):
        set_level(store, now)


def silence(site: SiteFile, store: Store) -> Condition | None:
    """As of this moment. `None` if the monitor has not run, or the series is being worked out."""
    is_redoing = store.settings.baseline is None and any(
        scan.is_filtered for scan in store.scans.in_state("pending")
    )
    recent = store.scans.newest_accepted(RHYTHM_SCANS)
    since = max((scan.arrived for scan in recent), default=store.settings.created)
    if is_redoing or since is None:
        return None
    limits = site.rules.limits("no_scan", _silence_by_rhythm(recent))
    level = level_at((time.time() - since) / HOUR, limits)
    message = f"No usable scan has arrived since {readable(since)}. The slope is not being watched."
    if level == "ok":
        is_old = recent and (time.time() - TIME_SLACK - recent[0].time) / HOUR >= min(limits)
        level = "warning" if is_old else "ok"
        message = (
            f"The newest usable scan is from {readable(recent[0].time)}, so the slope's present "
            "state is not known."
            if is_old
            else "Scans are arriving again."
        )
    return Condition("no_scan", WHOLE_SLOPE, level, message)


def judge_alignment(store: Store, scan: Scan, doubts: Sequence[str]) -> None:
    """What is measured from an alignment that is in doubt cannot show that all is well."""
    message = " ".join([f"The alignment of {scan.name} needs a look.", *doubts])
    calm = Condition("alignment", WHOLE_SLOPE, "ok", "Scans are aligned beyond doubt again.")
    condition = Condition("alignment", WHOLE_SLOPE, "warning", message) if doubts else calm
    set_level(store, condition, scan.time)


def judge_dating(store: Store, newest: Scan) -> None:
    message = "The times of the scans are known again."
    if newest.time_doubt:
        message = (
            f"The time of {newest.name} is a guess: its {newest.time_source} gives "
            f"{readable(newest.time)}, but {newest.time_doubt}. Speeds cannot raise an alarm until "
            f"times are known: {REMEDY}."
        )
    level: Level = "warning" if newest.time_doubt else "ok"
    set_level(store, Condition("scan_time", WHOLE_SLOPE, level, message), newest.time)


def judge_coarseness(site: SiteFile, store: Store, scan: Scan) -> None:
    """Scans in which what would be an alarm cannot show do not show that all is well."""
    if not store.settings.totals:
        return
    totals = json.loads(store.settings.totals)
    share = 1 if store.alerts.level_of("coarse", WHOLE_SLOPE) == "ok" else FINE_AGAIN
    fall, hidden = totals["detectable"]["event_m3"], []
    # Much change makes the sheet seem thicker, but what single points show, a wide sheet does too.
    movement = min(filter(None, [totals["detectable"]["sheet_m"], totals.get("level")]), default=0)
    if fall and fall > share * site.rules.limits("rockfall")[1]:
        hidden.append(f"a fall of under {two_digits(fall)} m³")
    if movement and movement > share * site.rules.limits("displacement")[1]:
        hidden.append(f"movement of under {length(movement)}")
    message = (
        f"The scans are too coarse for the limits of an alarm: {' or '.join(hidden)} may not "
        "show. Scan more densely, or set limits that these scans can keep."
        if hidden
        else "The scans are fine enough for the limits again."
    )
    level: Level = "warning" if hidden else "ok"
    set_level(store, Condition("coarse", WHOLE_SLOPE, level, message), scan.time)


def _rejection(scan: Scan) -> Condition:
    message = f"{scan.name} was set aside, and the slope not checked: {scan.reason}"
    return Condition("rejected_scan", scan.name, "warning", message)


def _silence_by_rhythm(newest_first: list[Scan]) -> tuple[float, float]:
    """Hours until a warning, and until an alarm."""
    intervals = [(later.time - earlier.time) / HOUR for later, earlier in pairwise(newest_first)]
    if not intervals:
        return FIRST_SILENCE
    usual = max(statistics.median(intervals), SHORTEST_INTERVAL)
    return usual * SILENCE_IN_INTERVALS[0], usual * SILENCE_IN_INTERVALS[1]
