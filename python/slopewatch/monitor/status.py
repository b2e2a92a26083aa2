"""What the store says, for people and for programs."""

import json
from typing import TYPE_CHECKING, Any

from ..io.text import csv_text
from . import motion
from .headlines import headlines, response_to
from .rules.levels import worst
from .rules.standing import acknowledged_at, conditions_now
from .site import WHOLE_SLOPE, SiteFile
from .store import Store
from .store.records import Acknowledgement, Condition, Movement
from .times import iso

if TYPE_CHECKING:
    from ..change.detectable import Detectable
    from ..change.total import Total

FORMAT = 1
SERIES_COLUMNS = (
    "zone", "time", "displacement_m", "displacement_error_m", "velocity_m_per_day",
    "velocity_error_m_per_day", "volume_m3", "volume_error_m3", "coverage",
    "movement_m", "movement_error_m", "dx_m", "dy_m", "dz_m", "speed_m_per_day",
    "speed_error_m_per_day", "covered",
)  # fmt: skip


def keep_totals(
    store: Store, totals: dict[str, "Total"], detectable: "Detectable", level: float | None
) -> None:
    """Those of the newest scan, by zone, and its usual level of detection in metres."""
    from ..change.summary import detectable_json, total_json  # slow to load, and `status` is not

    zones = {name: total_json(total) for name, total in totals.items()}
    store.settings.totals = json.dumps(
        {"zones": zones, "detectable": detectable_json(detectable), "level": level}
    )


def status_of(site: SiteFile, store: Store) -> dict[str, Any]:
    with store.snapshot():
        conditions, baseline = conditions_now(site, store), store.settings.baseline
        level = worst(condition.level for condition in conditions)
        totals = json.loads(store.settings.totals or '{"zones": {}, "detectable": null}')
        return {
            "format": FORMAT,
            "name": site.name,
            "level": level,
            "response": response_to(site, level),
            "headlines": [
                {
                    "level": e.level,
                    "subject": e.subject,
                    "message": e.text,
                    "acknowledged": e.is_acknowledged,
                }
                for e in headlines(site, store)
            ],
            "conditions": [
                _condition(c) | {"acknowledged": _iso(acknowledged_at(store, c))}
                for c in conditions
            ],
            "acknowledgements": list(map(acknowledgement_json, store.alerts.acknowledgements())),
            "epochs": [
                {
                    "file": scan.name,
                    "time": iso(scan.time),
                    "time_source": scan.time_source,
                    "time_is_guess": scan.time_doubt is not None,
                    "state": scan.state,
                    "reason": scan.reason,
                    "is_baseline": scan.digest == baseline,
                    "coverage": scan.coverage,
                    "alignment_error_m": scan.alignment_error,
                    "folder": scan.folder if scan.is_filtered else None,
                }
                for scan in store.scans.in_state("accepted", "rejected")
            ],
            "waiting": [scan.name for scan in store.scans.in_state("pending", "waiting")],
            "duplicates": [
                {"file": duplicate.name, "of": duplicate.original}
                for duplicate in store.files.duplicates()
            ],
            "passed_over": [
                {"file": file.name, "reason": file.passed_over}
                for file in store.files.passed_over()
            ],
            "events": [
                {"time": iso(taken), **event.details}
                for taken, event in store.results.events_by_time()
                if not (event.is_cover and event.volume < 0)
            ],
            "total": totals["zones"].get(WHOLE_SLOPE),
            "detectable": totals["detectable"],
            "zones": [
                zone | {"total": totals["zones"].get(zone["zone"])} for zone in zones_json(store)
            ],
            "forecasts": [
                {
                    "zone": forecast.subject,
                    "failure_time": iso(forecast.failure),
                    "earliest": iso(forecast.earliest),
                    "latest": iso(forecast.latest),
                    "as_of": iso(forecast.as_of),
                    "readings": forecast.readings,
                    "onset": _iso(forecast.onset),
                    "exponent": round(forecast.exponent, 2),
                    "survived": bool(forecast.is_survived),
                }
                for forecast in sorted(store.results.forecasts(), key=lambda f: f.failure)
            ],
            "alerts": [
                {
                    "rule": alert.rule,
                    "level": alert.level,
                    "subject": alert.subject,
                    "message": alert.message,
                    "epoch": alert.epoch and iso(alert.epoch),
                    "delivered": alert.is_delivered,
                }
                for alert in store.alerts.every()
            ],
        }


def acknowledgement_json(given: Acknowledgement) -> dict[str, Any]:
    return {"time": iso(given.time), "note": given.note, "conditions": [*map(_condition, given.of)]}


def _condition(c: Condition) -> dict[str, Any]:
    return {"rule": c.rule, "subject": c.subject, "level": c.level, "message": c.message}


def _iso(seconds: float | None) -> str | None:
    return None if seconds is None else iso(seconds)


def _in_3d(movement: Movement | None) -> tuple[float | None, ...]:
    if movement is None:
        return (None,) * 7
    return movement.length, movement.error, *movement.vector, *(movement.speed or (None, None))


def series_of(store: Store, subject: str, only_latest: bool = False) -> list[dict[str, Any]]:
    readings = store.results.readings_of(subject, motion.WINDOWS[-1] if only_latest else None)
    series = []
    for end, reading in list(enumerate(readings, 1))[-1 if only_latest else 0 :]:
        recent = motion.samples_of(readings[max(end - motion.WINDOWS[-1], 0) : end])
        speed = motion.velocity(recent) if reading.displacement is not None else None
        figures = (
            reading.displacement, reading.displacement_error, *(speed or (None, None)),
            reading.volume, reading.volume_error, reading.coverage,
            *_in_3d(reading.movement), reading.covered,
        )  # fmt: skip
        values = [
            subject,
            iso(reading.time),
            *(f if f is None else round(f, 6) for f in figures),
        ]
        series.append(dict(zip(SERIES_COLUMNS, values, strict=True)))
    return series


def zones_json(store: Store) -> list[dict[str, Any]]:
    zones = []
    for subject in store.results.subjects():
        patch = store.results.patch(subject)
        place = {"centre": list(patch.centre), "area_m2": round(patch.area, 2)} if patch else {}
        zones.append(
            {"kind": "patch" if patch else "zone", **place, **series_of(store, subject, True)[0]}
        )
    return zones


def series_csv(store: Store) -> str:
    rows = [
        row
        for subject in store.results.subjects(with_ended=True)
        for row in series_of(store, subject)
    ]
    return csv_text(SERIES_COLUMNS, [list(row.values()) for row in rows])
