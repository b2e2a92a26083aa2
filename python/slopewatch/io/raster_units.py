"""The CRS and the unit of height, as rasters and their .prj files spell them."""

import re
import tempfile
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from ..model.crs import FOOT, SURVEY_FOOT, Units, describe, implied_units, parse
from ..model.options import ReadOptions
from ..model.raster import Raster
from ..model.source import overridden, stated_units_of, with_units
from .gdal_calls import with_image
from .limits import as_damage
from .raster_grid import Grid
from .text import decode

# With spaces and marks taken out.
METRE = "(meter|metre)s?"
SPELLINGS = {
    f"m|{METRE}|metros?|metri": 1.0,
    f"dm|deci{METRE}": 0.1,
    f"cm|centi{METRE}": 0.01,
    f"mm|milli{METRE}": 0.001,
    f"km|kilo{METRE}": 1000.0,
    "(international|intl?|i)?(ft|foot|feet)(international|intl?)?": FOOT,
    "(us|survey|ussurvey|uss|s)(ft|foot|feet)(us)?|(ft|foot|feet)(us|survey|ussurvey)": SURVEY_FOOT,
}
DATUM_WORDS = r"[\s(]+(above|a\.?s\.?l|a?msl|ahd|[aoe]od|navd|ngvd|ngf|nhn|nap|ü).*"
NO_UNIT = ("", "unspecified", "unknown", "undefined", "none", "no", "1")
# ArcInfo's feet are the US survey's.
ARCINFO_UNITS = {"feet": SURVEY_FOOT, "meters": 1.0}


def as_stated(grid: Grid, options: ReadOptions) -> Grid:
    """With the CRS and units that the user states, and no note that asks for them."""
    if options.crs is None and options.units is None:
        return grid
    cell = with_units(Raster(np.zeros((1, 1)), 0, 0, 1, grid.crs), grid.stated_units)
    stated = overridden(cell, options)
    given = [f"--{name}" for name in ("crs", "units") if getattr(options, name) is not None]
    return replace(
        grid,
        crs=stated.crs,
        stated_units=stated_units_of(stated),
        is_bytes=grid.is_bytes and options.units is None,
        notes=tuple(note for note in grid.notes if not any(flag in note for flag in given)),
    )


def with_plan_unit(grid: Grid, metres: str) -> Grid:
    """As slopewatch tags it, where no CRS says it."""
    with suppress(ValueError):
        if 0 < float(metres) < np.inf:
            return _with_units(grid, Units(float(metres), grid.units.vertical))
    return grid


def with_height_unit(grid: Grid, unit: str) -> Grid:
    word = re.sub(r"[\W_]", "", re.sub(DATUM_WORDS, "", unit.lower().replace("è", "e")))
    if word in NO_UNIT or grid.frame is not None:
        return grid
    for spelling, metres in SPELLINGS.items():
        if re.fullmatch(spelling, word):
            return _with_units(grid, Units(grid.units.horizontal, metres))
    return grid.noting(
        f"{grid.name} gives its values in {unit!r}, which is no known length. One was taken to "
        f"be {grid.units.vertical:.4g} m; pass --units if it is not."
    )


def with_prj(grid: Grid, prj: Path | None) -> Grid:
    """From WKT, or from ArcInfo's older list of keywords. A CRS that it has already stands."""
    if prj is None:
        return grid
    with as_damage(prj):
        text = decode(prj.read_bytes()).strip("\x1a\0 \t\r\n")
    grid = replace(grid, files=tuple(dict.fromkeys((*grid.files, prj))))
    words = dict(re.findall(r"(?m)^\s*([a-z]+)[ \t]+([^\s/]+)", text.lower()))
    if "projection" in words:
        return _with_arcinfo(replace(grid, crs=grid.crs or _arcinfo_crs(text)), words, prj)
    if grid.crs or not text:
        return grid
    with suppress(CRSError):
        return replace(grid, crs=CRS.from_user_input(text))
    return grid.noting(_unread(grid, prj))


def _with_arcinfo(grid: Grid, words: dict[str, str], prj: Path) -> Grid:
    plan = grid.units.horizontal if grid.crs else _arcinfo_unit(words.get("units", "")) or 1.0
    grid = _with_units(grid, Units(plan, _arcinfo_unit(words.get("zunits", "")) or plan))
    if not grid.crs and words["projection"] != "unknown":
        return grid.noting(_unread(grid, prj))
    if any(re.search("[1-9]", words.get(key, "")) for key in ("xshift", "yshift")):
        return grid.noting(
            f"{prj.name} shifts the coordinates of {grid.name}, which were taken to be in "
            f"{describe(grid.crs)} as they stand; pass --crs if they are not."
        )
    return grid


def _arcinfo_unit(word: str) -> float | None:
    """A number says how many make a metre."""
    with suppress(ValueError, ZeroDivisionError):
        return ARCINFO_UNITS.get(word) or 1 / abs(float(word))
    return None


def _arcinfo_crs(text: str) -> CRS | None:
    """GDAL reads these only beside a grid."""
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder) / "grid.asc"
        grid.write_text("ncols 2\nnrows 1\nxllcorner 1\nyllcorner 1\ncellsize 1\n0 0\n")
        grid.with_suffix(".prj").write_text("\n".join(text.splitlines()) + "\n", "utf-8")
        crs = parse(with_image(str(grid), "AAIGrid", lambda i: i.crs.to_wkt() if i.crs else None))
    return None if crs is None or crs.is_engineering else crs


def _with_units(grid: Grid, units: Units) -> Grid:
    implied = implied_units(grid.crs)
    is_implied = all(abs(one - other) < 1e-8 for one, other in zip(units, implied, strict=True))
    return replace(grid, stated_units=None if is_implied else units)


def _unread(grid: Grid, prj: Path) -> str:
    return f"{prj.name} names no known CRS, so {grid.name} was read without one; pass --crs."
