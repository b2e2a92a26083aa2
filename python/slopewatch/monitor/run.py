"""One run of the monitor. A run with nothing to do loads none of the numerical libraries."""

import json
import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from filelock import FileLock, Timeout

from ..io.atomic import remove_drafts, together, write_text
from ..model.errors import InputError, SlopewatchError
from . import outbox, recovery
from .headlines import message_of
from .inbox import entry_named, register_arrivals
from .metrics import prometheus_text
from .rules.events import judge_events
from .rules.levels import set_level
from .rules.movement import judge_subjects
from .rules.scans import is_in_the_future, judge_coarseness, judge_rejections, judge_silence
from .rules.standing import remind
from .site import WHOLE_SLOPE, SiteFile
from .status import series_csv
from .store import DamagedStoreError, Store, is_damage, open_store
from .store.records import Condition

Say = Callable[[str], None]
# A run sends one message, at its end. But no alarm waits more seconds than this behind a backlog.
LONGEST_WAIT = 900


@dataclass
class Run:
    ran: bool = True
    alerts: list[str] = field(default_factory=list)
    alarms: int = 0
    problems: list[str] = field(default_factory=list)
    is_input_fault: bool = False


def monitor(site: SiteFile, say: Say, announce: Say, recompute: bool = False) -> Run:
    """`say` is told of progress, and `announce` the lines of the run's message."""
    run = Run()
    try:
        site.results.mkdir(parents=True, exist_ok=True)
        with FileLock(site.results / "monitor.lock", blocking=False):
            try:
                _locked(site, run, say, announce, recompute)
            except DamagedStoreError:
                recovery.set_store_aside(site)
                _locked(site, run, say, announce, recompute)
    except Timeout:
        run.ran = False
        if recompute:
            run.problems.append(
                "another run is at work on this site; try again when it has finished"
            )
    except (SlopewatchError, OSError) as error:
        # With no store to hold an outbox, the alert goes straight out, on every run that fails.
        run.problems.append(str(error))
        run.problems += outbox.send_to_all(site, "alarm", "monitor", _failure_message(error))
    return run


def _locked(site: SiteFile, run: Run, say: Say, announce: Say, recompute: bool) -> None:
    with open_store(site.results) as store:
        if store.settings.created is None:
            with store.transaction():
                store.settings.created = time.time()
                store.settings.is_rebuilding = bool(recovery.kept_folders(site))
        dispatch = partial(_dispatch, site, store, run, announce)
        try:
            _work(site, store, say, dispatch, recompute)
            if store.alerts.level_of("monitor", WHOLE_SLOPE) != "ok":
                set_level(
                    store, Condition("monitor", WHOLE_SLOPE, "ok", "The monitor works again.")
                )
        except Exception as error:  # whatever it was, somebody must hear that nothing is watched
            if is_damage(error):
                raise
            run.problems.append(_cause(error))
            run.is_input_fault = isinstance(error, InputError)
            set_level(store, Condition("monitor", WHOLE_SLOPE, "alarm", _failure_message(error)))
        judge_rejections(store)
        judge_silence(site, store)
        remind(site, store)
        run.problems += dispatch()
        _write_results(site, store, run)


def _dispatch(site: SiteFile, store: Store, run: Run, announce: Say) -> list[str]:
    if alerts := store.alerts.unprinted():
        level, topic, lines = message_of(site, store, alerts)
        for line in (f"{level.upper()} at {site.name}: {topic}", *lines):
            announce(line)
        run.alerts += [f"{a.level.upper()} ({a.rule}): {a.message}" for a in alerts]
        run.alarms += sum(alert.level == "alarm" for alert in alerts)
        with store.transaction():
            for alert in alerts:
                store.alerts.mark_printed(alert)
    return outbox.deliver(site, store)


def _write_results(site: SiteFile, store: Store, run: Run) -> None:
    try:
        if store.settings.is_stale:
            _publish(site, store)
    finally:
        with suppress(SlopewatchError) if run.problems else together():
            metrics = site.prometheus or site.results / "slopewatch.prom"
            write_text(metrics, prometheus_text(site, store, succeeded=not run.problems))


def _work(
    site: SiteFile, store: Store, say: Say, dispatch: Callable[[], object], recompute: bool
) -> None:
    fingerprint = site.fingerprint()
    reading = json.dumps([site.read, site.timezone], sort_keys=True)
    if recompute or store.settings.read_options != reading:
        with store.transaction():
            _forget_scans(site, store)
            store.settings.read_options, store.settings.fingerprint = reading, None
    if store.settings.fingerprint != fingerprint:
        with store.transaction():
            if store.settings.baseline:
                say("Working the series out again")
            store.forget_results()
            store.settings.fingerprint = fingerprint
    if any(map(is_in_the_future, store.scans.newest_accepted(1))):
        with store.transaction():  # it would have every true scan taken for a late one
            store.forget_results(retry_rejected=False)
            store.settings.judged_until = None
    store.scans.resume_waiting()
    for line in register_arrivals(site, store):
        say(line)
    if store.settings.is_rebuilding:
        recovery.rebuild(site, store)
    if store.scans.in_state("pending"):
        from .series import Series

        # Before the heavy work too: a scan that gets the process killed must not silence these.
        if store.settings.is_attempted:
            judge_silence(site, store)
            dispatch()
        store.settings.is_attempted = True
        remove_drafts(site.results)
        series = Series(site, store)
        while line := series.take_next() or "":
            say(line)
            raised = (a.raised for a in store.alerts.unprinted() if a.level == "alarm")
            if time.time() - min(raised, default=math.inf) > LONGEST_WAIT:
                dispatch()
        store.settings.is_attempted = False
    _judge_again(site, store)


def _forget_scans(site: SiteFile, store: Store) -> None:
    """Have every scan that is still in the inbox read and filtered afresh."""
    for scan in store.scans.every():
        if any(entry_named(site, name).exists() for name in store.files.names_of(scan)):
            store.files.forget(scan)
            store.scans.remove(scan)


def _judge_again(site: SiteFile, store: Store) -> None:
    """After a late scan, or a change to the rules, the newest scan may stand differently."""
    limits = site.rules.model_dump_json()
    if store.settings.is_stale or store.settings.rules != limits:
        with store.transaction():
            store.settings.rules, store.settings.is_stale = limits, True
            accepted = store.scans.in_state("accepted")
            if accepted:
                judge_subjects(site, store, accepted[-1])
                judge_coarseness(site, store, accepted[-1])
            if len(accepted) > 1:
                judge_events(site, store, accepted[-1], accepted[-2], is_newest=True)


def _publish(site: SiteFile, store: Store) -> None:
    from .page import site_pages

    with together():
        write_text(site.results / "series.csv", series_csv(store))
        for name, page in site_pages(site, store).items():
            write_text(site.results / name, page)
    store.settings.is_stale = False


def _cause(error: BaseException) -> str:
    return (
        str(error)
        if isinstance(error, SlopewatchError | OSError)
        else f"{type(error).__name__}: {error}"
    )


def _failure_message(error: BaseException) -> str:
    return f"The monitor failed, and the slope is not being watched: {_cause(error)}"
