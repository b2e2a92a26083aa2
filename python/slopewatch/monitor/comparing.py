"""Compares a scan with the baseline and with its neighbours, and writes the products.

Only one `Change` is alive at a time: each ends with the method that made it.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from ..alignment.locating import AlignmentError
from ..alignment.survey import Survey
from ..change.compare import compare_surveys
from ..change.registering import Context
from ..change.result import details_of
from ..io.areas import read_areas
from ..model.errors import InputError, LimitError
from ..model.options import CompareOptions
from .comparisons import (
    SinceBaseline,
    Step,
    copy_as_step,
    is_sudden,
    is_watched,
    sudden_events,
    write_since_baseline,
    write_step,
)
from .coverage import coverage_of, is_thin
from .epochs import Epochs, UnusableScanError
from .measured import measured_by
from .placed import Placed
from .plots.following import Field
from .site import SiteFile
from .store import Store
from .store.records import Scan
from .subjects import Subjects


class MisfitError(UnusableScanError):
    """The scan could not be brought onto the baseline."""


class Place(NamedTuple):
    """Where a scan belongs among the accepted ones. Only a late scan has one `after` it.

    One whose ground is lost is not `before` it, so its step begins further back. If it is
    `passing`, so many scans wait behind it that its products would be removed at once.
    """

    baseline: Scan
    before: Scan | None
    after: Scan | None
    newest: Scan
    is_passing: bool

    @classmethod
    def of(
        cls, scan: Scan, baseline: Scan, accepted: list[Scan], epochs: Epochs, is_passing: bool
    ) -> Self:
        earlier = (other for other in reversed(accepted) if other.order < scan.order)
        before = next(filter(epochs.has_ground, earlier), None)
        after = next((other for other in accepted if other.order >= scan.order), None)
        return cls(baseline, before, after, accepted[-1], is_passing)


class Comparer:
    def __init__(self, site: SiteFile, store: Store, epochs: Epochs) -> None:
        self._site, self._store, self._epochs = site, store, epochs
        self._options = CompareOptions(**site.compare)

    def with_baseline(
        self, scan: Scan, place: Place, subjects: Subjects
    ) -> tuple[SinceBaseline, Survey]:
        """Also returns the scan as aligned."""
        baseline, first = place.baseline, self._epochs.survey(place.baseline)
        if self._options.stable:
            read_areas(self._options.stable, first)  # a fault here is the site's, not the scan's
        moved_before = self._epochs.placed(place.before).moved if place.before else None
        try:
            survey = self._epochs.survey(scan, first)
            context = Context(
                _are_clouds(first, survey), subjects.cores, moved_before, takes_out_offset=True
            )
            change, aligned = compare_surveys(self._at_cores(first), survey, self._options, context)
        except LimitError:
            raise  # no fault of the scan's
        except (InputError, AlignmentError) as failure:
            raise MisfitError(str(failure).partition("; ")[0]) from failure
        self._require_detail(first, aligned)

        details, folder = details_of(change), self._epochs.folder(scan)
        sudden, step = sudden_events(change, subjects.exclusions), None
        measured = self._epochs.keep_measured(scan, measured_by(details, subjects.cores))
        is_whole = np.isfinite(measured.distance).mean() >= self._site.least_coverage
        if is_written := bool(sudden) or not is_whole or not place.is_passing:
            write_since_baseline(change, folder)
        if place.before == baseline:
            step = Step(baseline, scan, sudden, (first.even.xyz, aligned.even.xyz))
            if is_written:
                copy_as_step(step, folder)
            else:
                write_step(change, step, folder)
        fitted = details.alignment
        moved = moved_before if fitted.moved is None else fitted.moved
        placed = Placed(fitted.placement, details.errors, moved)
        self._epochs.keep_placed(scan, placed)
        watched = [
            found for found in details.verdict.found if is_watched(found, subjects.exclusions)
        ]
        verdict = replace(details.verdict, found=watched)
        return SinceBaseline(
            placed=placed,
            doubts=fitted.notes if fitted.fit.doubtful or fitted.is_misplaced else (),
            sudden=sudden,
            gradual=[event for event in verdict.events if not is_sudden(event)],
            field=Field.at(subjects.plots, details.movement),
            measured=measured,
            totals={zone.name: verdict.total(zone) for zone, _ in subjects.zones},
            detectable=change.detectable,
            step=step,
        ), aligned

    def with_neighbours(
        self, scan: Scan, place: Place, total: SinceBaseline, aligned: Survey, subjects: Subjects
    ) -> tuple[Step | None, Step | None]:
        """The step up to the scan, and for a late one the step from it."""

        def step_with(neighbour: Scan) -> Step:
            errors = self._epochs.placed(neighbour).errors.joined(total.placed.errors)
            pair = [(neighbour, self._epochs.aligned(neighbour, place.baseline)), (scan, aligned)]
            (earlier, old), (later, new) = pair if neighbour == place.before else reversed(pair)
            # Between rasters, what is left of an offset is still told from change.
            align = False if _are_clouds(old, new) or self._options.align is False else None
            options = replace(self._options, align=align, registration_error=None, motion=False)
            try:
                change, _ = compare_surveys(old, new, options, Context(False, errors=errors))
            except LimitError:
                raise
            except InputError as failure:
                raise UnusableScanError(str(failure)) from failure
            events = sudden_events(change, subjects.exclusions)
            step = Step(earlier, later, events, (old.even.xyz, new.even.xyz))
            if events or not place.is_passing:
                write_step(change, step, self._epochs.folder(later))
            return step

        up_to = total.step or (step_with(place.before) if place.before else None)
        return up_to, step_with(place.after) if place.after and self._epochs.has_ground(
            place.after
        ) else None

    def _at_cores(self, baseline: Survey) -> Survey:
        """Core points that a release thinned to fit a limit stay so, and events span their gaps."""
        spacing = self._store.settings.core_spacing or 0.0
        return replace(baseline, least_spacing=spacing) if baseline.spacing < spacing else baseline

    def _require_detail(self, first: Survey, aligned: Survey) -> None:
        """A scan that is thin all over tells of fog, and not of ground that is gone."""
        if (
            is_thin(first, aligned)
            and (share := coverage_of(first, aligned)) < self._site.least_coverage
        ):
            raise UnusableScanError(
                f"it is so thin that it shows only {share:.0%} of the baseline's ground, as in "
                "fog or rain"
            )


def _are_clouds(*surveys: Survey) -> bool:
    return all(survey.raster is None for survey in surveys)
