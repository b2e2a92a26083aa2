"""Points as text: XYZ, CSV, TXT, ASC and PTS."""

from pathlib import Path

import numpy as np

from .. import _core
from ..cloud import Cloud
from ..options import ReadOptions
from ..progress import stage
from . import columns, notes, table
from .dialects import find_layout
from .limits import CutOffError

CHUNK = 200_000


def read(path: Path, options: ReadOptions) -> Cloud:
    data = table.load(path)
    layout = find_layout(path, data, options)
    rows, later_counts = table.parse(path, data, layout.start, len(data), layout.dialect)
    if layout.promised is not None and len(rows) < layout.promised + later_counts:
        raise CutOffError(
            f"{path} promises {layout.promised + later_counts:,} points, but holds {len(rows):,}; "
            "copy it again, or remove the count if points were deleted"
        )
    names = (
        columns.meanings_of(layout.names)
        if layout.names
        else [*"xyz", *columns.name_by_content(rows[:, 3:])]
    )
    places = [names.index(axis) for axis in "xyz"]
    xyz = rows if places == [0, 1, 2] and len(names) == 3 else rows[:, places]
    values = {name: rows[:, at].copy() for at, name in enumerate(names) if at not in places}

    stated = notes.stated_by(path, layout.header, layout.preamble)
    return notes.cloud_of(path, xyz, values, stated)


def write(cloud: Cloud, draft: Path, target: Path) -> None:
    is_csv = target.suffix.lower() == ".csv"
    extras = columns.flattened(cloud._columns(), cloud.classification)
    plan_decimals = 9 if cloud.crs and cloud.crs.is_geographic else 4
    decimals: list[int | None] = [plan_decimals, plan_decimals, 4, *[None] * len(extras)]
    separator = "," if is_csv else " "
    # A spreadsheet would show a comment as a row, so a CSV has its header alone.
    preamble = "" if is_csv else f"{notes.OWN_LINE}{notes.encode(cloud, with_crs=True)}\n# "
    with draft.open("wb") as file, stage(f"Writing {target.name}") as advance:
        file.write(f"{preamble}{separator.join(['x', 'y', 'z', *extras])}\n".encode())
        for start in range(0, len(cloud), CHUNK):
            part = slice(start, start + CHUNK)
            rows = np.column_stack([cloud.xyz[part], *(values[part] for values in extras.values())])
            file.write(_core.format_table(rows, decimals, separator))
            advance(min(part.stop / len(cloud), 1))
