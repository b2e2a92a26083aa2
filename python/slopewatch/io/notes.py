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
from .poses import Box
from .text import decode as decode_text

# Bytes; a LAS record holds no more, and nor does a line of text.
LONGEST = 60_000
OWN_LINE = "# slopewatch "


FileUnits = tuple[float | None, float | None]  # of plan and heights, where a header states them


class Notes(NamedTuple):
    crs: Any = None
    units: Units | None = None
    scanners: Floats | None = None
    remarks: tuple[str, ...] = ()  # for the user
    # The file as it was when our record was written. Those of version 0.1.0 have neither.
    extent: Floats | None = None  # the least and the greatest coordinates
    file_units: FileUnits | None = None
    filtering: dict[str, Any] | None = None  # that step, if the classes came from it


def encode(cloud: Cloud, with_crs: bool, points: Box, file_units: FileUnits | None = None) -> str:
    """Its length does not depend on `points`, so it can be written again once they are known."""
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
    if not units and cloud.scanners is None:
        return json.dumps(record)
    if units and file_units:
        record["file_units"] = file_units
    corners = np.zeros(6) if points.is_empty else np.append(points.low, points.high)
    return f'{json.dumps(record)[:-1]}, "extent": [{",".join(f"{v:20.12e}" for v in corners)}]}}'


def decode(text: str | bytes) -> Notes:
    """Notes that have been damaged count as none."""
    with suppress(ValueError, TypeError, AttributeError):
        record = json.loads(text)
        units, scanners = record.get("metres_per_unit"), record.get("scanners")
        extent, said = record.get("extent"), record.get("file_units")
        plan, height = (unit and float(unit) for unit in said or (None, None))
        if units and not all(0 < float(unit) < np.inf for unit in units):
            return Notes()
        return Notes(
            parse(record.get("crs")),
            Units(*map(float, units)) if units else None,
            np.array(scanners, float).reshape(-1, 3) if scanners else None,
            extent=np.array(extent, float).reshape(2, 3) if extent else None,
            file_units=(plan, height) if said else None,
            filtering=dict(record.get("options", {}).get("filter", {})),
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
