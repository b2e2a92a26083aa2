"""Filters a cloud or a file."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from ..io.clouds import Fields, check_cloud_target, layered_file, write_stream
from ..io.stated import moves_points
from ..io.stream import Stream
from ..model.cloud import LOW_OUTLIER, Cloud, as_cloud, count_in_class
from ..model.options import FilterOptions, ReadOptions, TilingOptions
from ..points.budget import FILTERING
from ..points.held import IN_MEMORY
from ..points.interface import Workspace
from ..points.job import Job
from ..points.scan import Scan
from .classified import Classified
from .filtering import find_ground


@dataclass(frozen=True)
class Filtered:
    """What the filter did to a file."""

    points: int
    ground: int
    low_outliers: int  # those that the file had already among them
    method: str
    preset: str | None
    reason: str  # why that method
    noise: float | None  # one sigma about a hard surface in metres, if the method measures it


def filter_ground(points: Cloud | ArrayLike, options: FilterOptions | None = None) -> Cloud:
    """Classify a cloud, or an n by 3 array in metres, from its geometry and its return numbers.

    The result has every point in its order. Ground is class 2 (see `Cloud.is_ground`), low
    outliers are 7, and a former 2 that is not ground is 1. Other classes stay.
    """
    scan = Scan.open(IN_MEMORY, as_cloud(points))
    return Classified(scan, find_ground(scan, options or FilterOptions())).stream().like


def filter_file(
    source: str | PathLike[str],
    target: str | PathLike[str],
    options: FilterOptions | None = None,
    *,
    reading: ReadOptions | None = None,
    tiling: TilingOptions | None = None,
) -> Filtered:
    """As `filter_ground`, from a file of any size to another, within the limit of `tiling`."""
    scan, output = Path(source), Path(target)
    check_cloud_target(output, (scan,))
    job = replace(Job.on([scan], FILTERING, tiling, reading), target=output)
    return job.run(
        lambda work: write_filtered(work, scan, output, options or FilterOptions(), job.reading)[1]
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
    classified = Classified(scan, found)
    stream, low_outliers = classified.stream(), []

    def pieces() -> Iterator[Cloud]:
        for piece in stream.pieces():
            low_outliers.append(count_in_class(piece, LOW_OUTLIER))
            yield piece.select(piece.is_ground) if ground_only else piece

    count = classified.ground_count if ground_only else stream.count
    write_stream(Stream(stream.like, count, pieces), target, layered)
    totals = stream.count, classified.ground_count, sum(low_outliers)
    return classified, Filtered(*totals, *found.method, found.noise)
