"""Chooses the scan that the others are compared with, and replaces one that proves unfit."""

from pathlib import Path

from ..alignment.fitting import Hints, fit_motion
from ..alignment.locating import AlignmentError
from ..alignment.survey import Survey
from ..model.errors import InputError
from . import rules
from .coverage import coverage_of
from .epochs import Epochs
from .site import SiteFile
from .store import Store
from .store.records import Scan


class BaselineChoice:
    """A baseline that the site file names is never replaced."""

    def __init__(self, site: SiteFile, store: Store, epochs: Epochs) -> None:
        self._site, self._store, self._epochs = site, store, epochs

    def current(self) -> Scan | None:
        digest = self._store.settings.baseline
        return None if digest is None else self._store.scans.get(digest)

    def among(self, pending: list[Scan]) -> Scan:
        """The one that the site file names, or else the earliest."""
        if not self._site.baseline:
            return pending[0]
        named = [scan for scan in pending if scan.name == Path(self._site.baseline).name]
        if not named:
            raise InputError(
                f"the baseline {self._site.baseline} is not among the usable scans; name another"
            )
        return named[0]

    def drop_if_bettered(self, baseline: Scan, scan: Scan, aligned: Survey) -> bool:
        """An earlier scan betters it; and so does a much fuller one, while it stands alone."""
        if self._site.baseline:
            return False
        is_full = coverage_of(aligned, self._epochs.survey(baseline)) >= self._site.least_coverage
        if not is_full and self._stands_alone():
            self._disown(baseline, f"it shows much less ground than {scan.name}")
            return True
        if scan.time < baseline.time:
            self._store.forget_results(retry_rejected=False)
            return True
        return False

    def drop_if_outvoted(self, baseline: Scan, scan: Scan) -> bool:
        """Two scans that match each other but not a lone baseline show that it is the odd one."""
        others = [
            other
            for other in self._store.scans.in_state("rejected")
            if other.is_filtered and other.time > baseline.time
        ]
        if self._site.baseline or not others or not self._stands_alone():
            return False
        try:
            witness = self._epochs.survey_once(others[-1])
            fit_motion(witness, self._epochs.survey_once(scan, witness), Hints())
        except (InputError, AlignmentError):
            return False
        self._disown(
            baseline, f"it does not match {others[-1].name} and {scan.name}, which match each other"
        )
        return True

    def _stands_alone(self) -> bool:
        return self._store.scans.counts().get("accepted") == 1

    def _disown(self, baseline: Scan, reason: str) -> None:
        with self._store.transaction():
            self._store.forget_results(retry_rejected=False)
            # Only scans after it get another chance, so that two cannot take turns for ever.
            self._store.scans.retry_after(baseline)
            rules.set_aside(self._store, baseline.digest, reason)
