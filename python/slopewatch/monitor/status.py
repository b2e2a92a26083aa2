"""What the store says, for people and for programs."""

import json
import time
from typing import TYPE_CHECKING, Any

from ..io.text import csv_text
from . import motion
from .rules import LEVELS
from .site import WHOLE_SLOPE, SiteFile
from .store import Store
from .times import iso

if TYPE_CHECKING:
    from ..change.detectable import Detectable
    from ..change.total import Total

FORMAT = 1
SERIES_COLUMNS = (
    "zone", "time", "displacement_m", "displacement_error_m", "velocity_m_per_day",
    "velocity_error_m_per_day", "volume_m3", "volume_error_m3", "coverage",
)  # fmt: skip


def keep_totals(store: Store, totals: dict[str, "Total"], detectable: "Detectable") -> None:
    """Those of the newest scan, by zone."""
    from ..change.summary import detectable_json, total_json  # slow to load, and `status` is not

    zones = {name: total_json(total) for name, total in totals.items()}
    store.settings.totals = json.dumps({"zones": zones, "detectable": detectable_json(detectable)})


def status_of(site: SiteFile, store: Store) -> dict[str, Any]:
    with store.snapshot():
        conditions = sorted(store.alerts.conditions(), key=lambda c: (c.level, c.rule, c.subject))
        baseline = store.settings.baseline
        totals = json.loads(store.settings.totals or '{"zones": {}, "detectable": null}')
        return {
            "format": FORMAT,
            "name": site.name,
            "level": max((c.level for c in conditions), key=LEVELS.index, default="ok"),
            "conditions": [
                {"rule": c.rule, "subject": c.subject, "level": c.level, "message": c.message}
                for c in conditions
            ],
            "epochs": [
                {
                    "file": scan.name,
                    "time": iso(scan.time),
                    "time_source": scan.time_source,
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
            "events": [
                {"time": iso(taken), **event.details}
                for taken, event in store.results.events_by_time()
            ],
            "total": totals["zones"].get(WHOLE_SLOPE),
            "detectable": totals["detectable"],
            "zones": [
                zone | {"total": totals["zones"].get(zone["zone"])} for zone in _zones(store)
            ],
            "forecasts": [
                {
                    "zone": forecast.subject,
                    "failure_time": iso(forecast.failure),
                    "earliest": iso(forecast.earliest),
                    "latest": iso(forecast.latest),
                    "as_of": iso(forecast.as_of),
                    "readings": forecast.readings,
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


def series_of(store: Store, subject: str, only_latest: bool = False) -> list[dict[str, Any]]:
    readings = store.results.readings_of(subject, motion.WINDOWS[-1] if only_latest else None)
    series = []
    for end, reading in list(enumerate(readings, 1))[-1 if only_latest else 0 :]:
        recent = motion.samples_of(readings[max(end - motion.WINDOWS[-1], 0) : end])
        speed = motion.velocity(recent) if reading.displacement is not None else None
        figures = (
            reading.displacement, reading.displacement_error, *(speed or (None, None)),
            reading.volume, reading.volume_error, reading.coverage,
        )  # fmt: skip
        values = [
            subject,
            iso(reading.time),
            *(f if f is None else round(f, 6) for f in figures),
        ]
        series.append(dict(zip(SERIES_COLUMNS, values, strict=True)))
    return series


def _zones(store: Store) -> list[dict[str, Any]]:
    zones = []
    for subject in store.results.subjects():
        patch = store.results.patch(subject)
        place = {"centre": list(patch.centre), "area_m2": round(patch.area, 2)} if patch else {}
        zones.append(
            {"kind": "patch" if patch else "zone", **place, **series_of(store, subject, True)[0]}
        )
    return zones


def series_csv(store: Store) -> str:
    rows = [row for subject in store.results.subjects() for row in series_of(store, subject)]
    return csv_text(SERIES_COLUMNS, [list(row.values()) for row in rows])


def prometheus_text(site: SiteFile, store: Store, succeeded: bool) -> str:
    def gauge(name: str, help: str, samples: list[tuple[dict[str, str], Any]]) -> str:
        lines = [f"# HELP slopewatch_{name} {help}", f"# TYPE slopewatch_{name} gauge"]
        for labels, value in samples:
            text = ",".join(
                f'{key}="{_escaped(label)}"' for key, label in {"site": site.name, **labels}.items()
            )
            lines += [] if value is None else [f"slopewatch_{name}{{{text}}} {float(value)}"]
        return "\n".join(lines) + "\n"

    zones, conditions = _zones(store), store.alerts.conditions()
    levels = [({"rule": c.rule, "zone": c.subject}, LEVELS.index(c.level)) for c in conditions]
    gauges = [
        gauge("last_run_timestamp_seconds", "When the monitor last ran.", [({}, time.time())]),
        gauge("last_run_success", "1 if that run met no failure.", [({}, succeeded)]),
        gauge(
            "last_scan_timestamp_seconds",
            "When the newest accepted scan was taken.",
            [({}, scan.time) for scan in store.scans.newest_accepted(1)],
        ),
        gauge(
            "scans",
            "Scans by state.",
            [({"state": state}, count) for state, count in store.scans.counts().items()],
        ),
        gauge(
            "undelivered_alerts",
            "Alerts in the outbox.",
            [({}, len(store.alerts.undelivered()))],
        ),
        gauge(
            "level",
            "0 ok, 1 warning, 2 alarm.",
            [({}, max((level for _, level in levels), default=0))],
        ),
        gauge("rule_level", "The same for each rule that is not ok.", levels),
        gauge(
            "displacement_meters",
            "Since the baseline, positive outward.",
            [({"zone": z["zone"]}, z["displacement_m"]) for z in zones],
        ),
        gauge(
            "velocity_meters_per_day",
            "Positive outward.",
            [({"zone": z["zone"]}, z["velocity_m_per_day"]) for z in zones],
        ),
        gauge(
            "failure_timestamp_seconds",
            "The forecast time of failure.",
            [({"zone": f.subject}, f.failure) for f in store.results.forecasts()],
        ),
    ]
    return "".join(gauges)


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
