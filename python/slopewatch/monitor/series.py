"""Takes pending scans into the series.

A scan's products are written first, and then all that it adds to the store in one transaction,
so a run that dies at any moment leaves a state that the next one carries on from.

Only one `Change` is alive at a time: each ends with the method that made it.
"""

import time
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ..alignment.locating import AlignmentError
from ..alignment.survey import Survey
from ..change.compare import compare_surveys
from ..change.registering import Context
from ..change.result import details_of
from ..io.areas import read_areas
from ..io.atomic import together
from ..model.errors import InputError, LimitError
from ..model.options import CompareOptions
from . import rules
from .baseline import BaselineChoice
from .comparisons import SinceBaseline, Step, write_since_baseline, write_step
from .coverage import coverage_of
from .epochs import CutOffScanError, Epochs, Measured, UnusableScanError
from .inbox import entry_named, stamp_of
from .placed import Placed
from .site import SiteFile
from .status import keep_totals
from .store import Store
from .store.records import Scan
from .subjects import Subjects
from .times import readable

# A cut-off file younger than this many seconds may be a copy that has stalled.
STALLED_SECONDS = 600


class BaselineDroppedError(Exception):
    """A scan showed that the baseline has to change, so the series starts over."""


class Place(NamedTuple):
    """Where a scan belongs among the accepted ones. Only a late scan has one `after` it."""

    baseline: Scan
    before: Scan | None
    after: Scan | None
    newest: Scan


class Series:
    def __init__(self, site: SiteFile, store: Store) -> None:
        self._site, self._store, self._options = site, store, CompareOptions(**site.compare)
        self._epochs = Epochs(site)
        self._baseline = BaselineChoice(site, store, self._epochs)
        self._subjects = lru_cache(maxsize=1)(self._load_subjects)

    def take_next(self) -> str | None:
        """Deal with the earliest pending scan, and say what came of it. `None` if there is none."""
        pending, baseline = self._store.scans.in_state("pending"), self._baseline.current()
        if not pending:
            return None
        scan = pending[0] if baseline else self._baseline.among(pending)
        try:
            if not scan.is_filtered and not self._filter(scan):
                return f"{scan.name} is cut off, and waits in case it is still being copied"
            if baseline:
                self._epochs.working_on([baseline, scan], partial(self._extend, scan, baseline))
            else:
                self._epochs.working_on([scan], partial(self._start, scan))
        except BaselineDroppedError:
            return f"{scan.name} changes the baseline; the series is worked out again"
        except UnusableScanError as error:
            rules.set_aside(self._store, scan.digest, str(error))
            return f"{scan.name} was set aside"
        notes = "".join(f". {note.removesuffix('.')}" for note in self._epochs.notes(scan))
        return (
            f"{scan.name} was taken at {readable(scan.time)}, by "
            f"its {scan.time_source}, and is accepted{notes}"
        )

    def _filter(self, scan: Scan) -> bool:
        """False if the scan has to wait for the next run."""
        try:
            self._epochs.keep_ground(scan)
        except CutOffScanError:
            stamp = stamp_of(entry_named(self._site, scan.name))
            is_young = stamp and time.time() - stamp.modified_ns / 1e9 < STALLED_SECONDS
            has_waited = scan.reason is not None
            if has_waited or not is_young:
                raise
            self._store.scans.put_off(scan, "cut off")
            return False
        self._store.scans.mark_filtered(scan)
        return True

    def _start(self, scan: Scan) -> None:
        subjects = self._subjects(scan.digest)
        with self._store.transaction():
            self._store.settings.baseline = scan.digest
            even, site = self._epochs.survey(scan).even, self._epochs.survey(scan).site
            self._store.settings.scale = None if site.scale == 1 else site.scale
            self._store.settings.core_spacing = (
                even.spacing if even.spacing > even.natural else None
            )
            scan = self._accept(scan, Placed(), coverage=1.0)
            subjects.record(scan, self._measured(scan), [], {})

    def _extend(self, scan: Scan, baseline: Scan) -> None:
        self._require_same_metres(baseline)
        subjects = self._subjects(baseline.digest)
        place = self._place_of(scan, baseline)
        with together():
            total, aligned = self._compare_with_baseline(scan, place, subjects)
            steps = self._compare_with_neighbours(scan, place, total, aligned)
        with self._store.transaction():
            scan = self._accept(scan, total.placed, total.coverage)
            self._record_steps(steps, place)
            subjects.find_patches(scan, total.events, self._measured)
            subjects.record(scan, self._measured(scan), total.events, total.totals)
            if place.after is None:
                keep_totals(self._store, total.totals, total.detectable)
            subjects.update_forecasts()
            self._judge_motion(scan, place, total.doubts)

    def _require_same_metres(self, baseline: Scan) -> None:
        """Results that were stored without the projection's scale do not go with true ones."""
        if self._epochs.survey(baseline).site.scale != (self._store.settings.scale or 1):
            self._store.forget_results(retry_rejected=False)
            self._subjects.cache_clear()
            raise BaselineDroppedError

    def _place_of(self, scan: Scan, baseline: Scan) -> Place:
        accepted = self._store.scans.in_state("accepted")
        before = next((other for other in reversed(accepted) if other.order < scan.order), None)
        after = next((other for other in accepted if other.order >= scan.order), None)
        return Place(baseline, before, after, accepted[-1])

    def _compare_with_baseline(
        self, scan: Scan, place: Place, subjects: Subjects
    ) -> tuple[SinceBaseline, Survey]:
        """Write the products, if scan and baseline both prove fit. Also returns it as aligned."""
        baseline, first = place.baseline, self._epochs.survey(place.baseline)
        if self._options.stable:
            read_areas(self._options.stable, first)  # a fault here is the site's, not the scan's
        moved_before = self._epochs.placed(place.before).moved if place.before else None
        context = Context(aligns_unasked=True, cores=subjects.cores, moved_before=moved_before)
        try:
            survey = self._epochs.survey(scan, first)
            change, aligned = compare_surveys(self._at_cores(first), survey, self._options, context)
        except LimitError:
            raise  # no fault of the scan's
        except (InputError, AlignmentError) as failure:
            if self._baseline.drop_if_outvoted(baseline, scan):
                raise BaselineDroppedError from failure
            raise UnusableScanError(str(failure).partition("; ")[0]) from failure

        distances, events = details_of(change).distances, details_of(change).events
        assert distances is not None
        coverage = coverage_of(first, aligned, np.isfinite(distances.distance))
        self._require_coverage(coverage)
        if self._baseline.drop_if_bettered(baseline, scan, aligned):
            raise BaselineDroppedError

        folder = self._epochs.folder(scan)
        write_since_baseline(change, folder)
        step = write_step(change, baseline, scan, folder) if place.before == baseline else None
        fitted = details_of(change).alignment
        moved = moved_before if fitted.moved is None else fitted.moved
        self._epochs.keep_placed(scan, placed := Placed(fitted.placement, distances.errors, moved))
        doubts = fitted.notes if fitted.fit.doubtful or fitted.is_misplaced else ()
        verdict = details_of(change).verdict
        totals = {zone.name: verdict.total(zone) for zone, _ in subjects.zones}
        return SinceBaseline(
            placed, doubts, coverage, events, totals, change.detectable, step
        ), aligned

    def _at_cores(self, baseline: Survey) -> Survey:
        """Core points that were thinned to fit a limit stay so, and events must span their gaps."""
        spacing = self._store.settings.core_spacing or 0.0
        return replace(baseline, least_spacing=spacing) if baseline.spacing < spacing else baseline

    def _require_coverage(self, coverage: float) -> None:
        if coverage < self._site.least_coverage:
            raise UnusableScanError(
                f"it shows only {coverage:.0%} of the baseline's ground: fog, an obstacle, a "
                "scan cut short, or a collapse"
            )

    def _compare_with_neighbours(
        self, scan: Scan, place: Place, total: SinceBaseline, aligned: Survey
    ) -> list[Step]:
        """Write the step up to the scan, and for a late one the step from it."""

        def step_with(neighbour: Scan) -> Step:
            errors = self._epochs.placed(neighbour).errors.joined(total.placed.errors)
            options = replace(self._options, align=False, registration_error=None, motion=False)
            pair = [(neighbour, self._epochs.aligned(neighbour, place.baseline)), (scan, aligned)]
            (earlier, old), (later, new) = pair if neighbour == place.before else reversed(pair)
            try:
                change, _ = compare_surveys(old, new, options, Context(False, errors=errors))
            except LimitError:
                raise
            except InputError as failure:
                raise UnusableScanError(str(failure)) from failure
            return write_step(change, earlier, later, self._epochs.folder(later))

        steps = []
        if place.before:
            steps.append(total.step or step_with(place.before))
        if place.after:
            steps.append(step_with(place.after))
        return steps

    def _accept(self, scan: Scan, placed: Placed, coverage: float) -> Scan:
        matrix = placed.placement.matrix.tolist()
        accepted = self._store.scans.accept(scan, matrix, placed.errors.least, coverage)
        self._store.settings.is_stale = True
        return accepted

    def _record_steps(self, steps: list[Step], place: Place) -> None:
        for step in steps:
            self._store.scans.set_previous(step.later, step.earlier)
            self._store.results.replace_events(step.later, step.events)
            is_newest = place.after is None or step.later == place.newest
            rules.judge_rockfalls(self._site, self._store, step.later, step.earlier, is_newest)

    def _judge_motion(self, scan: Scan, place: Place, doubts: tuple[str, ...]) -> None:
        # A series that is being worked out again does not relive its old alerts.
        if place.after is None and scan.time >= (self._store.settings.judged_until or 0):
            self._store.settings.judged_until = scan.time
            rules.judge_alignment(self._store, scan, doubts)
            rules.judge_motion(self._site, self._store, scan)

    def _load_subjects(self, digest: str) -> Subjects:
        baseline = self._store.scans.get(digest)
        if self._store.settings.baseline != digest:
            self._epochs.keep_cores(baseline)
        survey, cores = self._epochs.survey(baseline), self._epochs.cores(baseline)
        return Subjects(self._site, self._store, survey, cores)

    def _measured(self, scan: Scan) -> Measured:
        if scan.digest != self._store.settings.baseline:
            return self._epochs.measured(scan)
        zeros = np.zeros(len(self._subjects(scan.digest).cores))
        return Measured(zeros, zeros, zeros)
