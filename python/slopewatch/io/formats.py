"""Which files are taken for clouds when a folder or a zip file is searched."""

from collections.abc import Callable, Iterable
from enum import IntEnum
from pathlib import Path, PurePath, PurePosixPath
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from zipfile import ZipInfo

Name = TypeVar("Name", bound=PurePath)

SCAN_SUFFIXES = (".las", ".laz", ".e57", ".ply", ".pcd", ".ptx", ".pts", ".xyz", ".asc")
# Those that lie beside a scan were made from it.
MESH_SUFFIXES = (".obj", ".stl")
# Surveys come with notes and tables in these too.
AMBIGUOUS_SUFFIXES = (".csv", ".txt")
CLOUD_SUFFIXES = SCAN_SUFFIXES + MESH_SUFFIXES + AMBIGUOUS_SUFFIXES
GZIP, ZIP = ".gz", ".zip"


class Rank(IntEnum):
    """Of the files in one place, only those of the first rank that it has are read."""

    SCAN = 0
    MESH = 1
    TEXT = 2
    NONE = 3


def without_gzip(path: Name) -> Name:
    return path.with_suffix("") if path.suffix.lower() == GZIP else path


def is_cloud_name(path: PurePath) -> bool:
    """Hidden files are left out: they are what copying tools write to until they finish."""
    return rank_by_name(path) != Rank.NONE


def rank_by_name(path: PurePath) -> Rank:
    if path.name.startswith((".", "~")):
        return Rank.NONE
    plain = without_gzip(path)
    if plain.stem.lower() in ("readme", "notes", "license", "licence", "log"):
        return Rank.NONE
    if (suffix := plain.suffix.lower()) in (*SCAN_SUFFIXES, ZIP):
        return Rank.SCAN
    if suffix in MESH_SUFFIXES:
        return Rank.MESH
    return Rank.TEXT if suffix in AMBIGUOUS_SUFFIXES else Rank.NONE


def scans_among(
    names: Iterable[Name], rank_of: Callable[[Name], Rank] = rank_by_name
) -> list[Name]:
    """In order. A gzip file that has been unpacked beside itself is not read twice."""
    ranks = {name: rank_of(name) for name in sorted(names)}
    best = min([*ranks.values(), Rank.TEXT])
    return [
        name
        for name, rank in ranks.items()
        if rank == best and (without_gzip(name) == name or without_gzip(name) not in ranks)
    ]


def meshes_passed_over(names: Iterable[Name], scans: Iterable[Name]) -> list[Name]:
    read = set(map(without_gzip, scans))
    return sorted(n for n in names if rank_by_name(n) == Rank.MESH and without_gzip(n) not in read)


def clouds_in(folder: Path) -> list[Path]:
    files = [path for path in folder.iterdir() if is_cloud_name(path) and path.is_file()]
    return scans_among(files, _rank_in_folder)


def name_in_zip(member: "ZipInfo") -> PurePosixPath | None:
    """Only ever a name, never a place to write to. Folders and what they hide have none."""
    written = member.filename.replace("\\", "/")
    name = PurePosixPath(written)
    is_hidden = any(p == "__MACOSX" or (p[0] == "." and p != "..") for p in name.parts[:-1])
    return None if is_hidden or written.endswith("/") or not name.name else name


def _rank_in_folder(path: Path) -> Rank:
    """A zip file ranks as what it holds, unless that has been unpacked beside it."""
    if path.suffix.lower() != ZIP:
        return rank_by_name(path)
    from zipfile import BadZipFile, ZipFile

    try:
        with ZipFile(path) as archive:
            sizes = {name: m.file_size for m in archive.infolist() if (name := name_in_zip(m))}
    except (BadZipFile, OSError, ValueError, NotImplementedError):
        return Rank.SCAN  # so that reading it says what is wrong
    scans = scans_among(sizes)
    here = {(file.name, file.stat().st_size) for file in path.parent.iterdir() if file.is_file()}
    is_spent = all((name.name, sizes[name]) in here for name in scans)
    return Rank.NONE if is_spent else rank_by_name(scans[0])
