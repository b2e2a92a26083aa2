from pathlib import Path
from typing import Annotated

import typer

from ..model.options import M3C2Options, TilingOptions
from .inputs import EachInput
from .runner import Outcome, within_memory


def run(
    earlier: Annotated[Path, typer.Argument(metavar="EPOCH1")],
    later: Annotated[Path, typer.Argument(metavar="EPOCH2", help="Already aligned to EPOCH1.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The core points, with results.")],
    options: M3C2Options,
    reading: EachInput,
    tiling: TilingOptions,
    core_points: Annotated[
        Path | None, typer.Option(help="Where to measure; EPOCH1's ground, thinned.")
    ] = None,
) -> Outcome:
    from ..change.distances import m3c2_in
    from ..io.clouds import check_cloud_target, write_cloud
    from ..model.source import provenance_of
    from ..points.budget import MEASURING_CHANGE
    from ..points.interface import Workspace
    from ..points.job import Job

    inputs = earlier, later, *filter(None, [core_points])
    readings = reading.of(inputs)
    check_cloud_target(output, inputs)

    def act(work: Workspace) -> Outcome:
        result = m3c2_in(work, earlier, later, options, core_points, readings)
        write_cloud(result, output)
        found = provenance_of(result).steps["m3c2"]
        lines = [
            f"Measured {found['measured']:,} of {found['core_points']:,} core points; "
            f"{found['significant']:,} changed significantly",
            f"Median radii: {found['median_normal_radius_m']} m for normals, "
            f"{found['median_cylinder_radius_m']} m for cylinders",
            f"Wrote {output}",
        ]
        return Outcome({"output": str(output), **found}, lines).noting(result.notes)

    return within_memory(Job(MEASURING_CHANGE, tiling, inputs, output), act)
