"""Writes the views of a terrain model, a band of rows at a time."""

import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pyogrio
import shapely
from contourpy import contour_generator
from numpy.typing import NDArray

from ...io.atomic import draft_of, together, write_bytes
from ...io.bands import Bands, banded_cog, open_bands
from ...model.arrays import Floats
from ...model.crs import horizontal_part
from ...model.errors import InputError
from ...model.options import ReadOptions, ReliefOptions, options_json
from ...model.raster import Raster, measure_on
from ...model.source import name_of, provenance_of, with_provenance
from ...runtime.progress import stage
from ..style import png
from .sheets import Previews
from .views import VIEWS, Band, Stretch, reach_in_cells

BAND_CELLS = 2_000_000
PREVIEW_PIXELS = 1600
MOST_CONTOURS = 2000


def write_relief(
    terrain: Raster | str | PathLike[str],
    folder: str | PathLike[str],
    options: ReliefOptions | None = None,
    reading: ReadOptions | None = None,
) -> list[Path]:
    """Write each view as a GeoTIFF and a PNG, and a contact sheet. Returns the files.

    A GeoTIFF given by its path is read in windows, and need not fit in memory.
    """
    options, folder = options or ReliefOptions(), Path(folder)
    names = _chosen(options.views)
    with together() as batch, ExitStack() as files:
        source = files.enter_context(open_bands(terrain, reading or ReadOptions()))
        stretch = _stretch(source, options)
        history = provenance_of(source.like).after(
            "relief", options_json(options) | {"contour_interval": stretch.interval}
        )
        like = with_provenance(measure_on(source.like, source.like.values), history)
        with ExitStack() as writers, stage("Drawing the relief") as advance:
            sinks = {
                name: writers.enter_context(
                    banded_cog(folder / f"{name}.tif", like, (source.rows, source.columns))
                )
                for name in names
            }
            stride = max(source.rows, source.columns) // PREVIEW_PIXELS + 1
            thinned: dict[str, list[NDArray[Any]]] = {name: [] for name in [*names, "heights"]}
            lines: list[tuple[float, shapely.Geometry]] = []
            for start, own, band in _bands(source, options):
                images = {name: VIEWS[name].draw(band, stretch)[..., own, :] for name in names}
                for name, image in (images | {"heights": band.heights[own]}).items():
                    thinned[name].append(image[..., -start % stride :: stride, ::stride].copy())
                for name, image in images.items():
                    sinks[name](start, image)
                if "contours" in names:
                    lines += _contour_lines(
                        band.heights[own.start : own.stop + 1], start, source, stretch.interval
                    )
                advance((start + own.stop - own.start) / source.rows)
        whole = {name: np.concatenate(parts, axis=-2) for name, parts in thinned.items()}
        heights = whole.pop("heights")
        previews = Previews(
            whole, heights, stride * source.cell, stretch.interval, source.like.frame is not None
        )
        for name in names:
            write_bytes(
                folder / f"{name}.png", png(previews.picture(name), history), history.inputs
            )
        write_bytes(
            folder / "contact-sheet.png", png(previews.contact_sheet(), history), history.inputs
        )
        if "contours" in names:
            _write_lines(folder / "contours.gpkg", lines, source.like)
        return [folder / path.name for path in batch.drafts if path.parent == folder.absolute()]


def _chosen(views: str | None) -> list[str]:
    wanted = (
        [word.strip().lower().replace("_", "-") for word in views.split(",")]
        if views
        else list(VIEWS)
    )
    families = {
        "openness": ["positive-openness", "negative-openness"],
        "anaglyph": ["anaglyph-openness"],
        "hillshade": ["shading"],
    }
    names = list(dict.fromkeys(name for word in wanted for name in families.get(word, [word])))
    if unknown := [name for name in names if name not in VIEWS]:
        raise InputError(f"no view is called {unknown[0]!r}; choose from {', '.join(VIEWS)}")
    return names


def _bands(
    source: Bands, options: ReliefOptions, step: int = 1
) -> Iterator[tuple[int, slice, Band]]:
    """Each band's first row in the model, its own rows, and the band with a halo."""
    halo, height = (
        reach_in_cells(options, source.cell),
        max(BAND_CELLS // source.columns // 256, 1) * 256,
    )
    for start in range(0, source.rows, height * step):
        first, end = max(start - halo, 0), min(start + height, source.rows)
        heights = source.read(first, min(end + halo, source.rows))
        yield start, slice(start - first, end - first), Band(heights, source.cell, options)


def _stretch(source: Bands, options: ReliefOptions) -> Stretch:
    for step in (source.rows * source.columns // (4 * BAND_CELLS) + 1, 1):
        sample = [band for _, _, band in _bands(source, options, step) if band.seen.any()][:6]
        if sample:
            stretch = Stretch.of(sample, options)
            if np.ptp(stretch.heights) > MOST_CONTOURS * stretch.interval:
                raise InputError(
                    f"a contour interval of {stretch.interval:g} m gives over {MOST_CONTOURS} "
                    "levels; widen it"
                )
            return stretch
    raise InputError(f"{name_of(source.like)} has no heights: its cells are nodata")


def _contour_lines(
    heights: Floats, start: int, source: Bands, interval: float
) -> list[tuple[float, shapely.Geometry]]:
    if min(heights.shape) < 2 or np.isnan(heights).all():
        return []
    like = source.like
    x = like.left + (np.arange(source.columns) + 0.5) * like.cell_size
    y = like.top - (start + np.arange(len(heights)) + 0.5) * like.cell_size
    generator = contour_generator(x, y, np.ma.masked_invalid(heights))
    levels = (
        interval
        * np.arange(np.ceil(np.nanmin(heights) / interval), np.nanmax(heights) / interval)[
            : 2 * MOST_CONTOURS
        ]
    )
    return [
        (float(level), shapely.LineString(line))
        for level in levels
        for line in generator.lines(level)
    ]


def _write_lines(target: Path, lines: list[tuple[float, shapely.Geometry]], like: Raster) -> None:
    crs = horizontal_part(like.crs).to_wkt() if like.crs and like.frame is None else None
    shapes, levels = (
        shapely.to_wkb(np.array([line for _, line in lines], object)),
        np.array([level for level, _ in lines], float),
    )
    with (
        tempfile.TemporaryDirectory() as scratch,
        draft_of(target, provenance_of(like).inputs) as draft,
        warnings.catch_warnings(action="ignore"),
    ):
        made = Path(scratch) / target.name  # GDAL wants the name's ending
        pyogrio.raw.write(made, shapes, [levels], ["height_m"], geometry_type="LineString", crs=crs)
        shutil.copyfile(made, draft)
