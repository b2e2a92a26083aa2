"""Stores the readings of zones and patches."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..change.total import Total
from ..model.arrays import Floats, Mask, Rows
from .coverage import seen_cores
from .epochs import Epochs
from .measured import Measured
from .patches import Watched
from .plots.datum import Datum
from .plots.tracks import Tracks
from .readings import Gauging, displacement_of
from .store import Store
from .store.records import Movement, Reading, Scan
from .tracking import Tracker, spread_over

AREA_ERROR = 0.1  # the share by which a patch's area may be wrong, at 95%
TRACED_BACK = 30  # scans, through which a patch's displacement across the surface is


class Recorder:
    """Movement is told from the plots that are `still`. With none, scans stay as aligned."""

    def __init__(self, store: Store, epochs: Epochs, tracker: Tracker, still: Mask) -> None:
        self._store, self._epochs, self._tracker, self._still = store, epochs, tracker, still
        self._plots = tracker.plots
        self._measured = lru_cache(1)(self._read_measured)
        self._misalignment = lru_cache(1)(self._misalignment_of)
        self.gauging = lru_cache(1)(self._gauging)

    def datum_of(self, tracks: Tracks) -> Datum:
        return Datum.of(self._plots, tracks.since_baseline, self._still & ~tracks.is_reference)

    def zone(
        self, name: str, members: Rows, scan: Scan, total: Total, patches: list[Watched]
    ) -> None:
        gauging, is_counted = self.gauging(scan), np.ones(len(self._plots.cores), bool)
        movement = gauging and gauging.of_zone(
            self._plots.holding(members), [p.plots for p in patches]
        )
        if gauging:  # a scar is not a displacement, unless the ground there keeps moving
            is_counted = (gauging.tracks.is_followed & ~gauging.tracks.is_renewed)[
                self._plots.of_core
            ]
            for patch in patches:
                is_counted[patch.cores] = True
        reading = self._reading(name, scan, members, members[is_counted[members]], movement)
        if math.isfinite(error := math.hypot(total.loss_error, total.gain_error)):
            reading = replace(reading, volume=total.gain - total.loss, volume_error=error)
        self._store.results.put_reading(reading)

    def patch(self, patch: Watched, scan: Scan) -> None:
        """Its volume is its displacement times its area."""
        movement = self._movement(patch, scan)
        reading = self._reading(patch.name, scan, patch.cores, patch.cores, movement)
        stored = self._store.results.patch(patch.name)
        moved, error = reading.displacement, reading.displacement_error
        if stored and moved is not None and error is not None:
            volume_error = math.hypot(error, AREA_ERROR * moved) * stored.area
            reading = replace(reading, volume=moved * stored.area, volume_error=volume_error)
        self._store.results.put_reading(reading)

    def is_in_3d(self, name: str) -> bool:
        """A series from an older store is not, until it has been traced back."""
        first = self._store.results.reading_in(name, self._store.settings.baseline or "")
        return bool(first and first.movement)

    def fill_in(self, name: str, members: Rows, patches: list[Watched]) -> None:
        """Gives a zone's old readings their movement, as far as their scans have tracks."""
        plots, moving = self._plots.holding(members), [patch.plots for patch in patches]
        for reading in self._store.results.readings_of(name):
            if gauging := self.gauging(self._store.scans.get(reading.scan)):
                movement = gauging.of_zone(plots, moving)
                self._store.results.put_reading(replace(reading, movement=movement))

    def changes_kind(self, patch: Watched, scan: Scan) -> bool:
        """Notes whether it only bulges. All its series is read one way, or it would have a step."""
        gauging, stored = self.gauging(scan), self._store.results.patch(patch.name)
        if not gauging or not stored or not gauging.of_body(patch.gauge, is_bulge=True):
            return False
        self._store.results.mark_bulging(patch.name, is_bulge := gauging.only_bulges(patch.gauge))
        return is_bulge != bool(stored.only_bulges)

    def trace_back(self, patch: Watched, is_outlined_anew: bool) -> None:
        """So that its series is of the same ground throughout."""
        results, scans = self._store.results, self._store.scans.in_state("accepted")
        old = {reading.scan: reading for reading in results.readings_of(patch.name)}
        wanted = {
            *old,
            *(scan.digest for scan in spread_over(scans)),
            self._store.settings.baseline,
        }
        anew = {scan.digest for scan in scans[-TRACED_BACK:] if is_outlined_anew}
        for scan in (scan for scan in scans if scan.digest in wanted):
            if scan.digest in old and scan.digest not in anew:
                results.put_reading(replace(old[scan.digest], movement=self._movement(patch, scan)))
            elif self.gauging(scan) or self._measured(scan):
                self.patch(patch, scan)

    def _movement(self, patch: Watched, scan: Scan) -> Movement | None:
        gauging, stored = self.gauging(scan), self._store.results.patch(patch.name)
        return gauging.of_body(patch.gauge, stored.only_bulges) if gauging and stored else None

    def _reading(
        self, name: str, scan: Scan, members: Rows, counted: Rows, movement: Movement | None
    ) -> Reading:
        """As yet without a volume."""
        measured, gauging = self._measured(scan), self.gauging(scan)
        tracks, plots = gauging.tracks if gauging else None, self._plots.of_core[members]
        found = measured and displacement_of(measured, counted, self._misalignment(scan))
        across, error = found or (None, None)
        coverage = float(seen_cores(self._plots, tracks, measured)[members].mean())
        covered = float(tracks.is_covered[plots].mean()) if tracks else 0.0
        return Reading(
            name, scan.digest, scan.time, coverage, across, error, None, None, covered, movement
        )

    def _gauging(self, scan: Scan) -> Gauging | None:
        if not (tracks := self._tracker.of(scan)):
            return None
        return Gauging(self._plots, tracks, self.datum_of(tracks), self._epochs.placed(scan).errors)

    def _read_measured(self, scan: Scan) -> Measured | None:
        if scan.digest != self._store.settings.baseline:
            return self._epochs.measured(scan)
        return Measured(*np.zeros((2, len(self._plots.cores))))

    def _misalignment_of(self, scan: Scan) -> Floats:
        return self._epochs.placed(scan).errors.at(self._plots.cores)
