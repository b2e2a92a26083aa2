from pathlib import Path
from typing import Annotated, Any

import typer

from ..report.wording import detectable_sentences, total_sentence, with_error
from .runner import ALARM, Outcome

LISTED = 5  # files of each kind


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
        *(
            f"  {h['level']}{', acknowledged' * h['acknowledged']}: {h['message']}"
            for h in status["headlines"]
        ),
        *([status["response"]] if status["response"] else []),
        f"Scans: {len(accepted)} accepted{newest}; {len(rejected)} set aside; "
        f"{len(status['waiting'])} waiting",
        *(f"  {epoch['file']}: {epoch['reason']}" for epoch in rejected[-LISTED:]),
    ]
    if guessed := [epoch for epoch in accepted if epoch["time_is_guess"]]:
        lines.append(f"Times that are only guesses: {len(guessed)}")
        lines += [
            f"  {e['file']}: {e['time']}, by its {e['time_source']}" for e in guessed[-LISTED:]
        ]
    if passed := status["passed_over"]:
        lines.append(f"Passed over in the inbox: {len(passed)}")
        lines += [f"  {each['file']}: {each['reason']}" for each in passed[-LISTED:]]
    if status["total"]:
        lines.append(f"Since the baseline: {total_sentence(status['total'])}")
        lines += detectable_sentences(status["detectable"])
    lines += [f"{zone['zone']}: {_moved(zone)}" for zone in status["zones"]]
    lines += [
        f"Forecast for {f['zone']}: {f['failure_time']} ({f['earliest']} to {f['latest']})"
        for f in status["forecasts"]
    ]
    undelivered = sum(not alert["delivered"] for alert in status["alerts"])
    return [*lines, f"Alerts: {len(status['alerts'])}, of which {undelivered} not yet delivered"]


def _moved(zone: dict[str, Any]) -> str:
    def in_mm(value: str, error: str) -> str:
        return f"{with_error(1000 * zone[value], 1000 * zone[error])} mm"

    figures = []
    if zone["movement_m"] is not None:
        figures.append(f"moved {in_mm('movement_m', 'movement_error_m')}")
    if zone["speed_m_per_day"] is not None:
        figures.append(f"{in_mm('speed_m_per_day', 'speed_error_m_per_day')} a day")
    if zone["displacement_m"] is not None:
        figures.append(f"{in_mm('displacement_m', 'displacement_error_m')} outward")
    return ", ".join(figures) or "not seen"
