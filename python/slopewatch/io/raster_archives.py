"""Unpacks gzipped and zipped rasters, up to a limit."""

import gzip
import shutil
import zipfile
from pathlib import Path

from ..model.errors import InputError
from .limits import as_damage
from .raster_kinds import GZIP, beside, tiles_among

MOST_BYTES = 4_000_000_000  # a raster at the limit on cells has 3.2 GB in double precision
MOST_MEMBERS = 10_000
CHUNK_BYTES = 1 << 20
SIDECARS = (".prj", ".hdr", ".tfw", ".aux.xml")


def archive_files(path: Path, kind: str) -> list[Path]:
    """A gzip holds one file, so its sidecars lie beside it."""
    sidecars = [beside(path.with_suffix(""), ending) for ending in SIDECARS if kind == GZIP]
    return [path, *filter(None, sidecars)]


def unpacked(path: Path, kind: str, folder: Path) -> list[Path]:
    """The rasters in it, written to the folder."""
    with as_damage(path):
        if kind == GZIP:
            _gunzip(path, folder / path.stem)
            for sidecar in archive_files(path, kind)[1:]:
                shutil.copyfile(sidecar, folder / sidecar.name)
        else:
            _unzip(path, folder)
    tiles = tiles_among(sorted(file for file in folder.rglob("*") if file.is_file()))
    if not tiles:
        raise InputError(f"{path} holds no raster that can be read; unpack it")
    return tiles


def _gunzip(path: Path, target: Path) -> None:
    with gzip.open(path) as packed, target.open("wb") as file:
        while chunk := packed.read(CHUNK_BYTES):
            _check_bytes(path, file.tell() + len(chunk))
            file.write(chunk)


def _unzip(path: Path, folder: Path) -> None:
    """zipfile keeps each member within its stated size, and within the folder."""
    with zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_bytes(path, sum(member.file_size for member in members))
        if len(members) > MOST_MEMBERS:
            raise InputError(f"{path} holds over {MOST_MEMBERS:,} files; unpack it yourself")
        archive.extractall(folder)


def _check_bytes(path: Path, count: int) -> None:
    if count > MOST_BYTES:
        raise InputError(f"{path} unpacks to over {MOST_BYTES:,} bytes; unpack it yourself")
