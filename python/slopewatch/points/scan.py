"""A scan in a workspace: its file's stream, and its points in metres."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..io.clouds import Fields, open_stream, stamps_of_sources
from ..io.rasters import is_raster, read_raster
from ..io.stream import Stream
from ..model.arrays import Mask
from ..model.cloud import Cloud, as_cloud, columns_of
from ..model.errors import LimitError
from ..model.options import ReadOptions
from ..model.raster import Raster
from ..model.source import units_of
from .interface import Flag, Points, Run, Workspace

Source = Cloud | ArrayLike | str | PathLike[str]
# Bytes for each cell of a raster epoch, at the step of a comparison that takes most.
RASTER_COST = 700


@dataclass(frozen=True, eq=False)
class Scan:
    work: Workspace
    stream: Stream
    key: object = None

    @classmethod
    def open(
        cls,
        work: Workspace,
        source: Source,
        reading: ReadOptions | None = None,
        fields: Fields = Fields.BARE,
    ) -> Self:
        if not isinstance(source, str | PathLike):
            return cls(work, Stream.of(as_cloud(source)))
        path, reading = Path(source), reading or ReadOptions()
        stream = open_stream(path, reading, work.run_length, fields)
        return cls(work, stream, (stamps_of_sources([path]), reading))

    @property
    def like(self) -> Cloud:
        """What the cloud knows beyond its points."""
        return self.stream.like

    @cached_property
    def points(self) -> Points:
        """With the flags `is_ground` and `is_last`."""

        def runs() -> Iterator[Run]:
            return map(_run_of, self.stream.sliced(self.work.run_length))

        return self.work.hold(self.key, runs, self.stream.count)


def open_epoch(
    work: Workspace, source: Source | Raster, reading: ReadOptions | None = None
) -> Scan | Raster:
    """Whichever kind it is."""
    if isinstance(source, Raster):
        return source
    if isinstance(source, str | PathLike) and is_raster(Path(source)):
        return read_whole_raster(work, Path(source), reading)
    return Scan.open(work, source, reading)


def read_whole_raster(work: Workspace, path: Path, reading: ReadOptions | None = None) -> Raster:
    if work.room < math.inf:
        from ..io.bands import open_bands

        with open_bands(path, reading or ReadOptions()) as bands:
            if bands.rows * bands.columns > work.most(RASTER_COST):
                raise LimitError(
                    f"{path} has {bands.columns:,} by {bands.rows:,} cells, which do not fit in "
                    "the memory limit, and rasters are not tiled; crop it, or raise --max-memory"
                )
    return read_raster(path, reading)


def _run_of(piece: Cloud) -> Run:
    flags: dict[str, Flag] = {
        "is_ground": lambda: piece.is_ground,
        "is_last": partial(_last_returns, piece),
    }
    return Run(units_of(piece).to_metres(piece.xyz), flags)


def _last_returns(cloud: Cloud) -> Mask:
    """A pulse that went on to another return had not reached the ground."""
    names = "return_number", "number_of_returns"
    columns = columns_of(cloud, *names)
    return_number, returns = (columns.get(name, 0) for name in names)
    return np.broadcast_to(np.greater_equal(return_number, returns), len(cloud)).copy()
