"""Rebuilds a lost store from the ground that was kept in `epochs/`."""

import json
import time
from collections import defaultdict
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from .folders import CORES, IDENTITY, SINCE_BASELINE, folders_of, ground_in
from .rules.levels import raise_alert
from .site import WHOLE_SLOPE, SiteFile
from .store import FILE_NAME, Store
from .store.records import Condition, Dated

DIGEST_LENGTH, FOLDER_DIGITS = 64, 8


def kept_folders(site: SiteFile) -> list[Path]:
    return [folder for folder in folders_of(site) if ground_in(folder)]


def set_store_aside(site: SiteFile) -> str:
    """It may still hold something that a person can read. Returns what to tell them."""
    prefix = time.strftime("damaged-%Y%m%dT%H%M%SZ-", time.gmtime())
    for path in site.results.glob(f"{FILE_NAME}*"):
        path.rename(path.with_name(prefix + path.name))
    return (
        f"the store was damaged; it is kept as {prefix}{FILE_NAME}, and a new one is made from "
        f"epochs/. To have the past alerts back, put a backup in the place of {FILE_NAME}"
    )


def rebuild(site: SiteFile, store: Store) -> None:
    """After the inbox has been looked at, since what is still there knows its own name and time."""
    folders = sorted(kept_folders(site), key=lambda folder: -_kept_since(folder))
    with store.transaction():
        scans = store.scans.every()
        digests = defaultdict[str, list[str]](list)  # by the digits of their folders' names
        for scan in scans:
            digests[scan.digest[:FOLDER_DIGITS]].append(scan.digest)
        files = {(scan.name, scan.time) for scan in scans}
        for known in map(_identity_in, folders):
            # A scan that was corrected, or dated anew, has left an older folder behind.
            digest, file = known["digest"], (known["name"], known["time"])
            alike = digests[digest[:FOLDER_DIGITS]]
            if file not in files and not _is_among(digest, alike):
                dated = Dated(known["time"], known["time_source"], known["time_doubt"])
                store.scans.add(known["digest"], known["name"], dated, known["arrived"])
                store.scans.mark_filtered(store.scans.get(known["digest"]))
                alike.append(digest)
                files.add(file)
        message = (
            "The store was lost, and has been rebuilt from the scans that were kept "
            f"({len(folders)}). Past alerts and acknowledgements are gone, so old alarms may "
            "stand again."
        )
        raise_alert(store, Condition("store", WHOLE_SLOPE, "warning", message), stands=True)
        store.settings.is_rebuilding = False


def _is_among(digest: str, alike: list[str]) -> bool:
    """Where a scan's own note was lost, only the digits of its folder's name are known."""
    padded = _padded(digest[:FOLDER_DIGITS])
    return digest in alike or padded in alike or (digest == padded and bool(alike))


def _padded(digits: str) -> str:
    return digits.ljust(DIGEST_LENGTH, "0")


def _kept_since(folder: Path) -> float:
    return (ground_in(folder) or folder).stat().st_mtime


def _identity_in(folder: Path) -> dict[str, Any]:
    stamp, digits = folder.name.split("_")
    known = {
        "digest": _padded(digits),
        "name": _name_in_comparisons(folder) or folder.name,
        "time": datetime.strptime(stamp, "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC).timestamp(),
        "time_source": "folder",
        "time_doubt": None,
        "arrived": _kept_since(folder),
    }
    with suppress(OSError, ValueError, TypeError, KeyError):
        kept = json.loads((folder / IDENTITY).read_text("utf-8"))
        if kept["digest"].startswith(digits) and abs(kept["time"] - known["time"]) < 1:
            return {key: kept.get(key, known[key]) for key in known}
    return known


def _name_in_comparisons(folder: Path) -> str | None:
    """A baseline has none of its own, but is named first in the others."""
    is_baseline = (folder / CORES).exists() and not (folder / SINCE_BASELINE).exists()
    pattern = f"{'*' if is_baseline else folder.name}/{SINCE_BASELINE}/summary.json"
    with suppress(OSError, ValueError, KeyError):
        for path in sorted(folder.parent.glob(pattern))[-1:]:
            return str(json.loads(path.read_text("utf-8"))["epochs"][0 if is_baseline else 1])
    return None
