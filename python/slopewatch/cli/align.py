from pathlib import Path
from typing import Annotated

import typer

from ..model.options import AlignOptions, TilingOptions
from .ddem import describe_alignment
from .inputs import EachInput
from .runner import Outcome, within_memory


def run(
    reference: Annotated[Path, typer.Argument(metavar="REFERENCE", help="The cloud that stays.")],
    moving: Annotated[Path, typer.Argument(metavar="MOVING", help="The cloud to move.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The moved cloud.")],
    options: AlignOptions,
    reading: EachInput,
    tiling: TilingOptions,
) -> Outcome:
    from ..alignment.moving import aligned_to
    from ..alignment.result import fit_json
    from ..alignment.survey import prepare
    from ..io.clouds import Fields, check_cloud_target, write_stream
    from ..points.budget import MEASURING_CHANGE
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..points.scan import Scan

    readings = reading.of([reference, moving])
    check_cloud_target(output, (reference, moving))

    def act(work: Workspace) -> Outcome:
        fixed = prepare(work, Scan.open(work, reference, readings[0]))
        loose = Scan.open(work, moving, readings[1], Fields.to_write(output))
        stream, fit = aligned_to(fixed, loose, options)
        write_stream(stream, output)
        return Outcome(
            {"output": str(output), "alignment": fit_json(fit)},
            [describe_alignment(fit), f"Wrote {output}"],
        ).noting(stream.like.notes)

    return within_memory(Job(MEASURING_CHANGE, tiling, [reference, moving], output), act)
