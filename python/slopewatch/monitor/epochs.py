"""The scans' points on disk. No other part of the monitor reads a cloud or makes a survey."""

from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..alignment.survey import Survey, essentials, prepare
from ..io.clouds import read_cloud, write_cloud
from ..io.limits import CutOffError
from ..model.arrays import Floats
from ..model.cloud import Cloud, columns_of
from ..model.errors import InputError, SlopewatchError
from ..model.options import ReadOptions
from .inbox import entry_named
from .site import SiteFile
from .store.records import Scan

GROUND, CORES = "ground.laz", "cores.laz"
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
    alignment_error: float


class Epochs:
    def __init__(self, site: SiteFile) -> None:
        self._site = site
        self._cached_survey = lru_cache(SURVEYS_IN_MEMORY)(_read_survey)

    def folder(self, scan: Scan) -> Path:
        return self._site.results / scan.folder

    def keep_ground(self, scan: Scan) -> None:
        """Filter a scan in the inbox, so that nothing later needs the scan itself."""
        entry = entry_named(self._site, scan.name)
        try:
            cloud = essentials(read_cloud(entry, ReadOptions(**self._site.read)))
            prepare(cloud)
        except (InputError, MemoryError) as error:
            reason = str(error).replace(f"{self._site.inbox}/", "") or "it does not fit in memory"
            kind = CutOffScanError if isinstance(error, CutOffError) else UnusableScanError
            raise kind(reason) from error
        write_cloud(cloud, self.folder(scan) / GROUND)

    def survey(self, scan: Scan, first: Survey | None = None) -> Survey:
        """The scan's ground where the scanner put it, in the CRS of `first`."""
        return self._cached_survey(self.folder(scan) / GROUND, scan.name, first)

    def survey_once(self, scan: Scan, first: Survey | None = None) -> Survey:
        """The same, but not kept in memory."""
        return _read_survey(self.folder(scan) / GROUND, scan.name, first)

    def aligned(self, scan: Scan, baseline: Scan) -> Survey:
        """An accepted scan's ground, moved onto the baseline."""
        first = self.survey(baseline)
        if scan.digest == baseline.digest:
            return first
        return self.survey(scan, first).moved(np.array(scan.matrix))

    def keep_cores(self, baseline: Scan) -> None:
        """Patches are stored as rows of the core points, so those are kept, not thinned anew."""
        survey = self.survey(baseline)
        cores = Cloud(survey.thinned / survey.site.units.xyz, survey.site.crs)
        write_cloud(cores, self.folder(baseline) / CORES)

    def cores(self, baseline: Scan) -> Floats:
        """In metres."""
        units = self.survey(baseline).site.units.xyz
        return read_cloud(self.folder(baseline) / CORES).xyz * units

    def measured(self, scan: Scan) -> Measured:
        """Of an accepted scan other than the baseline."""
        assert scan.alignment_error is not None
        columns = columns_of(read_cloud(self.folder(scan) / SINCE_BASELINE / "change.laz"))
        return Measured(columns["distance"], columns["lod"], scan.alignment_error)


def _read_survey(path: Path, name: str, first: Survey | None) -> Survey:
    return prepare(read_cloud(path), first, name)
