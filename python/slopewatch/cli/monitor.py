from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..model.errors import InputError, SlopewatchError
from .runner import ALARM, FAILED, UNUSABLE_INPUT, Outcome, tell

if TYPE_CHECKING:
    from ..monitor.site import SiteFile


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
    from ..monitor.last_good import last_good, remember, salvaged
    from ..monitor.run import Monitor, give_up
    from ..monitor.site import site_from, text_of

    site, fault = None, None
    try:
        site = site_from(text := text_of(site_file), site_file)
    except InputError as error:
        fault = error
        if test_alert or recompute:  # someone is there to read it
            raise
        if not (site := last_good(site_file)):
            for problem in give_up(remains, error) if (remains := salvaged(site_file)) else ():
                tell(f"slopewatch: {problem}")
            raise
    site = site.within(max_memory)
    if not fault:
        remember(site_file, text)
    if test_alert:
        return _test(site)

    said: list[str] = []

    def say(line: str) -> None:
        said.append(line)
        if not quiet:
            tell(line)

    # Alerts are told even when quiet, so that cron mails them.
    result = Monitor(site, say, tell).run(recompute, fault)
    for problem in result.problems:
        tell(f"slopewatch: {problem}")
    code = (UNUSABLE_INPUT if result.is_input_fault else FAILED) if result.problems else 0
    data = {"ran": result.ran, "scans": said, "alerts": result.alerts, "problems": result.problems}
    code = UNUSABLE_INPUT if fault else ALARM if result.alarms else code
    return Outcome(data, [], exit_code=code)


def _test(site: "SiteFile") -> Outcome:
    from ..monitor.delivery.courier import Courier, Letter
    from ..monitor.delivery.secrets import FILE_NAME

    if not (urls := site.alerts.urls):
        raise InputError(f"{site.file} has no alerts.urls; add one")
    courier = Courier(site)
    letter = Letter("test", "test", "This is a test. Alerts from this site reach you.")
    if problems := courier.send_to_all(letter) + courier.beat():
        raise SlopewatchError("; ".join(problems))
    return Outcome({"sent": len(urls)}, ["Every alert URL took the test"]).noting(
        f"{name} comes from this shell, so cron may not have it; put it in {FILE_NAME}."
        for name in courier.secrets.only_in_environment([*urls, site.alerts.heartbeat or ""])
    )
