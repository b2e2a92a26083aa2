from pathlib import Path
from typing import Annotated

import typer

from ..model.options import AlignOptions, ReadOptions
from .ddem import describe_alignment
from .runner import Outcome


def run(
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE", help="The cloud that stays.")],
    moving: Annotated[Path, typer.Argument(metavar="MOVING", help="The cloud to move.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The moved cloud.")],
    options: AlignOptions,
    reading: ReadOptions,
) -> Outcome:
    from .. import align, read_cloud, write_cloud
    from ..io.clouds import check_cloud_target

    check_cloud_target(output, (reference, moving))
    result = align(read_cloud(reference, reading), read_cloud(moving, reading), options)
    write_cloud(result.cloud, output)
    free = [
        f"Left alone, as the surface cannot fix it: {f['motion']}, axis {f['axis']}"
        for f in result.summary["unconstrained"]
    ]
    return Outcome(
        {"output": str(output), "alignment": result.summary},
        [describe_alignment(result.summary), *free, f"Wrote {output}"],
    )
