"""Chooses the scan that the others are compared with, and replaces one that proves unfit."""

from pathlib import Path

import numpy as np

from ..alignment.fitting import Hints, fit_motion
from ..alignment.locating import AlignmentError
from ..alignment.survey import Survey
from ..model.errors import InputError
from ..model.paging import at_most
from .coverage import coverage_of
from .epochs import Epochs
from .plots.cover import DEEPEST_DENT
from .plots.gaps import PLANE_POINTS
from .rules.events import raise_collapse
from .rules.faults import judge_fault
from .rules.scans import set_aside
from .site import WHOLE_SLOPE, SiteFile
from .store import Store
from .store.records import Scan

HELD_SHARE = 0.85  # of a baseline's ground, that a scan which betters it shows unchanged
SAME_PLACE = 0.5  # of the baseline's length, that a scan in its place spans
DEEPEST_SNOW, SAMPLED_PLACES = 3.0, 5000  # the first in metres


class BaselineChoice:
    """A baseline that the site file names is never replaced."""

    def __init__(self, site: SiteFile, store: Store, epochs: Epochs) -> None:
        self._site, self._store, self._epochs = site, store, epochs

    def current(self) -> Scan | None:
        digest = self._store.settings.baseline
        return None if digest is None else self._store.scans.get(digest)

    def among(self, pending: list[Scan]) -> Scan:
        """The one that the site file names, or else the earliest."""
        return next(filter(self._is_named, pending), pending[0])

    def drop_if_named(self, baseline: Scan, pending: list[Scan]) -> bool:
        """One that only stood in makes way."""
        if is_due := not self._is_named(baseline) and any(map(self._is_named, pending)):
            self._store.forget_results()
        return is_due

    def judge(self, baseline: Scan) -> None:
        fault = None
        if self._site.baseline and not self._is_named(baseline):
            fault = (
                f"The baseline {self._site.baseline} is not among the usable scans, so "
                f"{baseline.name} stands in for it. Put it in the inbox, or name another."
            )
        judge_fault(self._store, "baseline", WHOLE_SLOPE, fault)

    def drop_if_fuller(self, baseline: Scan, scan: Scan, aligned: Survey, lost: float) -> bool:
        """A scan that shows all of a lone baseline's ground, and much more, betters it.

        Not if as much as `lost` cubic metres fell in between, for that must stay in the series.
        """
        if self._site.baseline or lost >= self._site.rules.limits("rockfall")[1]:
            return False
        first = self._epochs.survey(baseline)
        is_part = coverage_of(aligned, first) < self._site.least_coverage
        if is_part and self._stands_alone() and coverage_of(first, aligned) >= HELD_SHARE:
            self._disown(baseline, f"it shows much less ground than {scan.name}")
            return True
        return False

    def yields_to(self, baseline: Scan, scan: Scan) -> bool:
        return not self._site.baseline and scan.time < baseline.time

    def drop_if_outvoted(self, baseline: Scan, scan: Scan) -> bool:
        """Two scans that match each other but not a lone baseline show that it is the odd one.

        If they lie where it does, it may be the slope that is no longer the same.
        """
        rejected = self._store.scans.in_state("rejected")
        since = self._store.scans.newest_accepted(1)[0].time
        if not (
            others := [other for other in rejected if other.is_filtered and other.time > since]
        ):
            return False
        try:
            witness = self._epochs.survey_once(others[-1])
            fit_motion(witness, self._epochs.survey_once(scan, witness), Hints())
        except (InputError, AlignmentError):
            return False
        pair = f"{others[-1].name} and {scan.name}"
        if (placed := self._in_place_of(baseline, scan)) is not None:
            is_told = len(others) > 1 or self._store.alerts.of_scan("collapse", scan.time)
            if not is_told and not _may_cover(self._epochs.survey(baseline), placed):
                evidence = (
                    f"{pair} match each other, but no part of the baseline. To go on watching, "
                    "name one of them as the baseline in the site file."
                )
                raise_collapse(self._store, scan, evidence)
        elif not self._site.baseline and self._stands_alone():
            self._disown(baseline, f"it does not match {pair}, which match each other")
            return True
        return False

    def _in_place_of(self, baseline: Scan, scan: Scan) -> Survey | None:
        """As the last usable scan was aligned, if that puts it where the baseline is."""
        try:
            first, [last] = self._epochs.survey(baseline), self._store.scans.newest_accepted(1)
            placed = self._epochs.survey(scan, first).moved(self._epochs.placed(last).placement)
        except InputError:
            return None
        (low, high), (own_low, own_high) = first.bounds, placed.bounds
        shared, longest = (
            np.minimum(high, own_high) - np.maximum(low, own_low),
            np.argmax(high - low),
        )
        is_near = (shared > -SAME_PLACE * (high - low)[longest] / 2).all()
        return placed if is_near and shared[longest] > SAME_PLACE * (high - low)[longest] else None

    def _is_named(self, scan: Scan) -> bool:
        return scan.name == Path(self._site.baseline or "").name

    def _stands_alone(self) -> bool:
        return self._store.scans.counts().get("accepted") == 1

    def _disown(self, baseline: Scan, reason: str) -> None:
        with self._store.transaction():
            self._store.forget_results(retry_rejected=False)
            # Only scans after it get another chance, so that two cannot take turns for ever.
            self._store.scans.retry_after(baseline)
            set_aside(self._store, baseline.digest, reason)


def _may_cover(baseline: Survey, scan: Survey) -> bool:
    """Whether it lies just over nearly all the baseline's ground, as snow would."""
    places = at_most(baseline.even.xyz, SAMPLED_PLACES)
    offsets = scan.even_index.planes(places, PLANE_POINTS).offset
    is_over = (offsets[:, 2] > -DEEPEST_DENT) & (np.linalg.norm(offsets, axis=1) < DEEPEST_SNOW)
    is_over &= (offsets[:, 2] > 0) | (np.linalg.norm(offsets, axis=1) < 2 * DEEPEST_DENT)
    return bool(is_over.mean() >= HELD_SHARE)
