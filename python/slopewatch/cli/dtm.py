from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import ReadOptions, TerrainOptions
from .runner import Outcome

if TYPE_CHECKING:
    from .. import Cloud


def run(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="Filtered first if it has no class 2.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The GeoTIFF to write.")],
    options: TerrainOptions,
    reading: ReadOptions,
) -> Outcome:
    """Make a terrain model of a scan's ground."""
    from .. import read_cloud
    from ..io.rasters import check_raster_target

    check_raster_target(output, (scan,))
    return save_terrain(read_cloud(scan, reading), output, options)


def save_terrain(cloud: "Cloud", output: Path, options: TerrainOptions) -> Outcome:
    import numpy as np

    from .. import make_terrain, write_raster
    from ..io.atomic import together

    terrain = make_terrain(cloud, options)
    companion = output.with_stem(f"{output.stem}_distance")
    with together():
        write_raster(terrain.heights, output)
        write_raster(terrain.distance, companion)
    chosen = terrain.heights._provenance.steps["dtm"]
    rows, columns = terrain.heights.values.shape
    seen = int(np.isfinite(terrain.heights.values).sum())
    data = {
        "output": str(output),
        "distance": str(companion),
        "resolution_m": chosen["resolution"],
        "max_gap_m": chosen["max_gap"],
        "columns": columns,
        "rows": rows,
        "cells_with_data": seen,
    }
    lines = [
        f"{columns:,} by {rows:,} cells of {chosen['resolution']:g} m; "
        f"{seen / (rows * columns):.0%} are within {chosen['max_gap']:g} m of scanned ground, "
        "and the rest are nodata",
        f"Wrote {output} and {companion}",
    ]
    return Outcome(data, lines)
