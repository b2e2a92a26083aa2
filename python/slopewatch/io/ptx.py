"""Leica's PTX: scans as grids of returns, each with its own transform."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .. import _core
from ..cloud import Cloud
from ..errors import InputError
from ..options import ReadOptions
from . import notes, table
from .columns import RGB
from .limits import CutOffError

HEADER_LINES, HEADER_NUMBERS = 10, 30


def read(path: Path, options: ReadOptions) -> Cloud:
    data, at, positions = table.load(path), 0, []
    scans: list[NDArray[np.float64]] = []
    while data[at : at + 4096].tobytes().strip(b" \t\r\n\x1a"):
        while data[at] in b"\r\n":
            at += 1
        start = _core.after_lines(data, at, HEADER_LINES)
        header = data[at : min(start, at + 4096)].tobytes()
        try:
            numbers = np.array(header.replace(b",", b".").split(), float).reshape(HEADER_NUMBERS)
            count = int(numbers[0]) * int(numbers[1])
        except (ValueError, OverflowError):
            kind = CutOffError if start == len(data) else InputError
            raise kind(
                f"scan {len(scans) + 1} of {path} does not begin with the ten lines of a PTX header"
            ) from None
        at = _core.after_lines(data, start, min(max(count, 0), len(data)))
        dialect = table.Dialect(
            None, "," if b"," in data[start : start + 4096].tobytes() else ".", list(range(7)), 3, 7
        )
        rows, _ = table.parse(path, data, start, at, dialect)
        if len(rows) != count:
            raise CutOffError(
                f"scan {len(scans) + 1} of {path} promises {count:,} returns, but holds "
                f"{len(rows):,}"
            )
        rows, pose = rows[rows[:, :3].any(axis=1)], numbers[14:].reshape(4, 4)
        rows[:, :3] = rows[:, :3] @ pose[:3, :3] + pose[3, :3]
        scans.append(rows)
        positions.append(numbers[2:5])
    rows = np.concatenate([np.empty((0, 7)), *scans])
    columns = {
        name: rows[:, at]
        for at, name in enumerate(("intensity", *RGB), 3)
        if not np.isnan(rows[:, at]).all()
    }
    columns["point_source_id"] = np.repeat(
        np.arange(1, len(scans) + 1, dtype=np.uint16), [len(s) for s in scans]
    )
    return notes.cloud_of(
        path,
        rows[:, :3],
        columns,
        notes.Notes(notes.sidecar_crs(path), None, np.array(positions).reshape(-1, 3)),
    )
