"""Writes contours as lines, a band of rows at a time."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyogrio
import shapely
from contourpy import contour_generator

from ...io.atomic import draft_of
from ...model.arrays import Floats
from ...model.crs import horizontal_part
from ...model.muting import muted
from ...model.raster import Raster
from ...model.source import provenance_of

MOST_CONTOURS = 2000  # levels


@contextmanager
def contour_writer(
    target: Path, like: Raster, interval: float
) -> Iterator[Callable[[int, Floats], None]]:
    """Yields a function that takes a first row, and heights in metres from there on."""
    crs = horizontal_part(like.crs).to_wkt() if like.crs and like.frame is None else None
    with tempfile.TemporaryDirectory() as scratch:
        made = Path(scratch) / target.name  # GDAL wants the name's ending

        def write(first: int, heights: Floats) -> None:
            lines = list(_lines(heights, first, like, interval))
            shapes = shapely.to_wkb(np.array([line for _, line in lines], object))
            levels = np.array([level for level, _ in lines], float)
            with muted():  # it warns of a missing CRS
                pyogrio.raw.write(
                    made,
                    shapes,
                    [levels],
                    ["height_m"],
                    geometry_type="LineString",
                    crs=crs,
                    append=made.exists(),
                )

        yield write
        with draft_of(target, provenance_of(like).inputs) as draft:
            shutil.copyfile(made, draft)


def _lines(
    heights: Floats, first: int, like: Raster, interval: float
) -> Iterator[tuple[float, shapely.Geometry]]:
    if min(heights.shape) < 2 or np.isnan(heights).all():
        return
    x = like.left + (np.arange(heights.shape[1]) + 0.5) * like.cell_size
    y = like.top - (first + np.arange(len(heights)) + 0.5) * like.cell_size
    generator = contour_generator(x, y, np.ma.masked_invalid(heights))
    steps = np.arange(np.ceil(np.nanmin(heights) / interval), np.nanmax(heights) / interval)
    for level in interval * steps[: 2 * MOST_CONTOURS]:
        yield from ((float(level), shapely.LineString(line)) for line in generator.lines(level))
