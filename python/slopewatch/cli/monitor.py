from pathlib import Path
from typing import Annotated

import typer

from ..model.errors import InputError, SlopewatchError
from .runner import ALARM, FAILED, UNUSABLE_INPUT, Outcome, tell


def run(
    site_file: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    quiet: bool,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Work the whole series out again.")
    ] = False,
    test_alert: Annotated[
        bool, typer.Option("--test-alert", help="Send a test alert, and do nothing else.")
    ] = False,
    max_memory: Annotated[
        str | None, typer.Option(help="Stay within this, such as 4GB; the site file's max_memory.")
    ] = None,
) -> Outcome:
    from ..monitor.outbox import send_to_all
    from ..monitor.run import monitor
    from ..monitor.site import load_site

    site = load_site(site_file, max_memory)
    if test_alert:
        if not site.alerts.urls:
            raise InputError(f"{site_file} has no alerts.urls; add one")
        if problems := send_to_all(
            site, "test", "test", "This is a test. Alerts from this site reach you."
        ):
            raise SlopewatchError("; ".join(problems))
        return Outcome({"sent": len(site.alerts.urls)}, ["Every alert URL took the test"])

    said: list[str] = []

    def say(line: str) -> None:
        said.append(line)
        if not quiet:
            tell(line)

    result = monitor(site, say, tell, recompute)  # alerts even when quiet, so that cron mails them
    for problem in result.problems:
        tell(f"slopewatch: {problem}")
    code = (UNUSABLE_INPUT if result.is_input_fault else FAILED) if result.problems else 0
    data = {"ran": result.ran, "scans": said, "alerts": result.alerts, "problems": result.problems}
    return Outcome(data, [], exit_code=ALARM if result.alarms else code)
