"""What an entry of the inbox is: a scan, an elevation model, or something to pass over."""

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..io.formats import CLOUD_SUFFIXES, Rank, clouds_in, is_cloud_name, rank_by_name
from ..io.raster_kinds import ENDINGS, TILE_ENDINGS, tiles_among, tiles_of

UNFINISHED = ".part", ".partial", ".filepart", ".crdownload", ".download", ".tmp", ".temp"
BESIDE_DATA = ".prj", ".tfw", ".tifw", ".wld", ".hdr", ".xml", ".ovr", ".aux", ".lax", ".qml"


class Stamp(NamedTuple):
    size: int
    modified_ns: int


def files_of(entry: Path) -> list[Path]:
    """A scan is one file, or a folder of them."""
    if not entry.is_dir():
        return [entry]
    clouds = clouds_in(entry)
    if any(rank_by_name(path) == Rank.SCAN for path in clouds) or not (tiles := tiles_of(entry)):
        return clouds
    return [
        file for tile in tiles for file in (sorted(tile.iterdir()) if tile.is_dir() else [tile])
    ]


def stamp_of(entry: Path) -> Stamp | None:
    """Of the files that would be read, or else of the entry itself. `None` if it has gone."""
    stats = []
    with suppress(OSError):
        stats = [path.stat() for path in files_of(entry)]
    with suppress(OSError):
        stats = stats or [entry.lstat()]
        return Stamp(sum(s.st_size for s in stats), max(s.st_mtime_ns for s in stats))
    return None


def reason_to_pass_over(entry: Path) -> str | None:
    """Raises `OSError` if it cannot be read to find out."""
    endings = [ending.lower() for ending in entry.suffixes[-2:]]
    if entry.name.startswith((".", "~")):
        return "it is hidden, as a file is while it is being copied"
    if entry.is_dir():
        return None if files_of(entry) else "the folder holds no scan and no elevation model"
    if not entry.is_file():
        return "it is no file, or a link that leads to none"
    if is_cloud_name(entry):
        return None
    if entry.suffix.lower() in BESIDE_DATA:
        return "it only describes another file, and is read with that if it is needed"
    is_renamed = len(endings) == 2 and endings[0] in (*CLOUD_SUFFIXES, *TILE_ENDINGS, *ENDINGS)
    if entry.suffix.lower() in UNFINISHED or (
        is_renamed and endings[1] not in (".gz", *TILE_ENDINGS)
    ):
        return "its ending is that of an unfinished or spare copy"
    entry.open("rb").close()
    if tiles_among([entry]) != [entry]:
        return "it is neither a scan nor an elevation model of a known kind"
    from ..io.rasters import is_picture

    return "it is a picture, and holds no heights" if is_picture(entry) else None
