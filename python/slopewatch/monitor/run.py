"""One run of the monitor. A run with nothing to do loads none of the numerical libraries."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ..io.atomic import remove_drafts
from ..model.errors import InputError, cause_of
from . import recovery
from .delivery import outbox
from .delivery.courier import Courier
from .headlines import message_of
from .inbox import register_arrivals
from .lock import BusyError, only_run, show_life
from .outage import Outage, end_outage, note_outage, outage_of
from .pruning import prune, prune_newest
from .publishing import publish, publish_failure, publish_metrics
from .revising import apply_settings, judge_again
from .rules.levels import raise_alert, set_level
from .rules.scans import judge_rejections, judge_silence
from .rules.standing import remind
from .site import WHOLE_SLOPE, SiteFile
from .store import DamagedStoreError, Store, is_damage, open_store
from .store.records import Condition

Say = Callable[[str], None]
# A run sends one message, at its end. But no alarm waits more seconds than this behind a backlog.
LONGEST_WAIT = 900
WORKS_AGAIN = Condition("monitor", WHOLE_SLOPE, "ok", "The monitor works again.")


@dataclass
class Run:
    ran: bool = True
    alerts: list[str] = field(default_factory=list)
    alarms: int = 0
    problems: list[str] = field(default_factory=list)
    is_input_fault: bool = False


class Monitor:
    """`say` is told of progress, and `announce` the lines of the run's message."""

    def __init__(self, site: SiteFile, say: Say, announce: Say) -> None:
        self._site, self._say, self._announce = site, say, announce
        self._courier, self._run = Courier(site), Run()

    def run(self, recompute: bool = False, site_fault: InputError | None = None) -> Run:
        """With a `site_fault`, the settings are the last that worked, and that is an alarm."""
        site, run = self._site, self._run
        try:
            with only_run(site):
                try:
                    self._with_store(recompute, site_fault)
                except DamagedStoreError:
                    run.problems.append(recovery.set_store_aside(site))
                    self._with_store(recompute, site_fault)
                    note_outage(site, Outage())
        except BusyError as error:
            run.ran = False
            run.problems += [str(error)] * recompute
        except Exception as error:  # whatever it was, somebody must hear that nothing is watched
            run.problems += [cause_of(error), *give_up(site, error, self._courier)]
        return run

    def _with_store(self, recompute: bool, site_fault: InputError | None) -> None:
        with open_store(self._site.results) as store:
            if store.settings.created is None:
                with store.transaction():
                    store.settings.created = time.time()
                    store.settings.is_rebuilding = bool(recovery.kept_folders(self._site))
            self._judge_itself(store, self._try_work(store, recompute), site_fault)
            judge_rejections(store)
            judge_silence(self._site, store)
            remind(self._site, store)
            self._finish(store)

    def _try_work(self, store: Store, recompute: bool) -> Exception | None:
        try:
            self._work(store, recompute)
        except Exception as error:
            if is_damage(error):
                raise
            return error
        return None

    def _work(self, store: Store, recompute: bool) -> None:
        site = self._site
        remove_drafts(site.results, is_deep=store.settings.is_attempted or store.settings.is_stale)
        if apply_settings(site, store, recompute):
            self._say("Working the series out again")
        store.scans.resume_waiting()
        for line in register_arrivals(site, store):
            self._say(line)
        if store.settings.is_rebuilding:
            recovery.rebuild(site, store)
        if store.scans.in_state("pending"):
            self._take_scans(store)
        judge_again(site, store)
        if store.settings.is_stale:
            prune(site, store)

    def _take_scans(self, store: Store) -> None:
        from .series import Series

        # Before the heavy work too: a scan that gets the process killed must not silence these.
        if store.settings.is_attempted:
            judge_silence(self._site, store)
            self._dispatch(store)
        store.settings.is_attempted = True
        series = Series(self._site, store)
        while line := series.take_next():
            self._say(line)
            prune_newest(self._site, store)
            show_life(self._site)
            raised = (a.raised for a in store.alerts.unprinted() if a.level == "alarm")
            if time.time() - min(raised, default=math.inf) > LONGEST_WAIT:
                self._dispatch(store)
        store.settings.is_attempted = False

    def _judge_itself(
        self, store: Store, failure: Exception | None, site_fault: InputError | None
    ) -> None:
        errors = [error for error in (site_fault, failure) if error]
        self._run.problems += map(cause_of, errors)
        self._run.is_input_fault = any(isinstance(error, InputError) for error in errors)
        if errors:
            message = _failure_message(failure) if failure else _fallback_message(errors[0])
            set_level(store, Condition("monitor", WHOLE_SLOPE, "alarm", message))
        elif store.alerts.level_of("monitor", WHOLE_SLOPE) != "ok":
            set_level(store, WORKS_AGAIN)
        elif outage_of(self._site):
            raise_alert(store, WORKS_AGAIN)
        end_outage(self._site)

    def _finish(self, store: Store) -> None:
        """Alerts go first, so that no file can hold them up. One about a file follows them."""
        site, problems = self._site, self._run.problems
        undelivered = self._dispatch(store)
        publish(site, store)
        publish_metrics(site, store, succeeded=not problems and not undelivered)
        if store.alerts.unprinted():
            undelivered = self._dispatch(store)
            publish(site, store)
            publish_metrics(site, store, succeeded=not problems and not undelivered)
        problems += undelivered
        if not problems and (unheard := self._courier.beat()):
            problems += unheard
            publish_metrics(site, store, succeeded=False)

    def _dispatch(self, store: Store) -> list[str]:
        if alerts := store.alerts.unprinted():
            level, topic, lines = message_of(self._site, store, alerts)
            for line in (f"{level.upper()} at {self._site.name}: {topic}", *lines):
                self._announce(line)
            self._run.alerts += [f"{a.level.upper()} ({a.rule}): {a.message}" for a in alerts]
            self._run.alarms += sum(alert.level == "alarm" for alert in alerts)
            with store.transaction():
                for alert in alerts:
                    store.alerts.mark_printed(alert)
        return outbox.deliver(self._site, store, self._courier)


def give_up(site: SiteFile, error: Exception, courier: Courier | None = None) -> list[str]:
    """Tells of a failure without the store. Returns what went wrong in the telling."""
    problems = outbox.declare_outage(site, courier or Courier(site), _failure_message(error))
    publish_failure(site)
    return problems


def _failure_message(error: Exception) -> str:
    return f"The monitor failed, and the slope is not being watched: {cause_of(error)}"


def _fallback_message(error: Exception) -> str:
    return f"The site file cannot be used, so the last settings that worked still apply: {error}"
