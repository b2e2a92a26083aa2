"""E57: several scans, each with its pose."""

import struct
from contextlib import suppress
from pathlib import Path

import numpy as np

from .. import _core
from ..cloud import Cloud
from ..crs import parse
from ..errors import InputError
from ..options import ReadOptions
from . import notes
from .columns import RGB, Columns
from .limits import MOST_POINTS, as_damage, cut_off, no_panic_message

HEADER = struct.Struct("<8sIIQQQQ")


def read(path: Path, options: ReadOptions) -> Cloud:
    size = path.stat().st_size
    with as_damage(path), no_panic_message():
        with path.open("rb") as file:
            *_, length, xml_at, xml_length, page = HEADER.unpack(file.read(HEADER.size))
        if max(length, xml_at + xml_length, page) > size:
            raise cut_off(path, f"its header promises more than its {size:,} bytes")
        found = _core.read_e57(path, MOST_POINTS)
    counts, crs = found["counts"], None
    columns: Columns = {
        "point_source_id": np.repeat(np.arange(1, len(counts) + 1).astype(np.uint16), counts)
    }
    if len(found["intensities"]):
        columns["intensity"] = np.rint(
            65535 * np.nan_to_num(found["intensities"]).clip(0, 1)
        ).astype(np.uint16)
    if len(found["colours"]):
        columns |= dict(zip(RGB, found["colours"].T, strict=True))
    with suppress(InputError):  # the field is free text, and often says nothing
        crs = parse(found["crs"] or None)
    # One scan whose scanner is unknown may have seen any face from either side.
    scanners = np.array(found["positions"]) if counts and None not in found["positions"] else None
    return notes.cloud_of(path, found["points"], columns, notes.Notes(crs, None, scanners))
