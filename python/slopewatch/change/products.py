"""Writes a comparison's files."""

import json
from os import PathLike
from pathlib import Path

from ..io.atomic import together, write_text
from ..io.rasters import write_raster
from ..report.figures import difference_figure
from ..report.style import save
from .compare import Change


def write_change(change: Change, folder: str | PathLike[str]) -> None:
    folder, provenance = Path(folder), change.difference._provenance
    with together():
        write_raster(change.difference, folder / "ddem.tif")
        save(
            difference_figure(change.difference, "Change in height"),
            folder / "ddem.png",
            provenance,
        )
        write_text(folder / "summary.json", json.dumps(change.summary, indent=1), provenance.inputs)
