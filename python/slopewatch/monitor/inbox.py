"""Notices what has arrived. Inputs are only ever read."""

import hashlib
import time
from pathlib import Path

from ..model.errors import InputError
from .dating.sources import acquisition_time
from .entries import Stamp, files_of, reason_to_pass_over, stamp_of
from .rules.scans import set_aside
from .site import SiteFile
from .store import Store
from .store.records import Dated, InboxFile, Scan

# A file must have been left alone for this many seconds before it is read.
QUIET_SECONDS = 2.0


def register_arrivals(site: SiteFile, store: Store) -> list[str]:
    """Give each new or changed entry a row. Returns what is worth saying about them."""
    if not site.inbox.is_dir():
        raise InputError(f"the inbox {site.inbox} is not a folder; is its disk mounted?")
    known = {file.name: Stamp(file.size, file.modified_ns) for file in store.files.known()}
    entries = {_stored(entry.name): entry for entry in sorted(site.inbox.iterdir())}
    passed_over = {file.name for file in store.files.passed_over()}
    for name in passed_over - entries.keys():
        with store.transaction():
            store.files.remove(name)
            store.settings.is_stale = True
    fresh = {
        entry: stamp
        for name, entry in entries.items()
        if (stamp := stamp_of(entry)) and known.get(name) != stamp
    }
    if not fresh:
        return []
    youngest = min(abs(time.time() - stamp.modified_ns / 1e9) for stamp in fresh.values())
    time.sleep(max(QUIET_SECONDS - youngest, 0))
    return [
        line for entry, stamp in fresh.items() if (line := _register(site, store, entry, stamp))
    ]


def entry_named(site: SiteFile, name: str) -> Path:
    if "\\" not in name:
        return site.inbox / name
    return next((e for e in site.inbox.iterdir() if _stored(e.name) == name), site.inbox / name)


def entry_holding(site: SiteFile, store: Store, scan: Scan) -> Path | None:
    """Its own file or a copy, if one is still in the inbox."""
    entries = (entry_named(site, name) for name in store.files.names_of(scan))
    return next((entry for entry in entries if entry.exists()), None)


def _stored(name: str) -> str:
    """SQLite takes only valid Unicode, which a file's name need not be."""
    return name.encode(errors="backslashreplace").decode()


def _register(site: SiteFile, store: Store, entry: Path, stamp: Stamp) -> str | None:
    name, problem = _stored(entry.name), None
    dated = Dated(stamp.modified_ns / 1e9, "modification time", "nothing else could be read")
    # Files that are empty or cannot be read are not copies of one another.
    digest = hashlib.sha256(f"{name} {stamp.size}".encode()).hexdigest()
    try:
        if reason := reason_to_pass_over(entry):
            with store.transaction():
                store.files.note(InboxFile(name, *stamp, "", reason))
                store.settings.is_stale = True
            return f"{name} is passed over: {reason}"
        digest = _digest(entry) if stamp.size else digest
        dated = acquisition_time(entry, dated.time, site)
    except InputError as error:
        problem = str(error)
    except OSError as error:
        # It gets no row among the files, so every run tries it again.
        if not store.scans.find(digest) and stamp_of(entry):
            with store.transaction():
                _add(store, digest, name, dated, f"cannot read {name}: {error.strerror}")
        return None
    if stamp_of(entry) != stamp:
        return f"{name} is still being copied"

    with store.transaction():
        store.files.note(InboxFile(name, *stamp, digest))
        store.settings.is_stale = True
        if (twin := store.scans.find(digest)) and not _is_new_chance(site, twin, dated):
            return None if twin.name == name else f"{name} is a duplicate of {twin.name}"
        _add(store, digest, name, dated, problem)
    return None


def _is_new_chance(site: SiteFile, twin: Scan, dated: Dated) -> bool:
    """For one that was never read, or whose wrong or guessed time a new name has put right."""
    is_renamed = not entry_named(site, twin.name).exists()
    if twin.state == "rejected":
        return not twin.is_filtered or (is_renamed and twin.time != dated.time)
    return bool(is_renamed and twin.time_doubt and not dated.doubt)


def _add(store: Store, digest: str, name: str, dated: Dated, problem: str | None) -> None:
    # What stood under this name before was an unfinished copy, or has been corrected.
    for old in filter(
        None, [store.scans.find(digest), *store.scans.superseded_by(name, dated.time)]
    ):
        store.scans.remove(old)
        if old.state == "accepted":
            store.forget_results()
    store.scans.add(digest, name, dated, arrived=time.time())
    if problem:
        set_aside(store, digest, problem)


def _digest(entry: Path) -> str:
    digests = []
    for path in files_of(entry):
        with path.open("rb") as file:
            digests.append(hashlib.file_digest(file, "sha256").hexdigest())
    return (
        digests[0]
        if len(digests) == 1
        else hashlib.sha256("".join(sorted(digests)).encode()).hexdigest()
    )
