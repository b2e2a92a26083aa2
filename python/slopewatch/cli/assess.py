import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ..model.errors import InputError
from ..model.options import AssessOptions, ReadOptions
from .runner import Outcome


def run(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="A classified cloud or a terrain model.")
    ],
    options: AssessOptions,
    reading: ReadOptions,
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
    from .. import assess, assess_points, read_check_points
    from ..assessment.accuracy import profiles_of
    from ..change.profiles import profiles_csv
    from ..io.atomic import together, write_bytes, write_text
    from ..io.epochs import read_epoch

    if (reference is None) == (checkpoints is None):
        raise InputError("give either --reference or --checkpoints")
    if options.profile and not output:
        raise InputError("a profile needs a folder to be written to; add -o DIR")
    if reference:
        found = assess(read_epoch(result, reading), read_epoch(reference, reading), options)
    else:
        assert checkpoints is not None
        points = read_check_points(checkpoints, reading)
        found = assess_points(
            read_epoch(result, ReadOptions(crs=reading.crs, units=reading.units)), points, options
        )
    if output:
        inputs = [Path(name) for name in found.summary["inputs"]]
        with together():
            write_text(output / "assessment.json", json.dumps(found.summary, indent=1), inputs)
            if profiles_of(found):
                from ..report.pictures import profile_figure
                from ..report.style import png

                write_text(
                    output / "profiles.csv",
                    profiles_csv(profiles_of(found), ("reference", "result")),
                    inputs,
                )
                write_bytes(
                    output / "profiles.png",
                    png(profile_figure(profiles_of(found), ("reference", "result"))),
                    inputs,
                )
    return Outcome(found.summary, _describe(found.summary), is_answer=True)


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
    return lines
