import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..model.errors import InputError
from ..model.options import FilterOptions, ReadOptions, TerrainOptions, TilingOptions
from .dtm import save_terrain
from .runner import Outcome, within_memory

if TYPE_CHECKING:
    from ..ground.files import Filtered

PAGE_SUFFIXES = (".html", ".htm")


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
    report: Annotated[
        Path | None,
        typer.Option(metavar="PAGE.html", help="Also write a page on which to check the result."),
    ] = None,
) -> Outcome:
    from ..ground.files import write_filtered
    from ..io.atomic import check_target, write_text
    from ..io.clouds import check_cloud_target
    from ..io.cog import check_raster_target
    from ..points.budget import DRAWING, FILTERING, GRIDDING
    from ..points.interface import Workspace
    from ..points.job import Job

    output = output or Path(re.sub(r"[*?\[\]]", "", scan.stem) + "_ground.laz")
    check_cloud_target(output, (scan,))
    if dtm:
        check_raster_target(dtm, (scan,))
    if report:
        check_target(report, (scan,))
        if report.suffix.lower() not in PAGE_SUFFIXES:
            raise InputError(f"the report is a web page, so {report} must end in .html")

    def act(work: Workspace) -> Outcome:
        classified, filtered = write_filtered(work, scan, output, options, reading, ground_only)
        outcome = _outcome(output, filtered)
        data, lines = outcome.data, outcome.lines
        if dtm:
            from ..terrain.model import Surface

            terrain = save_terrain(Surface.of(classified, TerrainOptions()), dtm)
            data, lines = data | {"dtm": terrain.data}, lines + terrain.lines
        if report:
            from ..report.filter_page import filter_page

            write_text(report, filter_page(classified, filtered))
            data, lines = data | {"report": str(report)}, [*lines, f"Open the report: {report}"]
        return Outcome(data, lines).noting(filtered.notes)

    appetite = DRAWING if report else GRIDDING if dtm else FILTERING
    return within_memory(Job(appetite, tiling, [scan], output), act)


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
        f"({filtered.ground / filtered.points:.1%}); low outliers: {filtered.low_outliers:,}",
        *([describe_overwritten(filtered.overwritten)] if filtered.overwritten else []),
        f"Wrote {output}",
    ]
    return Outcome(data, lines)
