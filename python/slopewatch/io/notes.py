"""What a cloud knows beyond its points, and the JSON in which our own files carry it."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pyproj import CRS
from pyproj.exceptions import CRSError

from ..model.arrays import Floats
from ..model.cloud import Cloud
from ..model.crs import Units, parse
from ..model.source import provenance_of, stated_units_of
from .columns import meanings_of, unit_in
from .text import decode as decode_text

# Bytes; a LAS record holds no more, and nor does a line of text.
LONGEST = 60_000
OWN_LINE = "# slopewatch "


class Notes(NamedTuple):
    crs: Any = None
    units: Units | None = None
    scanners: Floats | None = None


def encode(cloud: Cloud, with_crs: bool) -> str:
    record = provenance_of(cloud).as_json()
    if with_crs and cloud.crs:
        record["crs"] = cloud.crs.to_wkt()
    if units := stated_units_of(cloud):
        record["metres_per_unit"] = list(units)
    if cloud.scanners is not None:
        record["scanners"] = cloud.scanners[:500].round(3).tolist()
    for key in ("notes", "inputs"):
        while len(json.dumps(record)) > LONGEST and record.get(key):
            record[key] = record[key][: len(record[key]) // 2]
    return json.dumps(record)


def decode(text: str | bytes) -> Notes:
    """Notes that have been damaged count as none."""
    with suppress(ValueError, TypeError, AttributeError):
        record = json.loads(text)
        units, scanners = record.get("metres_per_unit"), record.get("scanners")
        return Notes(
            parse(record.get("crs")),
            units and Units(*map(float, units)),
            scanners and np.array(scanners, float).reshape(-1, 3),
        )
    return Notes()


def sidecar_crs(path: Path) -> CRS | None:
    with suppress(OSError, CRSError):
        return CRS.from_wkt(decode_text(path.with_suffix(".prj").read_bytes()))
    return None


def stated_by(path: Path, header: list[str] | None, preamble: list[str]) -> Notes:
    """What a text file says in a comment of ours, in the names of its columns, or in a .prj."""
    own = [line.removeprefix(OWN_LINE) for line in preamble if line.startswith(OWN_LINE)]
    stated = decode(own[-1]) if own else Notes(sidecar_crs(path))
    if header:
        written = dict(zip(meanings_of(header), header, strict=True))
        if stated.crs is None and written["x"].lower().startswith("lon"):
            stated = stated._replace(crs="EPSG:4326")
        plan, height = unit_in(written["x"]), unit_in(written["z"])
        if plan or height:
            stated = stated._replace(units=Units(plan or height or 1.0, height or plan or 1.0))
    return stated
