"""A failure that the store cannot hold. It is noted in a file, so that its end can be told."""

import json
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .site import SiteFile


class Outage(NamedTuple):
    """With no `message`, it is over, and only that has yet to be said."""

    message: str | None = None
    told: dict[str, float] | None = None  # when each channel last heard of it


def outage_of(site: SiteFile) -> Outage | None:
    for path in filter(_exists, _places(site)):
        with suppress(OSError, ValueError, TypeError):
            return Outage(**json.loads(path.read_bytes()))
        return Outage("The monitor failed, and could not note why. Its disk may be full.")
    return None


def note_outage(site: SiteFile, outage: Outage) -> None:
    """Written in place: on a full disk, an empty file still tells of it."""
    for path in _places(site):
        with suppress(OSError):
            path.write_text(json.dumps(outage._asdict()))
            return


def end_outage(site: SiteFile) -> None:
    for path in filter(_exists, _places(site)):
        path.unlink()


def _places(site: SiteFile) -> tuple[Path, Path]:
    """The second is for when the first is what has failed."""
    return site.results / "monitor.outage", site.file.with_name(f".{site.file.name}.outage")


def _exists(path: Path) -> bool:
    with suppress(OSError):
        return path.exists()
    return False
