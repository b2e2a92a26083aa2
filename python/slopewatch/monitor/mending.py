"""Makes again what has been lost from `epochs/`, and does without what cannot be."""

import time
from collections.abc import Callable
from contextlib import suppress

from ..io.atomic import write_text
from ..model.errors import SlopewatchError
from .epochs import Epochs, UnusableScanError
from .inbox import entry_holding
from .rules.faults import PRODUCT, tell_of_product
from .rules.levels import raise_alert
from .site import WHOLE_SLOPE, SiteFile
from .status import series_csv
from .store import Store
from .store.records import Condition, Scan
from .tracking import Tracker

GONE = "its ground was lost from epochs/, and it is no longer in the inbox; put it back there"


class BaselineLostError(Exception):
    """The series starts over, from what is left."""


class Mender:
    def __init__(self, site: SiteFile, store: Store, epochs: Epochs) -> None:
        self._site, self._store, self._epochs = site, store, epochs
        self._checked: set[str] = set()

    def restore_around(self, scan: Scan) -> None:
        """The grounds that taking it in needs."""
        if not self._restore(scan):
            self._let_go(scan)
            raise UnusableScanError(GONE)
        for other in self._needed_for(scan):
            if self._restore(other):
                continue
            if other.digest == self._store.settings.baseline:
                self._start_over(f"The baseline {other.name} was set aside: {GONE}.", other)
            if not self._store.alerts.was_raised(PRODUCT, other.name, other.time):
                message = (
                    f"The ground of {other.name} is missing from epochs/. Its readings stay, and "
                    "new scans are compared with the one before it."
                )
                tell_of_product(self._store, other.name, message, other.time)

    def restore_cores(self, baseline: Scan, tracker: Callable[[], Tracker]) -> None:
        """Patches are rows of them, so the series goes on only if they come out as they were."""
        if self._epochs.has_cores(baseline):
            return
        self._epochs.keep_cores(baseline)
        if not any(map(tracker().of, self._store.scans.newest_accepted(1))):
            self._start_over(f"The core points of the baseline {baseline.name} were lost.")
        message = f"The core points of {baseline.name} were missing, and have been made again."
        tell_of_product(self._store, baseline.name, message, baseline.time)

    def finds_damage(self, scan: Scan) -> bool:
        """After a failure, in what it needed. A damaged file is from then on a missing one."""
        if not self._epochs.has_ground(scan):
            return False
        # Once in a run, or a disk that spoils what it is given would keep it going for ever.
        fresh = [
            each for each in (scan, *self._needed_for(scan)) if each.digest not in self._checked
        ]
        self._checked |= {each.digest for each in fresh}
        return sum(map(self._epochs.set_damaged_aside, fresh)) > 0

    def tell_of_discarded(self, scan: Scan) -> None:
        while self._epochs.discarded:
            name = self._epochs.discarded.pop(0).relative_to(self._site.results).as_posix()
            message = f"{name} was damaged, and has been removed. The series goes on without it."
            tell_of_product(self._store, name, message, scan.time)

    def _needed_for(self, scan: Scan) -> list[Scan]:
        """The baseline, and its neighbours."""
        if (digest := self._store.settings.baseline) is None:
            return []
        others = [
            other for other in self._store.scans.neighbours_of(scan) if other.digest != digest
        ]
        return [self._store.scans.get(digest), *others]

    def _restore(self, scan: Scan) -> bool:
        if not self._epochs.has_ground(scan) and (
            entry := entry_holding(self._site, self._store, scan)
        ):
            with suppress(UnusableScanError):
                self._epochs.keep_ground(scan, entry)
                message = f"The ground of {scan.name} was missing, and has been filtered again."
                tell_of_product(self._store, scan.name, message, scan.time)
        return self._epochs.has_ground(scan)

    def _let_go(self, scan: Scan) -> None:
        """Its file is taken for a new one, if it comes back."""
        with self._store.transaction():
            self._store.scans.mark_filtered(scan, False)
            self._store.files.forget(scan)

    def _start_over(self, reason: str, lost: Scan | None = None) -> None:
        name = time.strftime("series-until-%Y%m%dT%H%M%SZ.csv", time.gmtime())
        message = f"{reason} The series starts over, so earlier movement may no longer count."
        with suppress(SlopewatchError):
            write_text(self._site.results / name, series_csv(self._store))
            message += f" The old series is in {name}."
        with self._store.transaction():
            self._store.forget_results(retry_rejected=False)
            if lost:
                self._let_go(lost)
                self._store.scans.reject(lost.digest, GONE)
            raise_alert(
                self._store, Condition("store", WHOLE_SLOPE, "warning", message), stands=True
            )
        raise BaselineLostError
