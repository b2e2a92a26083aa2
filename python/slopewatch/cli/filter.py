import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..model.options import FilterOptions, ReadOptions, TerrainOptions, TilingOptions
from .dtm import save_terrain
from .runner import Outcome

if TYPE_CHECKING:
    from .. import Cloud
    from ..io.laz_layers import LayeredFile
    from ..points.workspace import Job
    from ..tiles.scan import Ground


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
    from ..io.clouds import check_cloud_target, layered_file
    from ..io.rasters import check_raster_target
    from ..points.budget import FILTERING, GRIDDING
    from ..points.workspace import within_memory

    output = output or Path(re.sub(r"[*?\[\]]", "", scan.stem) + "_ground.laz")
    check_cloud_target(output, (scan,))
    if dtm:
        check_raster_target(dtm, (scan,))

    def work(job: "Job | None") -> Outcome:
        layered = None if ground_only else layered_file(scan, output)
        if job:
            ground, outcome = _in_tiles(job, scan, options, output, ground_only, layered)
        else:
            ground, outcome = _in_one_piece(scan, reading, options, output, ground_only, layered)
        if dtm:
            terrain = save_terrain(ground, dtm, TerrainOptions())
            outcome = Outcome(outcome.data | {"dtm": terrain.data}, outcome.lines + terrain.lines)
        return outcome.of(job)

    return within_memory(work, tiling, GRIDDING if dtm else FILTERING, [scan], reading, output)


def _in_one_piece(
    scan: Path,
    reading: ReadOptions,
    options: FilterOptions,
    output: Path,
    ground_only: bool,
    layered: "LayeredFile | None",
) -> tuple["Cloud | Ground", Outcome]:
    from .. import filter_ground
    from ..io.clouds import read_whole, write_stream
    from ..io.stream import Stream
    from ..model.cloud import GROUND, LOW_OUTLIER, count_in_class
    from ..model.source import provenance_of

    cloud = filter_ground(read_whole(scan, reading, bare=bool(layered)), options)
    write_stream(
        Stream.of(cloud.select(cloud.is_ground) if ground_only else cloud), output, layered
    )
    ground, low = (count_in_class(cloud, number) for number in (GROUND, LOW_OUTLIER))
    return cloud, _outcome(output, len(cloud), ground, low, provenance_of(cloud).steps["filter"])


def _in_tiles(
    job: "Job",
    path: Path,
    options: FilterOptions,
    output: Path,
    ground_only: bool,
    layered: "LayeredFile | None",
) -> tuple["Cloud | Ground", Outcome]:
    from ..tiles.scan import Scan

    scan = Scan(job, job.stream(path, None if layered else output))
    found = scan.filter(options)
    ground, low = scan.write(found, output, ground_only, layered)
    return scan.ground(found), _outcome(output, scan.stream.count, ground, low, found.how)


def _outcome(output: Path, points: int, ground: int, low: int, how: dict[str, object]) -> Outcome:
    data = {"output": str(output), "points": points, "ground": ground, "low_outliers": low, **how}
    lines = [
        _method(how),
        f"{ground:,} of {points:,} points are ground ({ground / points:.1%}), "
        f"{low:,} are low outliers",
        f"Wrote {output}",
    ]
    return Outcome(data, lines)


def _method(chosen: dict[str, object]) -> str:
    preset = f", preset {chosen['preset']}" if chosen["preset"] else ""
    noise = f"; noise {chosen['noise_m']} m" if "noise_m" in chosen else ""
    return f"Method {chosen['method']}{preset} ({chosen['reason']}){noise}"
