from pathlib import Path
from typing import Annotated

import typer

from ..model.options import ReadOptions
from .runner import Outcome


def run(
    scan: Annotated[Path, typer.Argument(metavar="SCAN")],
    spacing: Annotated[float, typer.Option(metavar="METRES", help="Between the points that stay.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The cloud to write.")],
    reading: ReadOptions,
) -> Outcome:
    from .. import read_cloud, thin_cloud, write_cloud
    from ..io.clouds import check_cloud_target

    check_cloud_target(output, (scan,))
    cloud = read_cloud(scan, reading)
    thinned = thin_cloud(cloud, spacing)
    write_cloud(thinned, output)
    data = {"output": str(output), "points": len(cloud), "kept": len(thinned)}
    return Outcome(data, [f"Kept {len(thinned):,} of {len(cloud):,} points", f"Wrote {output}"])
