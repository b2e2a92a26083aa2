"""The scans' points on disk. No other part of the monitor reads a cloud or makes a survey."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from ..alignment.survey import Survey, most_cores, prepare, prepare_ground
from ..ground.classified import Classified
from ..io.atomic import together, write_bytes, write_text
from ..io.clouds import likely_points, read_cloud, write_cloud, write_stream
from ..io.limits import CutOffError
from ..model.arrays import Floats
from ..model.cloud import Cloud, columns_of
from ..model.errors import InputError, LimitError, SlopewatchError
from ..model.options import ReadOptions, TilingOptions
from ..model.source import units_of
from ..points.budget import MONITORING
from ..points.held import IN_MEMORY
from ..points.interface import Result, Workspace
from ..points.job import Job
from ..points.scan import Scan as OpenScan
from .inbox import entry_named
from .placed import Placed, placed_from, placed_text
from .recovery import GROUND, IDENTITY, identity_text
from .site import SiteFile
from .store.records import Scan
from .zones import Exclusions

CORES, NOTES, ALIGNMENT, TRACKS = "cores.laz", "notes.json", "alignment.json", "tracks.npz"
# What is stored has been through the intake already.
AS_STORED = ReadOptions(ground_class="2")
SCRATCH = ".scratch"
SINCE_BASELINE, SINCE_PREVIOUS = "since_baseline", "since_previous"
# The baseline, the scan at hand, and the one next to it.
SURVEYS_IN_MEMORY = 3


class UnusableScanError(SlopewatchError):
    """The fault is the scan's, so it is set aside and the run goes on."""


class CutOffScanError(UnusableScanError):
    """The scan's file ends too soon."""


class Measured(NamedTuple):
    """One scan against the baseline, at the baseline's core points. In metres."""

    distance: Floats
    level: Floats
    alignment_error: Floats


class Epochs:
    """Surveys may be asked for only inside `working_on`, which decides where their points are."""

    def __init__(self, site: SiteFile) -> None:
        self._site = site
        self._work: Workspace = IN_MEMORY
        self._cached_survey = lru_cache(SURVEYS_IN_MEMORY)(self._read_survey)

    def working_on(self, scans: Iterable[Scan], act: Callable[[], Result]) -> Result:
        """Within the site's memory limit. `act` may be started again, if memory runs short."""
        grounds = [self.folder(scan) / GROUND for scan in scans]
        return self._within_limit([path for path in grounds if path.exists()], act)

    def folder(self, scan: Scan) -> Path:
        return self._site.results / scan.folder

    def keep_ground(self, scan: Scan) -> None:
        """Filter a scan in the inbox, so that nothing later needs the scan itself."""
        entry, reading = entry_named(self._site, scan.name), ReadOptions(**self._site.read)

        def act() -> None:
            classified = Classified.of(OpenScan.open(self._work, entry, reading))
            prepare_ground(classified)  # so that a scan that cannot be compared is never kept
            notes = [note.replace(f"{self._site.inbox}/", "") for note in classified.like.notes]
            with together(outdated=[self.folder(scan) / NOTES]):
                write_stream(classified.essentials(), self.folder(scan) / GROUND)
                write_text(self.folder(scan) / IDENTITY, identity_text(scan))
                if notes:
                    write_text(self.folder(scan) / NOTES, json.dumps(notes))

        try:
            self._within_limit([entry], act)
        except (InputError, MemoryError) as error:
            reason = str(error).replace(f"{self._site.inbox}/", "") or "it does not fit in memory"
            kind = CutOffScanError if isinstance(error, CutOffError) else UnusableScanError
            raise kind(reason) from error

    def has_ground(self, scan: Scan) -> bool:
        return (self.folder(scan) / GROUND).exists()

    def keep_tracks(self, scan: Scan, data: bytes) -> None:
        write_bytes(self.folder(scan) / TRACKS, data)

    def tracks(self, scan: Scan) -> bytes | None:
        path = self.folder(scan) / TRACKS
        return path.read_bytes() if path.exists() else None

    def notes(self, scan: Scan) -> tuple[str, ...]:
        """What the intake decided about it."""
        return _notes_in(self.folder(scan))

    def survey(self, scan: Scan, first: Survey | None = None) -> Survey:
        """The scan's ground where the scanner put it, in the CRS of `first`."""
        return self._cached_survey(self.folder(scan) / GROUND, scan.name, first)

    def survey_once(self, scan: Scan, first: Survey | None = None) -> Survey:
        """The same, but not kept in memory."""
        return self._read_survey(self.folder(scan) / GROUND, scan.name, first)

    def aligned(self, scan: Scan, baseline: Scan) -> Survey:
        """An accepted scan's ground, moved onto the baseline."""
        first = self.survey(baseline)
        if scan.digest == baseline.digest:
            return first
        return self.survey(scan, first).moved(self.placed(scan).placement)

    def keep_placed(self, scan: Scan, placed: Placed) -> None:
        write_text(self.folder(scan) / ALIGNMENT, placed_text(placed))

    def placed(self, scan: Scan) -> Placed:
        """How an accepted scan lies on the baseline."""
        path = self.folder(scan) / ALIGNMENT
        return placed_from(scan, path.read_text("utf-8") if path.exists() else None)

    def keep_cores(self, baseline: Scan) -> None:
        """Patches are stored as rows of the core points, so those are kept, not thinned anew."""
        survey = self.survey(baseline)
        xyz = survey.even.xyz[~Exclusions(self._site, survey).hold(survey.even.xyz)]
        if not len(xyz):
            raise InputError(f"all the ground of {baseline.name} is excluded; check the areas")
        cores = Cloud(xyz / survey.site.units.xyz, survey.site.crs)
        write_cloud(cores, self.folder(baseline) / CORES)

    def cores(self, baseline: Scan) -> Floats:
        """In metres."""
        path, most = self.folder(baseline) / CORES, most_cores(self._work)
        if self._site.max_memory and (count := likely_points(path)) > most:
            raise LimitError(
                f"the series follows {count:,} core points, but the memory limit leaves room for "
                f"{int(most):,}; raise it, or run monitor --recompute to follow fewer"
            )
        return read_cloud(path).xyz * self.survey(baseline).site.units.xyz

    def measured(self, scan: Scan, placed: Placed | None = None) -> Measured | None:
        """Unless its comparison has been deleted. One that is not yet accepted needs `placed`."""
        if not (path := self.folder(scan) / SINCE_BASELINE / "change.laz").exists():
            return None
        change = read_cloud(path)
        columns = columns_of(change, "distance", "lod")
        misalignment = (placed or self.placed(scan)).errors.at(units_of(change).xyz * change.xyz)
        return Measured(columns["distance"], columns["lod"], misalignment)

    def _read_survey(self, path: Path, name: str, first: Survey | None) -> Survey:
        survey = prepare(self._work, OpenScan.open(self._work, path, AS_STORED), first, name)
        steps = {k: v for k, v in survey.provenance.steps.items() if k != f"read {path}"}
        history = replace(survey.provenance, steps=steps, notes=_notes_in(path.parent))
        return replace(survey, provenance=history)

    def _within_limit(self, inputs: list[Path], act: Callable[[], Result]) -> Result:
        def within(work: Workspace) -> Result:
            # Surveys outlive a workspace only in memory, and must then make way for tiles.
            self._work, is_paged = work, work.tiling is not None
            if is_paged:
                self._cached_survey.cache_clear()
            try:
                return act()
            finally:
                if is_paged:
                    self._cached_survey.cache_clear()

        tiling = TilingOptions(max_memory=self._site.max_memory)
        return Job(MONITORING, tiling, inputs, scratch=self._site.results / SCRATCH).run(within)


def _notes_in(folder: Path) -> tuple[str, ...]:
    path = folder / NOTES
    return tuple(json.loads(path.read_text("utf-8"))) if path.exists() else ()
