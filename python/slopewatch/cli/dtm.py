from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..model.options import ReadOptions, TerrainOptions, TilingOptions
from .runner import Outcome, within_memory

if TYPE_CHECKING:
    from ..terrain.model import Surface


def run(
    scan: Annotated[
        Path, typer.Argument(metavar="SCAN", help="Filtered first if it has no class 2.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The GeoTIFF to write.")],
    options: TerrainOptions,
    reading: ReadOptions,
    tiling: TilingOptions,
) -> Outcome:
    from ..ground.classified import Classified
    from ..io.cog import check_raster_target
    from ..points.budget import GRIDDING
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..points.scan import Scan
    from ..terrain.model import Surface

    check_raster_target(output, (scan,))

    def act(work: Workspace) -> Outcome:
        surface = Surface.of(Classified.of(Scan.open(work, scan, reading)), options)
        return save_terrain(surface, output).noting(surface.like.notes)

    return within_memory(Job(GRIDDING, tiling, [scan], output), act)


def save_terrain(surface: "Surface", output: Path) -> Outcome:
    companion = output.with_stem(f"{output.stem}_distance")
    seen, layout, max_gap = (
        surface.write(output, companion),
        surface.layout,
        surface.options.max_gap,
    )
    data = {
        "output": str(output),
        "distance": str(companion),
        "resolution_m": layout.cell,
        "max_gap_m": max_gap,
        "columns": layout.columns,
        "rows": layout.rows,
        "cells_with_data": seen,
    }
    lines = [
        f"{layout.columns:,} by {layout.rows:,} cells of {layout.cell:g} m; "
        f"{seen / (layout.rows * layout.columns):.0%} are within {max_gap:g} m of scanned ground, "
        "and the rest are nodata",
        f"Wrote {output} and {companion}",
    ]
    return Outcome(data, lines)
