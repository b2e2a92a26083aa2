from pathlib import Path
from typing import Annotated, Any

import typer

from ..report.wording import detectable_sentences, total_sentence
from .runner import ALARM, Outcome


def run(site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")]) -> Outcome:
    from ..monitor.site import load_site
    from ..monitor.status import status_of
    from ..monitor.store import open_store

    site = load_site(site_file)
    with open_store(site.results, create=False) as store:
        status = status_of(site, store)
    return Outcome(
        status,
        _describe(status),
        is_answer=True,
        exit_code=ALARM if status["level"] == "alarm" else 0,
    )


def _describe(status: dict[str, Any]) -> list[str]:
    accepted = [epoch for epoch in status["epochs"] if epoch["state"] == "accepted"]
    rejected = [epoch for epoch in status["epochs"] if epoch["state"] == "rejected"]
    newest = f", the newest from {accepted[-1]['time']}" if accepted else ""
    lines = [
        f"{status['name']}: {status['level'].upper()}",
        *(f"  {c['level']}: {c['message']}" for c in status["conditions"]),
        f"Scans: {len(accepted)} accepted{newest}; {len(rejected)} set aside; "
        f"{len(status['waiting'])} waiting",
        *(f"  {epoch['file']}: {epoch['reason']}" for epoch in rejected[-5:]),
    ]
    if status["total"]:
        lines.append(f"Since the baseline: {total_sentence(status['total'])}")
        lines += detectable_sentences(status["detectable"])
    for zone in status["zones"]:
        moved, speed = zone["displacement_m"], zone["velocity_m_per_day"]
        figures = (
            ["not seen"]
            if moved is None
            else [f"{1000 * moved:+.1f} ± {1000 * zone['displacement_error_m']:.1f} mm"]
        )
        figures += [] if speed is None else [f"{1000 * speed:+.2f} mm a day"]
        lines.append(f"{zone['zone']}: {', '.join(figures)}")
    lines += [
        f"Forecast for {f['zone']}: {f['failure_time']} ({f['earliest']} to {f['latest']})"
        for f in status["forecasts"]
    ]
    undelivered = sum(not alert["delivered"] for alert in status["alerts"])
    return [*lines, f"Alerts: {len(status['alerts'])}, of which {undelivered} not yet delivered"]
