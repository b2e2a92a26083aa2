"""Takes pending scans into the series.

A scan's products are written first, and then all that it adds to the store in one transaction,
so a run that dies at any moment leaves a state that the next one carries on from.
"""

import json
import math
import time
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from ..alignment.fitting import AlignmentError, fit_motion
from ..alignment.survey import Survey, essentials, prepare
from ..change.compare import Change, compare_surveys, details_of
from ..io.areas import read_areas
from ..io.atomic import together, write_text
from ..io.clouds import read_cloud, write_cloud
from ..io.limits import CutOffError
from ..model.cloud import Cloud, columns_of
from ..model.errors import InputError, SlopewatchError
from ..model.options import CompareOptions, ReadOptions
from ..report.change_files import write_measurements, write_report
from ..report.view import view_of
from . import rules
from .inbox import entry_named, stamp_of
from .site import SiteFile
from .status import folder_name
from .store import Row, Store
from .subjects import Measured, Subjects, is_sudden, radius_of
from .times import readable

# A cut-off file younger than this many seconds may be a copy that has stalled.
STALLED_SECONDS = 600


class UnusableScanError(SlopewatchError):
    """The fault is the scan's, so it is set aside and the run goes on."""


class Series:
    def __init__(self, site: SiteFile, store: Store) -> None:
        self.site, self.store, self.options = site, store, CompareOptions(**site.compare)
        self._stored = lru_cache(maxsize=3)(self._load)
        self._subjects = lru_cache(maxsize=1)(self._load_subjects)

    def take_next(self) -> str | None:
        """Deal with the earliest pending scan, and say what came of it. `None` if there is none."""
        scan = self._next()
        if scan is None:
            return None
        try:
            if not scan["is_filtered"] and not self._filter(scan):
                return f"{scan['name']} is cut off, and waits in case it is still being copied"
            if self.store["baseline"] is None:
                self._start(scan)
            elif not self._extend(scan):
                return f"{scan['name']} changes the baseline; the series is worked out again"
        except UnusableScanError as error:
            rules.set_aside(self.store, scan["digest"], str(error))
            return f"{scan['name']} was set aside"
        return (
            f"{scan['name']} was taken at {readable(scan['time'])}, by "
            f"its {scan['time_source']}, and is accepted"
        )

    def _next(self) -> Row | None:
        pending = self.store.scans("pending")
        if self.site.baseline and self.store["baseline"] is None and pending:
            named = [scan for scan in pending if scan["name"] == Path(self.site.baseline).name]
            if not named:
                raise InputError(
                    f"the baseline {self.site.baseline} is not among the usable scans; name another"
                )
            return named[0]
        return next(iter(pending), None)

    def folder(self, scan: Row) -> Path:
        return self.site.results / "epochs" / folder_name(scan["digest"], scan["time"])

    def _filter(self, scan: Row) -> bool:
        """Keep the scan's ground, so that nothing later needs the scan itself."""
        entry = entry_named(self.site, scan["name"])
        try:
            cloud = essentials(read_cloud(entry, ReadOptions(**self.site.read)))
            prepare(cloud)
        except CutOffError as error:
            stamp = stamp_of(entry)
            if (
                scan["reason"] is None
                and stamp
                and time.time() - stamp.modified_ns / 1e9 < STALLED_SECONDS
            ):
                self.store.run(
                    "UPDATE scans SET state = 'waiting', reason = 'cut off' WHERE digest = ?",
                    scan["digest"],
                )
                return False
            raise UnusableScanError(self._plain(error)) from error
        except (InputError, MemoryError) as error:
            raise UnusableScanError(self._plain(error)) from error
        write_cloud(cloud, self.folder(scan) / "ground.laz")
        self.store.run("UPDATE scans SET is_filtered = 1 WHERE digest = ?", scan["digest"])
        return True

    def _plain(self, error: BaseException) -> str:
        return str(error).replace(f"{self.site.inbox}/", "") or "it does not fit in memory"

    def _load(self, digest: str, first: Survey | None = None) -> Survey:
        scan = self.store.scan(digest)
        assert scan is not None
        return prepare(read_cloud(self.folder(scan) / "ground.laz"), first, scan["name"])

    def _load_subjects(self, digest: str) -> Subjects:
        """Patches are stored as rows of the core points, so those are kept, not thinned anew."""
        baseline, scan = self._stored(digest), self.store.scan(digest)
        assert scan is not None
        path, units = self.folder(scan) / "cores.laz", baseline.site.units.xyz
        if self.store["baseline"] != digest:
            write_cloud(Cloud(baseline.thinned / units, baseline.site.crs), path)
        return Subjects(self.site, self.store, baseline, read_cloud(path).xyz * units)

    def _aligned(self, scan: Row) -> Survey:
        baseline = self._stored(self.store["baseline"])
        if scan["digest"] == self.store["baseline"]:
            return baseline
        return self._stored(scan["digest"], baseline).moved(np.array(json.loads(scan["matrix"])))

    def _start(self, scan: Row) -> None:
        subjects = self._subjects(scan["digest"])
        with self.store.transaction():
            self.store["baseline"] = scan["digest"]
            scan = self._accept(scan, np.eye(4), 0.0, 1.0)
            subjects.record(scan, self._measured(scan), [])

    def _accept(self, scan: Row, matrix: np.ndarray, error: float, coverage: float) -> Row:
        self.store.run(
            "UPDATE scans SET state = 'accepted', reason = NULL, matrix = ?, alignment_error = "
            "?, coverage = ? WHERE digest = ?",
            json.dumps(matrix.tolist()), error, round(coverage, 4), scan["digest"],
        )  # fmt: skip
        self.store["is_stale"] = True
        accepted = self.store.scan(scan["digest"])
        assert accepted is not None
        return accepted

    def _measured(self, scan: Row) -> Measured:
        if scan["digest"] == self.store["baseline"]:
            zeros = np.zeros(len(self._subjects(scan["digest"]).cores))
            return Measured(zeros, zeros, 0.0)
        columns = columns_of(read_cloud(self.folder(scan) / "since_baseline" / "change.laz"))
        return Measured(columns["distance"], columns["lod"], scan["alignment_error"])

    def _extend(self, scan: Row) -> bool:
        """False if the scan showed that the baseline has to change."""
        first = self.store.scan(self.store["baseline"])
        assert first is not None
        baseline, subjects = self._stored(first["digest"]), self._subjects(first["digest"])
        if self.options.stable:
            read_areas(self.options.stable, baseline)  # a fault here is the site's, not the scan's
        try:
            survey = self._stored(scan["digest"], baseline)
            total, aligned = compare_surveys(
                baseline,
                survey,
                replace(self.options, align=self.options.align is not False),
                subjects.cores,
            )
        except (InputError, AlignmentError) as failure:
            if self._outvotes_baseline(scan, first):
                return False
            raise UnusableScanError(str(failure).partition("; ")[0]) from failure
        distances = details_of(total).distances
        assert distances is not None
        coverage = _coverage(baseline, aligned, np.isfinite(distances.distance))
        if coverage < self.site.least_coverage:
            raise UnusableScanError(
                f"it shows only {coverage:.0%} of the baseline's ground: fog, an obstacle, a "
                "scan cut short, or a collapse"
            )
        if self._replaces_baseline(scan, first, aligned):
            return False

        def order(row: Row) -> tuple[float, str]:
            return row["time"], row["name"]

        accepted, error = self.store.scans("accepted"), distances.registration_error
        before = next((row for row in reversed(accepted) if order(row) < order(scan)), None)
        after = next((row for row in accepted if order(row) >= order(scan)), None)
        steps = []
        with together():
            write_measurements(total, self.folder(scan) / "since_baseline")
            write_report(total, self.folder(scan) / "since_baseline", with_cloud=False)
            write_text(self.folder(scan) / "view.json", json.dumps(view_of(total)))
            if before:
                step = (
                    total
                    if before["digest"] == first["digest"]
                    else self._step(
                        self._aligned(before), aligned, before["alignment_error"], error
                    )
                )
                steps.append((before, scan, step))
            if after:
                steps.append(
                    (
                        scan,
                        after,
                        self._step(aligned, self._aligned(after), error, after["alignment_error"]),
                    )
                )
            for _, later, step in steps:
                write_measurements(step, self.folder(later) / "since_previous")
                if any(map(is_sudden, details_of(step).events)):
                    write_report(step, self.folder(later) / "since_previous", with_cloud=False)

        with self.store.transaction():
            scan = self._accept(scan, aligned.motion, error, coverage)
            for earlier, later, step in steps:
                self._record_step(earlier, later, step)
                rules.judge_rockfalls(
                    self.site,
                    self.store,
                    later,
                    earlier,
                    is_newest=not after or later["digest"] == accepted[-1]["digest"],
                )
            subjects.find_patches(scan, details_of(total).events, self._measured)
            subjects.record(scan, self._measured(scan), details_of(total).events)
            subjects.update_forecasts()
            # A series that is being worked out again does not relive its old alerts.
            if not after and scan["time"] >= (self.store["judged_until"] or 0):
                self.store["judged_until"] = scan["time"]
                rules.judge_motion(self.site, self.store, scan)
        return True

    def _step(self, earlier: Survey, later: Survey, *errors: float) -> Change:
        options = replace(self.options, align=False, registration_error=math.hypot(*errors))
        try:
            return compare_surveys(earlier, later, options)[0]
        except InputError as error:
            raise UnusableScanError(str(error)) from error

    def _record_step(self, earlier: Row, later: Row, step: Change) -> None:
        self.store.run(
            "UPDATE scans SET previous = ? WHERE digest = ?", earlier["digest"], later["digest"]
        )
        self.store.run("DELETE FROM events WHERE scan = ?", later["digest"])
        for event, details in zip(details_of(step).events, step.summary["events"], strict=True):
            if is_sudden(event):
                x, y, z = event.centre.tolist()
                figures = json.dumps(
                    {key: value for key, value in details.items() if key != "outline"}
                )
                self.store.put(
                    "events",
                    scan=later["digest"],
                    x=x,
                    y=y,
                    z=z,
                    radius=radius_of(event),
                    volume=event.volume,
                    volume_error=event.volume_error,
                    details=figures,
                )

    def _replaces_baseline(self, scan: Row, first: Row, aligned: Survey) -> bool:
        """An earlier scan does; and so does a much fuller one, while the baseline stands alone."""
        if self.site.baseline:
            return False
        baseline = self._stored(first["digest"])
        is_full = _coverage(aligned, baseline) >= self.site.least_coverage
        if not is_full and len(self.store.scans("accepted")) == 1:
            self._disown(first, f"it shows much less ground than {scan['name']}")
            return True
        if scan["time"] < first["time"]:
            self.store.forget_results(retry_rejected=False)
            return True
        return False

    def _outvotes_baseline(self, scan: Row, first: Row) -> bool:
        """Two scans that match each other but not a lone baseline show that it is the odd one."""
        others = [
            row
            for row in self.store.scans("rejected")
            if row["is_filtered"] and row["time"] > first["time"]
        ]
        if self.site.baseline or not others or len(self.store.scans("accepted")) > 1:
            return False
        try:
            other = self._load(others[-1]["digest"])
            fit_motion(other, self._load(scan["digest"], other), [])
        except (InputError, AlignmentError):
            return False
        self._disown(
            first,
            f"it does not match {others[-1]['name']} and {scan['name']}, which match each other",
        )
        return True

    def _disown(self, first: Row, reason: str) -> None:
        with self.store.transaction():
            # Only scans after it get another chance, so that two cannot take turns for ever.
            self.store.forget_results(retry_rejected=False)
            self.store.run(
                "UPDATE scans SET state = 'pending' WHERE state = 'rejected' AND is_filtered "
                "AND time > ?",
                first["time"],
            )
            rules.set_aside(self.store, first["digest"], reason)


def _coverage(reference: Survey, other: Survey, measured: np.ndarray | None = None) -> float:
    """The share of the reference's ground that the other shows too, at the reference's detail."""
    if other.spacing > 2.5 * reference.spacing:  # so thin that wider cylinders would hide it
        measured = None
    if measured is None:
        measured = other.index.nearest(reference.thinned[::5].copy(), 1)[1] < 2 * reference.spacing
    return float(measured.mean())
