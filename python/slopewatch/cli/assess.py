import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..model.errors import InputError
from ..model.options import AssessOptions, TilingOptions
from .inputs import EachInput
from .runner import Outcome, within_memory

if TYPE_CHECKING:
    from ..assessment.result import Assessment


def run(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A classified cloud or a terrain model.")
    ],
    options: AssessOptions,
    reading: EachInput,
    tiling: TilingOptions,
    reference: Annotated[
        Path | None, typer.Option(help="A cloud whose class 2 is right, or a terrain model.")
    ] = None,
    checkpoints: Annotated[
        Path | None, typer.Option(help="A table of x, y, z and, if you like, category.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A folder for the figures and profiles.")
    ] = None,
) -> Outcome:
    from ..assessment.accuracy import against_points, against_reference
    from ..io.check_points import read_check_points
    from ..points.budget import ASSESSING
    from ..points.interface import Workspace
    from ..points.job import Job
    from ..points.raster_intake import open_epoch

    if (reference is None) == (checkpoints is None):
        raise InputError("give either --reference or --checkpoints")
    if options.profile and not output:
        raise InputError("a profile needs a folder to be written to; add -o DIR")
    own, other = reading.of([result, *filter(None, [reference, checkpoints])])

    def act(work: Workspace) -> Outcome:
        if reference:
            epochs = open_epoch(work, result, own), open_epoch(work, reference, other)
            found = against_reference(work, *epochs, options)
        else:
            assert checkpoints is not None
            points = read_check_points(checkpoints, other)
            epoch = open_epoch(work, result, replace(own, columns=None, decimal=None))
            found = against_points(work, epoch, points, options)
        if output:
            _write(found, output)
        return Outcome(found.summary, _describe(found.summary), is_answer=True)

    inputs, target = [result, *filter(None, [reference])], output and output / "assessment.json"
    return within_memory(Job(ASSESSING, tiling, inputs, target), act)


def _write(found: "Assessment", folder: Path) -> None:
    from ..assessment.result import profiles_of
    from ..change.profiles import profiles_csv
    from ..io.atomic import write_bytes, write_text

    inputs, surfaces = [Path(name) for name in found.summary["inputs"]], ("reference", "result")
    write_text(folder / "assessment.json", json.dumps(found.summary, indent=1), inputs)
    if profiles := profiles_of(found):
        from ..report.pictures import profile_figure
        from ..report.style import png

        write_text(folder / "profiles.csv", profiles_csv(profiles, surfaces), inputs)
        write_bytes(folder / "profiles.png", png(profile_figure(profiles, surfaces)), inputs)


def _describe(summary: dict[str, Any]) -> list[str]:
    def errors(row: dict[str, Any]) -> str:
        return (
            f"RMSE {row['rmse_m']:.3f} m, bias {row['mbe_m']:+.3f} m"
            if row["count"]
            else "none on seen ground"
        )

    lines = []
    if shares := summary.get("classification"):
        names = {
            "type1": "Type I (ground lost)",
            "type2": "Type II (objects kept)",
            "total": "Total error",
            "kappa": "Kappa",
        }
        lines += [
            f"{name}: {shares[key]:.2f}%" for key, name in names.items() if shares[key] is not None
        ]
    lines += [
        f"Cells of {row['cell_size_m']:g} m: {errors(row)}, {row['missing']:.2f}% missing"
        for row in summary.get("terrain", [])
    ]
    if "check_points" in summary:
        for row in [*summary["categories"], {"category": "All", **summary["check_points"]}]:
            lines.append(
                f"{row['category']}: {row['count']} points, {errors(row)}; {row['not_seen']} not "
                "seen"
            )
    return lines + [f"Note: {note}" for note in summary["notes"]]
