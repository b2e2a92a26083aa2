from pathlib import Path
from typing import Annotated

import typer

from ..model.options import M3C2Options, ReadOptions
from .runner import Outcome


def run(
    earlier: Annotated[Path, typer.Argument(metavar="EPOCH1")],
    later: Annotated[Path, typer.Argument(metavar="EPOCH2", help="Already aligned to EPOCH1.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The core points, with results.")],
    options: M3C2Options,
    reading: ReadOptions,
    core_points: Annotated[
        Path | None, typer.Option(help="Where to measure; EPOCH1's ground, thinned.")
    ] = None,
) -> Outcome:
    from .. import m3c2, read_cloud, write_cloud
    from ..io.clouds import check_cloud_target
    from ..model.source import provenance_of

    check_cloud_target(output, (earlier, later))
    result = m3c2(
        read_cloud(earlier, reading),
        read_cloud(later, reading),
        options,
        read_cloud(core_points, reading) if core_points else None,
    )
    write_cloud(result, output)
    found = provenance_of(result).steps["m3c2"]
    lines = [
        f"Measured {found['measured']:,} of {found['core_points']:,} core points; "
        f"{found['significant']:,} changed significantly",
        f"Median radii: {found['median_normal_radius_m']} m for normals, "
        f"{found['median_cylinder_radius_m']} m for cylinders",
        f"Wrote {output}",
    ]
    return Outcome({"output": str(output), **found}, lines)
