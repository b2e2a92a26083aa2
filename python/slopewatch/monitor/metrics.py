"""What the store says, for Prometheus."""

import time
from functools import partial
from typing import Any

from .rules.levels import LEVELS
from .rules.standing import conditions_now
from .site import SiteFile
from .status import zones_json
from .store import Store


def prometheus_text(site: SiteFile, store: Store, succeeded: bool) -> str:
    gauge = partial(_gauge, site)
    zones, conditions = zones_json(store), conditions_now(site, store)
    levels = [({"rule": c.rule, "zone": c.subject}, LEVELS.index(c.level)) for c in conditions]
    gauges = [
        _of_the_run(site, succeeded, max((level for _, level in levels), default=0)),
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
        gauge("rule_level", "The level of each rule that is not ok.", levels),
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
            "movement_meters",
            "Since the baseline, in 3D.",
            [({"zone": z["zone"]}, z["movement_m"]) for z in zones],
        ),
        gauge(
            "speed_meters_per_day",
            "In 3D.",
            [({"zone": z["zone"]}, z["speed_m_per_day"]) for z in zones],
        ),
        gauge(
            "failure_timestamp_seconds",
            "The forecast time of failure.",
            [({"zone": f.subject}, f.failure) for f in store.results.forecasts()],
        ),
    ]
    return "".join(gauges)


def failure_text(site: SiteFile) -> str:
    """When the store cannot be read. What it last said may no longer be true."""
    return _of_the_run(site, False, LEVELS.index("alarm"))


def _of_the_run(site: SiteFile, succeeded: bool, level: int) -> str:
    figures = (
        ("last_run_timestamp_seconds", "When the monitor last ran.", time.time()),
        ("last_run_success", "1 if that run met no failure.", succeeded),
        ("level", "0 ok, 1 warning, 2 alarm.", level),
    )
    return "".join(_gauge(site, name, help, [({}, value)]) for name, help, value in figures)


def _gauge(site: SiteFile, name: str, help: str, samples: list[tuple[dict[str, str], Any]]) -> str:
    lines = [f"# HELP slopewatch_{name} {help}", f"# TYPE slopewatch_{name} gauge"]
    for labels, value in samples:
        text = ",".join(
            f'{key}="{_escaped(label)}"' for key, label in {"site": site.name, **labels}.items()
        )
        lines += [] if value is None else [f"slopewatch_{name}{{{text}}} {float(value)}"]
    return "\n".join(lines) + "\n"


def _escaped(label: str) -> str:
    return label.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
