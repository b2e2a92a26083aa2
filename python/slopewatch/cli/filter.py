import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..model.options import FilterOptions, ReadOptions, TerrainOptions, TilingOptions
from .dtm import save_terrain
from .runner import Outcome, within_memory

if TYPE_CHECKING:
    from ..ground.files import Filtered


def run(
    scan: Annotated[Path, typer.Argument(metavar="SCAN", help="The cloud to classify.")],
    options: FilterOptions,
    reading: ReadOptions,
    tiling: TilingOptions,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The cloud to write; SCAN_ground.laz, here."),
    ] = None,
    dtm: Annotated[
        Path | None, typer.Option(help="Also write a terrain model to this GeoTIFF.")
    ] = None,
    ground_only: Annotated[
        bool, typer.Option("--ground-only", help="Write only the ground.")
    ] = False,
) -> Outcome:
    from ..ground.files import write_filtered
    from ..io.clouds import check_cloud_target
    from ..io.cog import check_raster_target
    from ..points.budget import FILTERING, GRIDDING
    from ..points.interface import Workspace
    from ..points.job import Job

    output = output or Path(re.sub(r"[*?\[\]]", "", scan.stem) + "_ground.laz")
    check_cloud_target(output, (scan,))
    if dtm:
        check_raster_target(dtm, (scan,))

    def act(work: Workspace) -> Outcome:
        classified, filtered = write_filtered(work, scan, output, options, reading, ground_only)
        outcome = _outcome(output, filtered)
        if not dtm:
            return outcome.noting(filtered.notes)
        from ..terrain.model import Surface

        terrain = save_terrain(Surface.of(classified, TerrainOptions()), dtm)
        both = Outcome(outcome.data | {"dtm": terrain.data}, outcome.lines + terrain.lines)
        return both.noting(filtered.notes)

    return within_memory(Job(GRIDDING if dtm else FILTERING, tiling, [scan], output), act)


def _outcome(output: Path, filtered: "Filtered") -> Outcome:
    from ..ground.files import describe_overwritten
    from ..ground.filtering import noise_as_json

    data = {"output": str(output), **asdict(filtered)}
    method = filtered.method + (f", preset {filtered.preset}" if filtered.preset else "")
    method += f" ({filtered.reason})"
    data |= noise_as_json(filtered.method, filtered.preset, data.pop("noise"))
    if filtered.noise is not None:
        method += f"; noise {data['noise_m']} m"
    lines = [
        f"Method {method}",
        f"{filtered.ground:,} of {filtered.points:,} points are ground "
        f"({filtered.ground / filtered.points:.1%}), {filtered.low_outliers:,} are low outliers",
        *([describe_overwritten(filtered.overwritten)] if filtered.overwritten else []),
        f"Wrote {output}",
    ]
    return Outcome(data, lines)
