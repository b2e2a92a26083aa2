from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..model.errors import InputError, SlopewatchError
from ..model.options import Options, option, options_json
from .runner import ALARM, Outcome


@dataclass(frozen=True, kw_only=True)
class RecordOptions(Options):
    zone: str | None = option(None, "The zone, point or column to judge; otherwise the worst.")
    dates: Literal["day-first", "month-first"] | None = option(
        None, "The order in dates such as 03/04/2026."
    )
    decimal: Literal["point", "comma"] | None = option(None, "The decimal mark.")


def run(
    path: Annotated[
        Path, typer.Argument(metavar="RECORD.csv", help="A table of time and displacement.")
    ],
    options: RecordOptions,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The picture to write; otherwise RECORD-forecast.png."),
    ] = None,
) -> Outcome:
    from ..io.atomic import check_target, write_bytes
    from ..io.records import read_records
    from ..model.provenance import Provenance
    from ..monitor.forecast import outlook as outlooks
    from ..monitor.forecast.chart import chart_of
    from ..monitor.forecast.history import history_of
    from ..report.forecast_picture import forecast_figure
    from ..report.style import png

    target = output or Path(f"{path.stem}-forecast.png")
    check_target(target, [path])
    if target.suffix.lower() != ".png":
        raise InputError(f"{target} would be a PNG picture; end its name with .png")
    records = read_records(path, options.dates, options.decimal)
    if options.zone is not None:
        records = outlooks.named(records, options.zone, path)
    each = [outlooks.outlook_of(record) for record in records]
    outlook = outlooks.worst(each)
    record, history = outlook.record, history_of(outlook.record)
    name = ", ".join(filter(None, (path.name, record.zone)))
    notes = outlooks.notes_of(outlook, each)
    lines = [f"{name}: {outlooks.headline_of(outlook)}", outlooks.message_of(outlook)]
    data = outlooks.outlook_json(outlook, history) | {"output": str(target)}
    provenance = Provenance((path,), {"forecast": options_json(options)}, tuple(notes))
    picture = png(forecast_figure(chart_of(outlook, history, name)), provenance)
    try:
        write_bytes(target, picture, [path])
        lines.append(f"Drew it in {target}")
    except SlopewatchError as error:
        if outlook.level != "alarm":
            raise
        data["output"] = None  # a full disk must not hide an alarm
        notes.append(str(error))
    exit_code = ALARM if outlook.level == "alarm" else 0
    return Outcome(data, lines, is_answer=True, exit_code=exit_code).noting(notes)
