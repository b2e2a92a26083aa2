"""One run of the monitor. A run with nothing to do loads none of the numerical libraries."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from filelock import FileLock, Timeout

from ..io.atomic import remove_drafts, together, write_text
from ..model.errors import InputError, SlopewatchError
from . import outbox, rules
from .inbox import entry_named, register_arrivals
from .site import WHOLE_SLOPE, SiteFile
from .status import prometheus_text, series_csv
from .store import Store, open_store
from .store.records import Condition

Say = Callable[[str], None]


@dataclass
class Run:
    ran: bool = True
    alarms: int = 0
    problems: list[str] = field(default_factory=list)
    is_input_fault: bool = False


def monitor(site: SiteFile, say: Say, announce: Say, recompute: bool = False) -> Run:
    """`say` is told of progress, and `announce` of each alert, once."""
    run = Run()
    try:
        site.results.mkdir(parents=True, exist_ok=True)
        with (
            FileLock(site.results / "monitor.lock", blocking=False),
            open_store(site.results) as store,
        ):
            _locked(site, store, run, say, announce, recompute)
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


def _locked(
    site: SiteFile, store: Store, run: Run, say: Say, announce: Say, recompute: bool
) -> None:
    def dispatch() -> list[str]:
        for alert in store.alerts.unprinted():
            announce(f"{alert.level.upper()} ({alert.rule}): {alert.message}")
            run.alarms += alert.level == "alarm"
            store.alerts.mark_printed(alert)
        return outbox.deliver(site, store)

    if store.settings.created is None:
        store.settings.created = time.time()
    try:
        _work(site, store, say, dispatch, recompute)
        if store.alerts.level_of("monitor", WHOLE_SLOPE) != "ok":
            rules.set_level(
                store, Condition("monitor", WHOLE_SLOPE, "ok", "The monitor works again.")
            )
    except Exception as error:  # whatever it was, somebody must hear that the slope is not watched
        run.problems.append(_cause(error))
        run.is_input_fault = isinstance(error, InputError)
        rules.set_level(store, Condition("monitor", WHOLE_SLOPE, "alarm", _failure_message(error)))
    rules.judge_silence(site, store)
    run.problems += dispatch()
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
    store.scans.resume_waiting()
    for line in register_arrivals(site, store):
        say(line)
    if store.scans.in_state("pending"):
        from .series import Series

        # Before the heavy work too: a scan that gets the process killed must not silence these.
        if store.settings.is_attempted:
            rules.judge_silence(site, store)
            dispatch()
        store.settings.is_attempted = True
        remove_drafts(site.results)
        series = Series(site, store)
        while line := series.take_next() or "":
            say(line)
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
                rules.judge_motion(site, store, accepted[-1])
            if len(accepted) > 1:
                rules.judge_rockfalls(site, store, accepted[-1], accepted[-2], is_newest=True)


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
