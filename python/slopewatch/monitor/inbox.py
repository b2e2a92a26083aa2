"""Notices what has arrived. Inputs are only ever read."""

import hashlib
import time
from pathlib import Path
from typing import NamedTuple

from ..io.formats import clouds_in, is_cloud_name
from ..model.errors import InputError
from .rules.scans import set_aside
from .site import SiteFile
from .store import Store
from .store.records import InboxFile
from .times import acquisition_time

# A file must have been left alone for this many seconds before it is read.
QUIET_SECONDS = 2.0


class Stamp(NamedTuple):
    size: int
    modified_ns: int


def files_of(entry: Path) -> list[Path]:
    """A scan is one file, or a folder of them."""
    return clouds_in(entry) if entry.is_dir() else [entry]


def stamp_of(entry: Path) -> Stamp | None:
    """`None` if it has gone, or is a folder with no scan in it."""
    try:
        stats = [path.stat() for path in files_of(entry)]
    except OSError:
        return None
    return (
        Stamp(sum(s.st_size for s in stats), max(s.st_mtime_ns for s in stats)) if stats else None
    )


def register_arrivals(site: SiteFile, store: Store) -> list[str]:
    """Give each new or changed entry a row. Returns what is worth saying about them."""
    if not site.inbox.is_dir():
        raise InputError(f"the inbox {site.inbox} is not a folder; is its disk mounted?")
    known = {file.name: Stamp(file.size, file.modified_ns) for file in store.files.known()}
    entries = [
        e
        for e in sorted(site.inbox.iterdir())
        if is_cloud_name(e) or (e.is_dir() and e.name[0] != ".")
    ]
    fresh = {
        e: stamp for e in entries if (stamp := stamp_of(e)) and known.get(_stored(e.name)) != stamp
    }
    if not fresh:
        return []
    youngest = min(abs(time.time() - stamp.modified_ns / 1e9) for stamp in fresh.values())
    time.sleep(max(QUIET_SECONDS - youngest, 0))
    return [
        line for entry, stamp in fresh.items() if (line := _register(site, store, entry, stamp))
    ]


def _stored(name: str) -> str:
    """SQLite takes only valid Unicode, which a file's name need not be."""
    return name.encode(errors="backslashreplace").decode()


def entry_named(site: SiteFile, name: str) -> Path:
    return next((e for e in site.inbox.iterdir() if _stored(e.name) == name), site.inbox / name)


def _register(site: SiteFile, store: Store, entry: Path, stamp: Stamp) -> str | None:
    name, problem = _stored(entry.name), None
    taken, source = stamp.modified_ns / 1e9, "modification time"
    # Files that are empty or cannot be read are not copies of one another.
    digest = hashlib.sha256(f"{name} {stamp.size}".encode()).hexdigest()
    try:
        digest = _digest(entry) if stamp.size else digest
        taken, source = acquisition_time(entry, site.timezone)
    except InputError as error:
        problem = str(error)
    except OSError as error:
        problem = f"cannot read {name}: {error.strerror}"
    if stamp_of(entry) != stamp:
        return f"{name} is still being copied"

    with store.transaction():
        store.files.note(InboxFile(name, stamp.size, stamp.modified_ns, digest))
        store.settings.is_stale = True
        twin = store.scans.find(digest)
        # One that was set aside for its date gets another chance under a new name.
        is_renamed = twin and twin.time != taken and not entry_named(site, twin.name).exists()
        if twin and (twin.state != "rejected" or (twin.is_filtered and not is_renamed)):
            return None if twin.name == name else f"{name} is a duplicate of {twin.name}"
        # What stood under this name before was an unfinished copy, or has been corrected.
        for old in store.scans.superseded_by(name, taken):
            store.scans.remove(old)
            if old.state == "accepted":
                store.forget_results()
        store.scans.add(digest, name, taken, source, arrived=time.time())
        if problem:
            set_aside(store, digest, problem)
    return None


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
