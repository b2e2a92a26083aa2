import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..model.errors import InputError
from ..model.options import CompareOptions, TilingOptions
from ..report.wording import (
    body_sentence,
    detectable_sentences,
    event_size,
    is_headline,
    length,
    motion_caveats,
    total_caveats,
    total_sentence,
)
from .inputs import EachInput
from .runner import Outcome, within_memory

if TYPE_CHECKING:
    from ..alignment.result import Fit
    from ..change.result import Change

LISTED_EVENTS = 10


def run(
    epochs: Annotated[
        list[Path],
        typer.Argument(
            metavar="EPOCH1 EPOCH2 [EPOCH3 ...]", help="Clouds or rasters, oldest first."
        ),
    ],
    options: CompareOptions,
    reading: EachInput,
    tiling: TilingOptions,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")] = Path(
        "change"
    ),
) -> Outcome:
    from ..change.compare import series_in
    from ..io.atomic import check_target, write_text
    from ..points.budget import COMPARING
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..report.change_files import write_change

    if len(epochs) < 2:
        raise InputError("ddem compares two epochs or more; name another")
    if options.errors and len(options.errors) != len(epochs):
        raise InputError(
            f"{len(epochs)} epochs need {len(epochs)} --errors, not {len(options.errors)}"
        )
    readings = reading.of(epochs)
    check_target(output / "summary.json", epochs)

    def act(work: Workspace) -> Outcome:
        lines, pairs = [], []
        for earlier, later, change in series_in(work, epochs, options, readings):
            folder = output if len(epochs) == 2 else output / f"{earlier + 1}_to_{later + 1}"
            write_change(change, folder)
            summary = change.summary
            pairs.append({"folder": folder.name, **summary})
            lines += [*_describe(change), f"Wrote {folder}"]
            del change  # to make room for the next
        if len(epochs) > 2:
            # The series' own figures are those of the last epoch against the first.
            summary = summary | {"pairs": pairs}
            write_text(output / "summary.json", json.dumps(summary, indent=1), epochs)
        return Outcome(summary, lines)

    return within_memory(Job(COMPARING, tiling, epochs, output / "summary.json"), act)


def _describe(change: "Change") -> list[str]:
    summary = change.summary
    grid, lod = summary["grid"], summary["lod"]
    median = f", median {length(lod['median_m'])}" if lod["median_m"] else ""
    return [
        " to ".join(change.epochs),
        *_describe_bodies(summary["bodies"]),
        f"Total: {total_sentence(summary['total'])}",
        *total_caveats(summary),
        *_describe_events(summary),
        *detectable_sentences(summary["detectable"]),
        *(motion_caveats(summary["motion"]) if summary["motion"] else ()),
        describe_alignment(change.alignment),
        f"Cells of {grid['resolution_m']:g} m; level of detection {lod['model']}{median}",
        *(f"Note: {note}" for note in change.notes),
    ]


def _describe_events(summary: dict[str, Any]) -> list[str]:
    events = summary["events"]
    falls = sorted((e for e in events if not e["body"]), key=lambda event: not is_headline(event))
    moved = len(events) - len(falls)
    lines = [
        f"Events{' in 3D' if summary['m3c2'] else ''}: {len(events)}"
        + (f", of which {moved} are only ground that moved" if moved else "")
    ]
    for event in falls[:LISTED_EVENTS]:
        where = ", ".join(f"{value:.1f}" for value in event["centre"])
        shadow = ", partly in shadow" if event["in_shadow"] else ""
        lines.append(
            f"  {event['id']:2}. {event['kind']} of {event_size(event)} m³ at {where}{shadow}"
        )
    zones = summary["zones"][:LISTED_EVENTS]
    return lines + [f"Zone {zone['name']}: {total_sentence(zone['total'])}" for zone in zones]


def _describe_bodies(bodies: list[dict[str, Any]]) -> list[str]:
    lines = [f"Body {body['id']}: {body_sentence(body)}" for body in bodies[:LISTED_EVENTS]]
    if len(bodies) > LISTED_EVENTS:
        lines.append(f"{len(bodies) - LISTED_EVENTS} smaller bodies moved too")
    return lines


def describe_alignment(fit: "Fit") -> str:
    if not fit.aligned:
        return "Not aligned"
    shift = f"{1000 * fit.shift:.1f} mm" if fit.shift < 1 else f"{fit.shift:,.2f} m"
    means = "its relief" if fit.searched else shift
    return (
        f"Aligned by {means} on {fit.stable_share:.0%} of the ground, to within "
        f"{1000 * fit.error:.1f} mm"
    )
