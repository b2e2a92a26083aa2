from pathlib import Path
from typing import Annotated

import typer

from ..model.options import ReadOptions, ReliefOptions, TilingOptions
from .runner import Outcome, within_memory


def run(
    terrain: Annotated[
        Path,
        typer.Argument(
            metavar="DTM", help="A terrain model; or a cloud, which also gets a 3D page."
        ),
    ],
    options: ReliefOptions,
    reading: ReadOptions,
    tiling: TilingOptions,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")] = Path(
        "relief"
    ),
) -> Outcome:
    from ..points.budget import DRAWING
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..report.relief.products import relief_in

    def act(work: Workspace) -> Outcome:
        files, notes = relief_in(work, terrain, output, options, reading)
        lines = [f"Wrote {len(files)} files to {output}; start with contact-sheet.png"]
        return Outcome(
            {"output": str(output), "files": [str(file) for file in files]}, lines
        ).noting(notes)

    return within_memory(Job(DRAWING, tiling, [terrain], output / "contact-sheet.png"), act)
