"""Filters a cloud or a file."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..io.clouds import Fields, check_cloud_target, layered_file, write_stream
from ..io.stated import moves_points
from ..io.stream import Stream
from ..model.arrays import Bytes
from ..model.cloud import GROUND, LOW_OUTLIER, UNCLASSIFIED, Cloud, as_cloud
from ..model.options import FilterOptions, ReadOptions, TilingOptions
from ..model.source import altered, noted, reading_of, with_provenance, with_reading
from ..points.budget import FILTERING
from ..points.held import IN_MEMORY
from ..points.interface import Workspace
from ..points.job import Job
from ..points.scan import Scan
from .classified import Classified
from .filtering import find_ground
from .judging import Verdict


@dataclass(frozen=True)
class Filtered:
    """What the filter did to a file.

    Args:
        points: How many it has.
        ground: How many are in class 2.
        low_outliers: How many are in class 7, with those that were already.
        method: The one that was used.
        preset: That method's, if any.
        reason: Why that method.
        noise: One sigma about a hard surface in metres, if it was measured.
        overwritten: How many points lost each class, from 2 up.
        notes: What a reader should know, as sentences.
    """

    points: int
    ground: int
    low_outliers: int
    method: str
    preset: str | None
    reason: str
    noise: float | None
    overwritten: dict[int, int]
    notes: tuple[str, ...]


def filter_ground(points: Cloud | ArrayLike, options: FilterOptions | None = None) -> Cloud:
    """Find the bare ground in a cloud, from its geometry and its return numbers.

    Args:
        points: A `Cloud`, or an n by 3 array in metres.
        options: The method, if it is not to follow from the data.

    Returns:
        Every point in its order. Ground is class 2 (see `Cloud.is_ground`), low outliers are 7, and
        a former 2 that is not ground is 1. Other points keep their class, and so do all that are
        withheld, noise or water. `notes` counts the classes that were overwritten.

    Raises:
        InputError: If the points are not n by 3 finite numbers, or none can be ground.
    """
    scan = Scan.open(IN_MEMORY, as_cloud(points))
    classified = Classified(scan, Verdict(find_ground(scan, options or FilterOptions())))
    reclassing = _Reclassing(classified)
    cloud = reclassing.stream().like
    others = {number: n for number, n in reclassing.overwritten.items() if number != GROUND}
    return noted(cloud, describe_overwritten(others)) if others else cloud


def filter_file(
    source: str | PathLike[str],
    target: str | PathLike[str],
    options: FilterOptions | None = None,
    *,
    reading: ReadOptions | None = None,
    tiling: TilingOptions | None = None,
) -> Filtered:
    """As `filter_ground`, from a file of any size to another.

    Args:
        source: A cloud file, a folder of them, or a glob.
        target: The file to write, whose ending gives its format.
        options: The method, if it is not to follow from the data.
        reading: What the file gets wrong or leaves unsaid.
        tiling: The memory limit, and any cluster. By default, tiles are used when memory is short.

    Returns:
        The counts of what was found, and the method.

    Raises:
        InputError: If the source is unusable, or the target is an input.
        SlopewatchError: If the target cannot be written.
    """
    scan, output = Path(source), Path(target)
    check_cloud_target(output, (scan,))
    job = replace(Job.on([scan], FILTERING, tiling), target=output)
    return job.run(
        lambda work: write_filtered(
            work, scan, output, options or FilterOptions(), reading or ReadOptions()
        )[1]
    )


def write_filtered(
    work: Workspace,
    source: Path,
    target: Path,
    options: FilterOptions,
    reading: ReadOptions,
    ground_only: bool = False,
) -> tuple[Classified, Filtered]:
    layered = None if ground_only or moves_points(reading) else layered_file(source, target)
    scan = Scan.open(work, source, reading, Fields.BARE if layered else Fields.to_write(target))
    found = find_ground(scan, options)
    classified = Classified(scan, Verdict(found))
    reclassing = _Reclassing(classified)
    stream = reclassing.stream()
    chosen = (
        stream.selected(lambda p: p.is_ground, classified.ground_count) if ground_only else stream
    )
    write_stream(chosen, target, layered)
    return classified, Filtered(
        points=stream.count,
        ground=classified.ground_count,
        low_outliers=reclassing.low_outliers,
        method=found.method.method,
        preset=found.method.preset,
        reason=found.method.reason,
        noise=found.noise,
        overwritten=reclassing.overwritten,
        notes=classified.provenance.notes,
    )


def describe_overwritten(counts: dict[int, int]) -> str:
    listed = ", ".join(f"{count:,} of class {number}" for number, count in counts.items())
    return f"The filter gave another class to {listed}."


class _Reclassing:
    """Puts what was found over the classes that the points had, and counts as it goes."""

    def __init__(self, classified: Classified) -> None:
        self._classified, self._lost, self.low_outliers = classified, np.zeros(256, np.int64), 0

    @property
    def overwritten(self) -> dict[int, int]:
        return {int(n): int(self._lost[n]) for n in np.flatnonzero(self._lost) if n >= GROUND}

    def stream(self) -> Stream:
        scan, found = self._classified.scan, self._classified.verdict.found
        assert found is not None
        stream = scan.with_labels(found.classes, UNCLASSIFIED, self._reclassed)
        if not stream.is_whole:  # only its `like` has gone through so far
            self._lost[:], self.low_outliers = 0, 0
        return stream

    def _reclassed(self, cloud: Cloud, found: Bytes) -> Cloud:
        if (old := cloud.classification) is not None:
            # Sums, because choosing by an unpredictable mask is several times slower.
            stays = (found == UNCLASSIFIED) & ~cloud.is_ground
            found = found * ~stays + old * stays
            if old.max(initial=0) >= GROUND:
                self._lost += np.bincount(old[(found != old) & (old >= GROUND)], minlength=256)
        self.low_outliers += int(np.count_nonzero(found == LOW_OUTLIER))
        cloud = with_reading(cloud, replace(reading_of(cloud), ground_class=None, refilter=False))
        return with_provenance(altered(cloud, classification=found), self._classified.provenance)
