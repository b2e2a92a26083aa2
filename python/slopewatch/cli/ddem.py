from pathlib import Path
from typing import Annotated

import typer

from ..options import TerrainOptions
from .runner import Outcome


def run(
    earlier: Annotated[Path, typer.Argument(metavar="EPOCH1")],
    later: Annotated[Path, typer.Argument(metavar="EPOCH2")],
    options: TerrainOptions,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")] = Path(
        "change"
    ),
) -> Outcome:
    """Map the change between two surveys: later minus earlier."""
    from .. import compare, read_cloud, write_change

    change = compare(read_cloud(earlier), read_cloud(later), options)
    write_change(change, output)
    volume = change.summary["volume"]
    return Outcome(
        change.summary,
        [f"Lost {volume['loss_m3']} m³, gained {volume['gain_m3']} m³", f"Wrote {output}"],
    )
