"""What the `forecast` command says of a file's records."""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...io.record_times import TimeForm, moment_of
from ...io.records import Record
from ...model.errors import InputError
from ..site import WHOLE_SLOPE
from ..store.records import Level
from .finding import Forecast, forecast_from
from .history import level_of, readings_in
from .readings import stated_sigma
from .window import LEAST_READINGS

# With no errors stated, the readings must also show their own noise.
LEAST_WITHOUT_ERRORS = 10
LISTED_ZONES = 12
URGENCY = {"ok": 0, "warning": 1, "alarm": 2}


class Outlook(NamedTuple):
    """At a record's newest reading."""

    record: Record
    forecast: Forecast | None
    level: Level
    readings: int
    needed: int

    @property
    def is_judged(self) -> bool:
        return self.forecast is not None or self.readings >= self.needed


def outlook_of(record: Record) -> Outlook:
    readings = readings_in(record)
    found = forecast_from(readings)
    needed = LEAST_READINGS if stated_sigma(readings) else LEAST_WITHOUT_ERRORS
    return Outlook(record, found, level_of(found, record.days[-1]), len(readings.days), needed)


def named(records: list[Record], zone: str, path: Path) -> list[Record]:
    if found := [r for r in records if (r.zone or "").casefold() == zone.strip().casefold()]:
        return found
    known = listed([record.zone for record in records])
    raise InputError(
        f"{path} has no readings of {zone!r}; "
        + (f"choose among {known}" if known else "it names no zones, so leave out --zone")
    )


def listed(zones: list[str | None]) -> str:
    names = [repr(name) for name in dict.fromkeys(zones) if name]
    more = f" and {len(names) - LISTED_ZONES} more" if len(names) > LISTED_ZONES else ""
    return ", ".join(names[:LISTED_ZONES]) + more


def worst(outlooks: list[Outlook]) -> Outlook:
    """By level, then by the earliest failure; of calm ones, the judged one that moved most."""

    def urgency(outlook: Outlook) -> tuple[float, ...]:
        values = outlook.record.values
        earliest = outlook.forecast.earliest if outlook.forecast else math.inf
        moved = float(np.linalg.norm(values[-1] - values[0]))
        # A site's mean only echoes the patch that moves, and with more noise.
        is_own = outlook.forecast is not None and outlook.record.zone != WHOLE_SLOPE
        return URGENCY[outlook.level], is_own, -earliest, outlook.is_judged, moved

    # Of one subject's measures the first is the better, unless another gives a higher level.
    best: dict[str | None, Outlook] = {}
    for outlook in outlooks:
        held = best.setdefault(outlook.record.zone, outlook)
        if (URGENCY[outlook.level], outlook.is_judged) > (URGENCY[held.level], held.is_judged):
            best[outlook.record.zone] = outlook
    return max(best.values(), key=urgency)


def time_json(day: float, form: TimeForm) -> float | str:
    if form == "days":
        return round(float(day), 6)
    return moment_of(day).isoformat() + ("+00:00" if form == "utc" else "")


def forecast_json(found: Forecast | None, form: TimeForm) -> dict[str, Any]:
    days = (found.failure, found.earliest, found.latest) if found else (None, None, None)
    return {
        key: None if day is None else time_json(day, form)
        for key, day in zip(("failure_time", "earliest", "latest"), days, strict=True)
    }


def history_json(record: Record, history: list[Forecast | None]) -> list[dict[str, Any]]:
    spelled = {found: forecast_json(found, record.form) for found in set(history)}
    return [
        {
            "time": str(moment_of(day).date())
            if record.form == "dates"
            else time_json(day, record.form),
            "level": level_of(found, day),
            **spelled[found],
        }
        for day, found in zip(record.days.tolist(), history, strict=True)
    ]


def outlook_json(outlook: Outlook, history: list[Forecast | None]) -> dict[str, Any]:
    found, record = outlook.forecast, outlook.record
    return {
        "format": 1,
        "zone": record.zone,
        "level": outlook.level if outlook.is_judged else None,
        "message": message_of(outlook),
        **forecast_json(found, record.form),
        "onset": time_json(found.onset, record.form) if found else None,
        "exponent": round(found.exponent, 2) if found else None,
        "survived": found.is_survived if found else None,
        "history": history_json(record, history),
    }


def message_of(outlook: Outlook) -> str:
    found, form = outlook.forecast, outlook.record.form

    def when(day: float) -> str:
        if form == "days":
            return f"day {round(day, 2):.10g}"
        return f"{moment_of(day):%Y-%m-%d %H:%M}{' UTC' if form == 'utc' else ''}"

    newest = when(outlook.record.days[-1])
    if not outlook.is_judged:
        return (
            f"Too short to judge: a record needs readings at {outlook.needed} times, and it "
            f"has {outlook.readings}, up to {newest}. That does not make the slope safe."
        )
    if found is None:
        return (
            f"No forecast: the {outlook.readings:,} readings up to {newest} end in no clear "
            "acceleration. That does not make the slope safe."
        )
    survived = " It has moved as fast before and slowed, so this is a warning at most."
    return (
        f"The slope has sped up from {when(found.onset)} to the newest reading, {newest}. If that "
        f"holds, it fails about {when(found.failure)} (between {when(found.earliest)} and "
        f"{when(found.latest)}). It may fail sooner.{survived if found.is_survived else ''}"
    )


def headline_of(outlook: Outlook) -> str:
    """Never "ok", which would say more than is known."""
    if outlook.forecast is None:
        return "no forecast" if outlook.is_judged else "TOO SHORT TO JUDGE"
    return "accelerating" if outlook.level == "ok" else outlook.level.upper()


def notes_of(outlook: Outlook, outlooks: list[Outlook]) -> list[str]:
    """What was chosen, and what became of the file's other subjects."""
    record = outlook.record
    notes = list(record.notes)
    if record.columns[0].lower() not in ("", "displacement"):
        along = ", along the direction of travel" if len(record.columns) > 1 else ""
        notes.append(f"displacement is from {', '.join(record.columns)}{along}")
    if np.isnan(record.errors).all():
        notes.append("no errors are stated, so the noise was taken from the readings alone")
    if outlook.readings < len(record.days):
        notes.append(
            f"{len(record.days):,} readings count as {outlook.readings:,}, since those of one time "
            "or session are pooled; if they are of several points, name these in a column `zone`"
        )
    others = [other for other in outlooks if other.record.zone != record.zone]
    if others:
        count = len({other.record.zone for other in outlooks})
        notes.append(f"{record.zone!r} is the worst of {count} zones; --zone names another")
    for level in ("alarm", "warning"):
        if zones := [other.record.zone for other in others if other.level == level]:
            notes.append(f"other zones at the level {level}: {listed(zones)}")
    judged = {other.record.zone for other in others if other.is_judged}
    if zones := [other.record.zone for other in others if other.record.zone not in judged]:
        notes.append(f"other zones that are too short to judge: {listed(zones)}")
    return notes
