"""ESRI ASCII grids.

GDAL reads these too, but as 32-bit floats, and it takes a word that is not a number for zero.
"""

import re
from pathlib import Path

import numpy as np

from ..model.errors import InputError
from ..model.provenance import Provenance
from ..model.raster import Raster, check_size
from ..model.source import with_provenance
from .notes import sidecar_crs
from .text import decode

HEADER_LINE = re.compile(r"\s*([a-z_]{4,})[ \t]+(\S+)[ \t]*[\r\n]+", re.IGNORECASE)


def read_ascii_grid(path: Path) -> Raster:
    text, header, at = decode(path.read_bytes()).replace(",", ".").rstrip("\x1a"), {}, 0
    while line := HEADER_LINE.match(text, at):
        header[line[1].lower()], at = line[2], line.end()
    try:
        columns, rows, cell = int(header["ncols"]), int(header["nrows"]), float(header["cellsize"])
        left, bottom = (
            float(header[f"{axis}llcenter"]) - cell / 2
            if f"{axis}llcenter" in header
            else float(header[f"{axis}llcorner"])
            for axis in "xy"
        )
        check_size(columns, rows, str(path), "crop it")
        nodata = float(header.get("nodata_value", -9999))
        pieces = [np.array(line.split(), np.float64) for line in text[at:].splitlines()]
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"the header of {path} lacks {error}") from None
    except ValueError as error:
        raise InputError(f"{path} holds something that is not a number: {error}") from None
    values = np.concatenate([np.empty(0), *pieces])
    if min(columns, rows) < 1 or len(values) != columns * rows:
        raise InputError(
            f"{path} holds {len(values):,} values, but its header promises {columns} by {rows}"
        )
    values[(values == nodata) | ~(np.abs(values) < 1e30)] = np.nan
    return with_provenance(
        Raster(values.reshape(rows, columns), left, bottom + rows * cell, cell, sidecar_crs(path)),
        Provenance((path,)),
    )
