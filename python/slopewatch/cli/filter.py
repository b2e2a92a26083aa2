import re
from pathlib import Path
from typing import Annotated

import typer

from ..options import FilterOptions, ReadOptions, TerrainOptions
from .dtm import save_terrain
from .runner import Outcome


def run(
    scan: Annotated[Path, typer.Argument(metavar="SCAN", help="The cloud to classify.")],
    options: FilterOptions,
    reading: ReadOptions,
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
    """Find the bare ground in a scan, and put it in class 2."""
    from .. import filter_ground, read_cloud, write_cloud
    from ..cloud import LOW_OUTLIER
    from ..io.atomic import together
    from ..io.clouds import check_cloud_target
    from ..io.rasters import check_raster_target

    output = output or Path(re.sub(r"[*?\[\]]", "", scan.stem) + "_ground.laz")
    check_cloud_target(output, (scan,))
    if dtm:
        check_raster_target(dtm, (scan,))
    cloud = filter_ground(read_cloud(scan, reading), options)
    assert cloud.classification is not None
    chosen = cloud._provenance.steps["filter"]
    ground, low = int(cloud.is_ground.sum()), int((cloud.classification == LOW_OUTLIER).sum())
    data = {
        "output": str(output),
        "points": len(cloud),
        "ground": ground,
        "low_outliers": low,
        **chosen,
    }
    lines = [
        _method(chosen),
        f"{ground:,} of {len(cloud):,} points are ground "
        f"({ground / len(cloud):.1%}), {low:,} are low outliers",
        f"Wrote {output}",
    ]
    with together():
        write_cloud(cloud.select(cloud.is_ground) if ground_only else cloud, output)
        if dtm:
            terrain = save_terrain(cloud, dtm, TerrainOptions())
            data["dtm"] = terrain.data
            lines += terrain.lines
    return Outcome(data, lines)


def _method(chosen: dict[str, object]) -> str:
    preset = f", preset {chosen['preset']}" if chosen["preset"] else ""
    noise = f"; noise {chosen['noise_m']} m" if "noise_m" in chosen else ""
    return f"Method {chosen['method']}{preset} ({chosen['reason']}){noise}"
