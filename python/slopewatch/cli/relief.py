from pathlib import Path
from typing import Annotated

import typer

from ..model.options import ReadOptions, ReliefOptions
from .runner import Outcome


def run(
    terrain: Annotated[
        Path,
        typer.Argument(
            metavar="DTM", help="A terrain model; or a cloud, which also gets a 3D page."
        ),
    ],
    options: ReliefOptions,
    reading: ReadOptions,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")] = Path(
        "relief"
    ),
) -> Outcome:
    from .. import make_terrain, read_cloud, write_relief
    from ..ground.filtering import classified
    from ..io.atomic import together, write_text
    from ..io.rasters import is_raster
    from ..model.source import name_of
    from ..report.cloud_view import classes_scene
    from ..report.pages import render_cloud

    with together():
        if is_raster(terrain):
            files = write_relief(terrain, output, options, reading)
        else:
            cloud = classified(read_cloud(terrain, reading))
            write_text(output / "cloud.html", render_cloud(name_of(cloud), classes_scene(cloud)))
            files = write_relief(make_terrain(cloud).heights, output, options)
    lines = [f"Wrote {len(files)} files to {output}; start with contact-sheet.png"]
    return Outcome({"output": str(output), "files": [str(file) for file in files]}, lines)
