"""What a scan's folder in `epochs/` holds."""

import json
import re
import shutil
import zlib
from pathlib import Path
from zipfile import BadZipFile

from ..io.atomic import draft_of, together, write_text
from .site import SiteFile
from .store.records import Scan

FOLDER = re.compile(r"(\d{8}T\d{6}Z)_([0-9a-f]{8})")
# All else can be worked out again from these.
CLOUD, RASTER, IDENTITY, NOTES = "ground.laz", "ground.tif", "scan.json", "notes.json"
# The series reads these small ones back, scan after scan.
CORES, ALIGNMENT, TRACKS, DISTANCES = "cores.laz", "alignment.json", "tracks.npz", "distances.npz"
# These are for people, and take most of the room.
SINCE_BASELINE, SINCE_PREVIOUS, VIEW = "since_baseline", "since_previous", "view.json"
# What reading a small file raises if it is damaged.
DAMAGE = ValueError, KeyError, TypeError, EOFError, AttributeError, BadZipFile, zlib.error


def folders_of(site: SiteFile) -> list[Path]:
    return sorted(path for path in site.results.glob("epochs/*") if FOLDER.fullmatch(path.name))


def ground_in(folder: Path) -> Path | None:
    return next((path for name in (CLOUD, RASTER) if (path := folder / name).exists()), None)


def identity_text(scan: Scan) -> str:
    keys = "digest", "name", "time", "time_source", "time_doubt", "arrived"
    return json.dumps({key: getattr(scan, key) for key in keys})


def copy_ground(site: SiteFile, old: Scan, new: Scan) -> None:
    """To the folder of its new time. The old one stays, in case the run goes no further."""
    source, target = site.results / old.folder, site.results / new.folder
    if not (ground := ground_in(source)):
        return
    with together():
        for path in (ground, source / NOTES):
            if source != target and path.exists():
                with draft_of(target / path.name) as draft:
                    shutil.copyfile(path, draft)
        write_text(target / IDENTITY, identity_text(new))
