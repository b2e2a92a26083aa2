"""ESRI and GRASS ASCII grids.

GDAL reads these too, but as 32-bit floats, and it takes a word that is not a number for zero.
"""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np

from ..model.arrays import Floats
from ..model.errors import InputError
from .raster_grid import Grid
from .raster_kinds import beside
from .raster_units import with_prj
from .text import encoding_of

HEADER_LINE = re.compile(
    r"[\s\"]*([a-z_]{2,})[\s=:,;\"]+([^\s;\"]*[^\s;,\"])[\s;,\"]*", re.IGNORECASE
)
KEYS = re.compile(
    r"(ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value|byteorder"
    r"|north|south|east|west|type|multiplier)\b"
)
SYNONYMS = {
    "nodata": "nodata_value",
    "xllcentre": "xllcenter",
    "yllcentre": "yllcenter",
    "cols": "ncols",
    "rows": "nrows",
    "xdim": "dx",
    "ydim": "dy",
}
MOST_HEADER_LINES = 40
SEPARATORS = str.maketrans({";": " ", '"': " ", "\x1a": " ", "\0": " ", "\u2212": "-"})
# Could be 1234 or 1.234, where the file has decimal points too.
THOUSANDS = re.compile(r"(?<![\d.,])\d{1,3}(,\d{3})+\.\d")


def ascii_grid(path: Path, name: str) -> Grid:
    header, start = _header_of(path, name)

    def number(*keys: str) -> float:
        key = next((key for key in keys if key in header), None)
        if key is None:
            raise InputError(f"the header of {name} lacks {keys[0]}; export it again")
        line, word = header[key]
        try:
            value = float(word.translate(SEPARATORS).replace(",", "."))
        except ValueError:
            value = math.inf
        is_count, is_size = key in ("ncols", "nrows"), key in ("cellsize", "dx", "dy", "multiplier")
        is_wrong = (is_count and (value % 1 or "," in word)) or (
            (is_count or is_size) and value <= 0
        )
        if key != "nodata_value" and (is_wrong or not math.isfinite(value)):
            wanted = "a whole number from 1" if is_count else "positive" if is_size else "a number"
            raise InputError(f"{key} on line {line} of {name} is {word!r}, but must be {wanted}")
        return value

    columns, rows = int(number("ncols")), int(number("nrows"))
    if "north" in header:
        left, bottom = number("west"), number("south")
        width, height = (number("east") - left) / columns, (number("north") - bottom) / rows
        header.setdefault("nodata_value", (0, "*"))
        if min(width, height) <= 0:
            raise InputError(f"the header of {name} has its edges in the wrong order; swap them")
    else:
        width, height = number("cellsize", "dx"), number("cellsize", "dy")
        left, bottom = (
            number(f"{axis}llcorner", f"{axis}llcenter")
            - (f"{axis}llcorner" not in header) * size / 2
            for axis, size in (("x", width), ("y", height))
        )
    if 2 * columns * rows - 1 > (size := path.stat().st_size) and columns * rows > 1e6:
        raise InputError(
            f"{name} has only {size:,} bytes, but its header promises {columns:,} by {rows:,} "
            "values; copy or export it again"
        )
    nodata = number("nodata_value") if "nodata_value" in header else math.nan
    blank = header["nodata_value"][1] if math.isinf(nodata) else None  # a word, such as null
    grid = Grid(
        name=name,
        left=left,
        top=bottom + rows * height,
        width=width,
        height=height,
        columns=columns,
        rows=rows,
        read=partial(_read, path, name, start, (rows, columns), nodata, blank),
        nodata=nodata if math.isfinite(nodata) else None,
        scale=number("multiplier") if "multiplier" in header else 1.0,
        files=(path,),
        is_sequential=True,
    )
    return with_prj(grid, beside(path, ".prj"))


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Those that hold something, with their numbers."""
    with path.open("rb") as file:
        encoding = encoding_of(file.read(200))
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, 1):
            if (line := line.strip("\ufeff\x1a\0 \t\n")).strip(",; \t") and line[0] != "#":
                yield number, line


def _header_of(path: Path, name: str) -> tuple[dict[str, tuple[int, str]], int]:
    """The line and the word of each key, and the last of those lines."""
    header: dict[str, tuple[int, str]] = {}
    for number, line in islice(_lines(path), MOST_HEADER_LINES):
        entry = HEADER_LINE.fullmatch(line[:200])
        key = SYNONYMS.get(entry[1].lower(), entry[1].lower()) if entry else ""
        key = "nodata_value" if line.lower().startswith("null:") else key
        if entry and KEYS.fullmatch(key):
            if header.setdefault(key, (number, entry[2]))[1] != entry[2]:
                raise InputError(f"line {number} of {name} gives {key} again; keep the right one")
        elif header and (known := KEYS.match(line.lower())):
            raise InputError(
                f"line {number} of {name} must give {known[0]} one number: {line[:60]!r}"
            )
        elif header and not (entry and key not in ("nan", "inf", "null", "na")):
            break
        elif header:
            raise InputError(f"line {number} of {name} has the unknown key {key!r}; remove it")
    return header, max((number for number, _ in header.values()), default=0)


def _read(
    path: Path,
    name: str,
    start: int,
    shape: tuple[int, int],
    nodata: float,
    blank: str | None,
    rows: slice,
    columns: slice,
) -> Floats:
    """Every line is checked, but only the window is kept. A row may take several lines."""
    values = np.empty((rows.stop - rows.start, columns.stop - columns.start))
    width, at, lines, odd = shape[1], 0, 0, None
    has_commas = False
    for number, line in _lines(path):
        if number <= start:
            has_commas |= bool(re.match(r'(?i)"?ncols"?,', line))
            continue
        line = line.replace(",", " ") if has_commas and '"' not in line else line
        found = _numbers(line, blank, f"line {number} of {name}")
        for row in range(
            max(at // width, rows.start), min(-(-(at + len(found)) // width), rows.stop)
        ):
            origin = row * width + columns.start
            first, end = max(origin, at), min(row * width + columns.stop, at + len(found))
            if first < end:
                values[row - rows.start, first - origin : end - origin] = found[
                    first - at : end - at
                ]
        at, lines = at + len(found), lines + 1
        if odd is None and len(found) != width:
            odd = f"line {number} has {len(found):,}"
    if at != math.prod(shape) or (odd and lines == shape[0]):
        raise InputError(
            f"{name} holds {at:,} values, but its header promises {shape[0]} rows of {width}"
            f"{f' ({odd})' if odd else ''}; copy or export it again"
        )
    # A header may give the extreme of a 32-bit number with more digits than the cells do.
    slack = 1e-5 * abs(nodata) if 1e30 < abs(nodata) < math.inf else 0
    values[(values >= nodata - slack) & (values <= nodata + slack)] = np.nan
    return values


def _numbers(line: str, blank: str | None, place: str) -> Floats:
    if not line.isascii() or ";" in line or '"' in line:
        line = line.translate(SEPARATORS)
    if "," in line:
        if marked := THOUSANDS.search(line):
            raise InputError(f"{place} has {marked[0]!r}, with a mark between thousands; remove it")
        are_decimal = "." not in line and not re.search(r",\S*,|,\s|,$", line)
        line = line.replace(",", "." if are_decimal else " ")
    words = ["nan" if word == blank else word for word in line.split()] if blank else line.split()
    try:
        return np.array(words, np.float64)
    except ValueError as error:
        word = str(error).rpartition(": ")[2][:60]
        raise InputError(
            f"{place} holds {word}, which is not a number; a gap takes the NODATA_value"
        ) from None
