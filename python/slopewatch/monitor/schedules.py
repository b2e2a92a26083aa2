"""The lines that have a scheduler run the monitor every ten minutes."""

import getpass
import hashlib
import re
import shlex
from collections.abc import Callable
from pathlib import PurePath
from typing import NamedTuple


class Schedule(NamedTuple):
    advice: str
    lines: list[str]


def _cron(python: str, site: PurePath) -> Schedule:
    command = shlex.join([python, *_arguments(site)]).replace("%", "\\%")  # a bare % would end it
    return Schedule("Add this line with crontab -e:", [f"*/10 * * * * {command}"])


def _systemd(python: str, site: PurePath) -> Schedule:
    def quoted(word: str) -> str:
        return (
            '"' + re.sub(r'[\\"]', r"\\\g<0>", word).replace("%", "%%").replace("\n", "\\n") + '"'
        )

    arguments = (quoted(word).replace("$", "$$") for word in _arguments(site))
    units = {
        "service": [
            "[Service]",
            "Type=oneshot",
            f"User={getpass.getuser()}",
            f"ExecStart={' '.join([quoted(python), *arguments])}",
            "SuccessExitStatus=3",
            # A timer starts no second run that could report a first one that hangs.
            "TimeoutStartSec=2h",
        ],
        "timer": [
            "[Timer]",
            "OnCalendar=*:0/10",
            "Persistent=true",
            "[Install]",
            "WantedBy=timers.target",
        ],
    }
    name = _name(site)
    lines = [
        f"printf '%s\\n' {shlex.join(text)} > /etc/systemd/system/{name}.{kind}"
        for kind, text in units.items()
    ]
    return Schedule("Run these as root:", [*lines, f"systemctl enable --now {name}.timer"])


def _windows(python: str, site: PurePath) -> Schedule:
    def literal(text: str) -> str:
        return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", text) + "'"

    arguments = " ".join(f'"{word}"' if " " in word else word for word in _arguments(site))
    line = (
        f"Register-ScheduledTask -TaskName {_name(site)} "
        f"-Action (New-ScheduledTaskAction -Execute {literal(python)} "
        f"-Argument {literal(arguments)}) "
        "-Trigger (New-ScheduledTaskTrigger -Once -At (Get-Date) "
        "-RepetitionInterval (New-TimeSpan -Minutes 10)) "
        # Without these it would run only while its user is logged on, and only on mains power.
        "-Principal (New-ScheduledTaskPrincipal -UserId (whoami) -LogonType S4U) "
        "-Settings (New-ScheduledTaskSettingsSet -MultipleInstances Parallel "
        "-AllowStartIfOnBatteries -DontStopIfGoingOnBatteries)"
    )
    return Schedule("Run this in PowerShell, as an administrator:", [line])


def _arguments(site: PurePath) -> list[str]:
    return ["-m", "slopewatch", "monitor", str(site), "--quiet"]


def _name(site: PurePath) -> str:
    """Two sites in folders of one name get two."""
    words = re.findall("[a-z0-9]+", site.parent.name.lower())
    return "-".join(["slopewatch", *words, hashlib.sha256(bytes(site)).hexdigest()[:4]])


SCHEDULES: dict[str, Callable[[str, PurePath], Schedule]] = {
    "cron": _cron,
    "systemd": _systemd,
    "windows": _windows,
}
