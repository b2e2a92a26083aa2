"""What the store says, for people and for programs."""

import json
import time
from typing import Any

from ..io.text import csv_text
from . import motion
from .rules import LEVELS
from .site import SiteFile
from .store import Store
from .times import iso

FORMAT = 1
SERIES_COLUMNS = (
    "zone", "time", "displacement_m", "displacement_error_m", "velocity_m_per_day",
    "velocity_error_m_per_day", "volume_m3", "volume_error_m3", "coverage",
)  # fmt: skip


def status_of(site: SiteFile, store: Store) -> dict[str, Any]:
    with store.transaction("DEFERRED"):
        conditions = [
            dict(row) for row in store.all("SELECT * FROM conditions ORDER BY level, rule, subject")
        ]
        baseline = store["baseline"]
        return {
            "format": FORMAT,
            "name": site.name,
            "level": max((c["level"] for c in conditions), key=LEVELS.index, default="ok"),
            "conditions": conditions,
            "epochs": [
                {
                    "file": scan["name"],
                    "time": iso(scan["time"]),
                    "time_source": scan["time_source"],
                    "state": scan["state"],
                    "reason": scan["reason"],
                    "is_baseline": scan["digest"] == baseline,
                    "coverage": scan["coverage"],
                    "alignment_error_m": scan["alignment_error"],
                    "folder": f"epochs/{folder_name(scan['digest'], scan['time'])}"
                    if scan["is_filtered"]
                    else None,
                }
                for scan in store.scans("accepted", "rejected")
            ],
            "waiting": [scan["name"] for scan in store.scans("pending", "waiting")],
            "duplicates": [
                {"file": row[0], "of": row[1]}
                for row in store.all(
                    "SELECT f.name, s.name FROM files f JOIN scans s USING (digest) WHERE "
                    "f.name != s.name ORDER BY 1"
                )
            ],
            "events": [
                {"time": iso(row["time"]), **json.loads(row["details"])}
                for row in store.all(
                    "SELECT time, details FROM events JOIN scans ON scan = digest ORDER BY "
                    "time, abs(volume) DESC"
                )
            ],
            "zones": _zones(store),
            "forecasts": [
                {
                    "zone": row["subject"],
                    "failure_time": iso(row["failure"]),
                    "earliest": iso(row["earliest"]),
                    "latest": iso(row["latest"]),
                    "as_of": iso(row["as_of"]),
                    "readings": row["readings"],
                }
                for row in store.all("SELECT * FROM forecasts ORDER BY failure")
            ],
            "alerts": [
                {
                    "rule": row["rule"],
                    "level": row["level"],
                    "subject": row["subject"],
                    "message": row["message"],
                    "epoch": row["epoch"] and iso(row["epoch"]),
                    "delivered": bool(row["is_delivered"]),
                }
                for row in store.all("SELECT * FROM alerts ORDER BY id")
            ],
        }


def folder_name(digest: str, taken: float) -> str:
    return f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime(taken))}_{digest[:8]}"


def subjects_of(store: Store) -> list[str]:
    return [row[0] for row in store.all("SELECT DISTINCT subject FROM readings ORDER BY subject")]


def series_of(store: Store, subject: str, only_latest: bool = False) -> list[dict[str, Any]]:
    limit = motion.WINDOWS[-1] if only_latest else -1
    readings = store.all(
        "SELECT * FROM readings WHERE subject = ? ORDER BY time DESC, scan LIMIT ?", subject, limit
    )[::-1]
    series = []
    for end, reading in list(enumerate(readings, 1))[-1 if only_latest else 0 :]:
        recent = motion.samples_of(readings[max(end - motion.WINDOWS[-1], 0) : end])
        speed = motion.velocity(recent) if reading["displacement"] is not None else None
        figures = (
            reading["displacement"], reading["displacement_error"], *(speed or (None, None)),
            reading["volume"], reading["volume_error"], reading["coverage"],
        )  # fmt: skip
        values = [
            subject,
            iso(reading["time"]),
            *(f if f is None else round(f, 6) for f in figures),
        ]
        series.append(dict(zip(SERIES_COLUMNS, values, strict=True)))
    return series


def _zones(store: Store) -> list[dict[str, Any]]:
    patches = {row["name"]: row for row in store.all("SELECT name, centre, area FROM patches")}
    zones = []
    for subject in subjects_of(store):
        patch = patches.get(subject)
        place = (
            {"centre": json.loads(patch["centre"]), "area_m2": round(patch["area"], 2)}
            if patch
            else {}
        )
        zones.append(
            {"kind": "patch" if patch else "zone", **place, **series_of(store, subject, True)[0]}
        )
    return zones


def series_csv(store: Store) -> str:
    return csv_text(
        SERIES_COLUMNS, [list(r.values()) for s in subjects_of(store) for r in series_of(store, s)]
    )


def prometheus_text(site: SiteFile, store: Store, succeeded: bool) -> str:
    def gauge(name: str, help: str, samples: list[tuple[dict[str, str], Any]]) -> str:
        lines = [f"# HELP slopewatch_{name} {help}", f"# TYPE slopewatch_{name} gauge"]
        for labels, value in samples:
            text = ",".join(
                f'{key}="{_escaped(label)}"' for key, label in {"site": site.name, **labels}.items()
            )
            lines += [] if value is None else [f"slopewatch_{name}{{{text}}} {float(value)}"]
        return "\n".join(lines) + "\n"

    def single(query: str) -> list[tuple[dict[str, str], Any]]:
        return [({}, store.all(query)[0][0])]

    zones, conditions = _zones(store), store.all("SELECT * FROM conditions")
    levels = [
        ({"rule": c["rule"], "zone": c["subject"]}, LEVELS.index(c["level"])) for c in conditions
    ]
    gauges = [
        gauge("last_run_timestamp_seconds", "When the monitor last ran.", [({}, time.time())]),
        gauge("last_run_success", "1 if that run met no failure.", [({}, succeeded)]),
        gauge(
            "last_scan_timestamp_seconds",
            "When the newest accepted scan was taken.",
            single("SELECT max(time) FROM scans WHERE state = 'accepted'"),
        ),
        gauge(
            "scans",
            "Scans by state.",
            [
                ({"state": s}, n)
                for s, n in store.all("SELECT state, count(*) FROM scans GROUP BY state")
            ],
        ),
        gauge(
            "undelivered_alerts",
            "Alerts in the outbox.",
            single("SELECT count(*) FROM alerts WHERE NOT is_delivered"),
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
            [({"zone": s}, t) for s, t in store.all("SELECT subject, failure FROM forecasts")],
        ),
    ]
    return "".join(gauges)


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
