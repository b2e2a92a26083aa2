import shlex
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

import typer

from ..model.errors import InputError
from .runner import Outcome


def run(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the site will live.")],
) -> Outcome:
    from ..io.atomic import write_text

    site = folder.absolute() / "site.toml"
    if site.exists():
        raise InputError(f"{site} exists already; edit it, or name another folder")
    write_text(site, files("slopewatch.monitor").joinpath("site.toml").read_text("utf-8"))
    inbox = site.with_name("inbox")
    inbox.mkdir(exist_ok=True)
    command = shlex.join([sys.executable, "-m", "slopewatch", "monitor", str(site), "--quiet"])
    line = "*/10 * * * * " + command.replace("%", "\\%")  # to cron, a bare % ends the command
    lines = [f"# Wrote {site}. Put scans in {inbox}, and add this line with crontab -e:", line]
    return Outcome({"site": str(site), "inbox": str(inbox), "crontab": line}, lines, is_answer=True)
