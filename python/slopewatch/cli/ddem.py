import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ..model.errors import InputError
from ..model.options import CompareOptions, ReadOptions, TilingOptions
from .runner import Outcome

LISTED_EVENTS = 10


def run(
    epochs: Annotated[
        list[Path],
        typer.Argument(
            metavar="EPOCH1 EPOCH2 [EPOCH3 ...]", help="Clouds or rasters, oldest first."
        ),
    ],
    options: CompareOptions,
    reading: ReadOptions,
    tiling: TilingOptions,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")] = Path(
        "change"
    ),
) -> Outcome:
    from .. import compare_series, write_change
    from ..io.atomic import check_target, write_text
    from ..io.epochs import read_epoch
    from ..points.budget import COMPARING
    from ..points.workspace import Job, within_memory
    from ..tiles.change import compare_in_tiles

    if len(epochs) < 2:
        raise InputError("ddem compares two epochs or more; name another")
    if options.errors and len(options.errors) != len(epochs):
        raise InputError(
            f"{len(epochs)} epochs need {len(epochs)} --errors, not {len(options.errors)}"
        )
    check_target(output / "summary.json", epochs)

    def work(job: Job | None) -> Outcome:
        lines, pairs = [], []
        read = (read_epoch(path, reading) for path in epochs)
        for earlier, later, change in (
            compare_in_tiles(job, epochs, options) if job else compare_series(read, options)
        ):
            folder = output if len(epochs) == 2 else output / f"{earlier + 1}_to_{later + 1}"
            write_change(change, folder)
            summary = change.summary
            del change  # to make room for the next
            pairs.append({"folder": folder.name, **summary})
            lines += [*describe(summary), f"Wrote {folder}"]
        if len(epochs) > 2:
            # The series' own figures are those of the last epoch against the first.
            summary = summary | {"pairs": pairs}
            write_text(output / "summary.json", json.dumps(summary, indent=1), epochs)
        return Outcome(summary, lines).of(job)

    return within_memory(work, tiling, COMPARING, epochs, reading, output / "summary.json")


def describe(summary: dict[str, Any]) -> list[str]:
    grid, lod, volume, events = (summary[key] for key in ("grid", "lod", "volume", "events"))
    lines = [
        " to ".join(summary["epochs"]),
        describe_alignment(summary["alignment"]),
        f"Cells of {grid['resolution_m']:g} m; level of detection {lod['model']}, median "
        f"{lod['median_m']} m",
        f"In the {grid['frame']} frame: lost {volume['loss_m3']:,.2f} ± "
        f"{volume['loss_error_m3']:,.2f} m³, "
        f"gained {volume['gain_m3']:,.2f} ± {volume['gain_error_m3']:,.2f} m³",
        f"Events{' in 3D' if summary['m3c2'] else ''}: {len(events)}",
    ]
    for event in events[:LISTED_EVENTS]:
        where = ", ".join(f"{value:.1f}" for value in event["centre"])
        shadow = ", partly in shadow" if event["in_shadow"] else ""
        size = f"{abs(event['volume_m3']):,.3f} ± {event['volume_error_m3']:,.3f} m³"
        lines.append(f"  {event['id']:2}. {event['kind']} of {size} at {where}{shadow}")
    return lines + [f"Note: {note}" for note in summary["notes"]]


def describe_alignment(alignment: dict[str, Any]) -> str:
    if not alignment["aligned"]:
        return "Not aligned"
    return (
        f"Aligned by {1000 * alignment['shift_m']:.1f} mm on {alignment['stable_share']:.0%} of "
        f"the ground, to within {1000 * alignment['error_m']:.1f} mm"
    )
