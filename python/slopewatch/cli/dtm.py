from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..model.options import ReadOptions, TerrainOptions, TilingOptions
from .runner import Outcome

if TYPE_CHECKING:
    from .. import Cloud
    from ..tiles.scan import Ground


def run(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="Filtered first if it has no class 2.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The GeoTIFF to write.")],
    options: TerrainOptions,
    reading: ReadOptions,
    tiling: TilingOptions,
) -> Outcome:
    from ..io.clouds import read_whole
    from ..io.rasters import check_raster_target
    from ..points.budget import GRIDDING
    from ..points.workspace import Job, within_memory
    from ..tiles.scan import Scan

    check_raster_target(output, (scan,))

    def work(job: Job | None) -> Outcome:
        ground = (
            Scan(job, job.stream(scan)).ground() if job else read_whole(scan, reading, bare=True)
        )
        return save_terrain(ground, output, options).of(job)

    return within_memory(work, tiling, GRIDDING, [scan], reading, output)


def save_terrain(ground: "Cloud | Ground", output: Path, options: TerrainOptions) -> Outcome:
    import numpy as np

    from .. import Cloud, make_terrain, write_raster
    from ..model.source import provenance_of
    from ..tiles.terrain import write_terrain

    companion = output.with_stem(f"{output.stem}_distance")
    if isinstance(ground, Cloud):
        terrain = make_terrain(ground, options)
        write_raster(terrain.heights, output)
        write_raster(terrain.distance, companion)
        chosen, (rows, columns) = (
            provenance_of(terrain.heights).steps["dtm"],
            terrain.heights.values.shape,
        )
        seen = int(np.isfinite(terrain.heights.values).sum())
    else:
        chosen, (rows, columns), seen = write_terrain(ground, options, (output, companion))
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
