from pathlib import Path
from typing import Annotated

import typer

from ..model.options import ReadOptions, TilingOptions
from .runner import Outcome, within_memory


def run(
    scan: Annotated[Path, typer.Argument(metavar="SCAN")],
    spacing: Annotated[float, typer.Option(metavar="METRES", help="Between the points that stay.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The cloud to write.")],
    reading: ReadOptions,
    tiling: TilingOptions,
) -> Outcome:
    from ..ground.sparse import thin_scan
    from ..io.clouds import Fields, check_cloud_target, write_stream
    from ..points.budget import FILTERING
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..points.scan import Scan

    check_cloud_target(output, (scan,))

    def act(work: Workspace) -> Outcome:
        source = Scan.open(work, scan, reading, Fields.to_write(output))
        thinner = thin_scan(source, spacing)
        write_stream(thinner, output)
        points, kept = source.stream.count, thinner.count
        data = {"output": str(output), "points": points, "kept": kept}
        return Outcome(data, [f"Kept {kept:,} of {points:,} points", f"Wrote {output}"]).noting(
            thinner.like.notes
        )

    return within_memory(Job(FILTERING, tiling, [scan], output), act)
