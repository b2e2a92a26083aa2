"""Reads and writes clouds, whatever their format."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from enum import Enum, auto
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path

from numpy.typing import ArrayLike

from ..model.cloud import Cloud, as_cloud, columns_of
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..model.provenance import Provenance
from ..model.source import noted, overridden, provenance_of, with_provenance
from ..runtime.progress import stage
from . import e57, las, las_writer, obj, pcd, ply, ptx, stl, xyz
from .archives import Unpacked, is_archive, mesh_remarks, sidecar_of
from .atomic import check_target, draft_of
from .distinct import Tables, distinct
from .formats import CLOUD_SUFFIXES, clouds_in, meshes_passed_over
from .joining import concatenated, joined
from .laz_layers import LayeredFile
from .limits import WHOLE, Stamp, check_point_count, check_readable, stamps_of
from .point_table import stream_of
from .raster_kinds import is_raster
from .stated import as_stated, moves_points
from .stream import Stream, telling_rows
from .table import likely_lines
from .text import decode

WRITERS = {".las": las_writer.write, ".laz": las_writer.write, ".ply": ply.write} | dict.fromkeys(
    (".xyz", ".txt", ".csv", ".asc"), xyz.write
)
PROMISED = {".las": "LAS or LAZ", ".laz": "LAS or LAZ", ".e57": "E57", ".ply": "PLY"}
# Formats that have no mark of their own are known by their ending too.
UNMARKED = {".obj": "obj", ".stl": "stl", ".pcd": "pcd", ".ptx": "ptx"}
HEAD_BYTES = 1 << 14
TABLES = {
    "e57": e57.tables,
    "obj": obj.tables,
    "pcd": pcd.tables,
    "ply": ply.tables,
    "ptx": ptx.tables,
    "stl": stl.tables,
    "text": xyz.tables,
}
COUNTERS = {
    "las": las.most_points,
    "e57": e57.most_points,
    "obj": obj.likely_vertices,
    "pcd": pcd.most_points,
    "ply": ply.most_points,
    "stl": stl.likely_vertices,
}
# Meshes may give a vertex again for each face that it has. These count it every time.
REPEATING = {"obj": obj.likely_vertices, "stl": stl.likely_corners}


class Fields(Enum):
    """How much of a file is wanted. Less is read faster."""

    BARE = auto()  # what finding and gridding the ground need
    RECORDS = auto()  # all, to go back under a LAS header, which needs no look at their values
    ALL = auto()

    @classmethod
    def to_write(cls, target: Path) -> "Fields":
        return cls.RECORDS if WRITERS[target.suffix.lower()] is las_writer.write else cls.ALL


def read_cloud(path: str | PathLike[str], options: ReadOptions | None = None) -> Cloud:
    """Read LAS, LAZ, COPC, E57, PLY, PCD, PTX, PTS, text, or the vertices of OBJ and STL.

    Args:
        path: One file, a folder of them or a glob, also inside gzip or zip.
        options: What the file gets wrong or leaves unsaid.

    Returns:
        Every point, in the file's order, CRS and units.

    Raises:
        InputError: If it is missing, damaged, of no known format, or over a limit.
    """
    return open_stream(Path(path), options or ReadOptions(), WHOLE, Fields.ALL).like


def open_stream(path: Path, options: ReadOptions, size: int, fields: Fields) -> Stream:
    """Pieces of at most `size` points. With room for the `WHOLE`, it is read once and held."""
    files, streams = files_of(path), []
    for file in files:
        opener = _archive_streams if is_archive(file) else _plain_streams
        for stream in opener(file, options, size, fields, len(files) == 1):
            streams.append(stream.mapped(partial(overridden, options=options)))
        check_point_count(path, sum(stream.count for stream in streams))
    if path.is_dir():
        remarks = mesh_remarks(path, meshes_passed_over(path.iterdir(), files))
        streams[0] = streams[0].mapped(lambda cloud: noted(cloud, *remarks))
    return as_stated(joined(streams), options)


def _plain_streams(
    file: Path, options: ReadOptions, size: int, fields: Fields, is_alone: bool
) -> list[Stream]:
    if (kind := _format_of(file)) == "las":
        stays = is_alone and fields != Fields.ALL and not moves_points(options)
        return [_las_stream(file, size, fields == Fields.BARE, stays)]
    tables: Tables = partial(TABLES[kind], file, options)
    if kind in REPEATING:
        tables = distinct(tables, REPEATING[kind](file))
    with stage(f"Reading {file.name}"):
        return [stream_of(file, tables, size)]


def _archive_streams(
    archive: Path, options: ReadOptions, size: int, fields: Fields, is_alone: bool
) -> list[Stream]:
    """Streams that are not whole keep the unpacked copies for as long as they live."""
    unpacked = Unpacked(archive)

    def as_the_users(cloud: Cloud) -> Cloud:
        remarks = map(unpacked.in_users_words, cloud.notes)
        return with_provenance(cloud, Provenance((archive,)).noting(*unpacked.remarks, *remarks))

    def pieces(stream: Stream) -> Iterator[Cloud]:
        with unpacked.reading():
            yield from stream.pieces()

    is_alone = is_alone and len(unpacked.scans) == 1
    with unpacked.reading():
        streams = [
            stream.mapped(as_the_users)
            for scan in unpacked.scans
            for stream in _plain_streams(scan, options, size, fields, is_alone)
        ]
    if size == WHOLE:
        unpacked.remove()
        return streams
    return [replace(stream, pieces=partial(pieces, stream)) for stream in streams]


def _las_stream(path: Path, size: int, bare: bool, stays: bool) -> Stream:
    """Of a file that `stays` under its own header, any one point tells enough."""

    def telling(piece: Cloud) -> Cloud:
        return piece.select(telling_rows([piece.xyz, *columns_of(piece).values()]))

    pieces = partial(las.pieces, path, size, bare)
    if size == WHOLE:
        return Stream.of(*pieces())
    if stays:
        [like] = islice(las.pieces(path, 1, bare), 1)
    else:
        like = concatenated([telling(piece) for piece in pieces()])
    return Stream(like, las.most_points(path), pieces)


def likely_points(path: Path) -> int:
    """Without reading them, though an archive is unpacked. Text and meshes are estimated."""
    count = 0
    for file in files_of(path):
        with _scans_in(file) as scans:
            count += sum(COUNTERS.get(_format_of(scan), likely_lines)(scan) for scan in scans)
    return count


def recorded_times(path: Path) -> tuple[float | None, date | None]:
    """When a scan was taken, in GPS seconds, and the day on which its file was made.

    Of the first scan in a folder or an archive. Only LAS and E57 have either.
    """
    with _scans_in(files_of(path)[0]) as [first, *_]:
        if (kind := _format_of(first)) == "e57":
            return e57.gps_time(first), None
        return las.recorded_times(first) if kind == "las" else (None, None)


@contextmanager
def _scans_in(file: Path) -> Iterator[list[Path]]:
    if not is_archive(file):
        yield [file]
        return
    unpacked = Unpacked(file)
    with unpacked.reading():
        yield unpacked.scans
    unpacked.remove()


def stamps_of_sources(sources: Iterable[Path]) -> list[Stamp]:
    """Of every file that is read for them."""
    files = [file for path in sources for file in files_of(path)]
    for file in files:
        check_readable(file)
    files += [sidecar for sidecar in map(sidecar_of, files) if sidecar.exists()]
    return stamps_of(files)


def files_of(path: Path) -> list[Path]:
    if path.is_dir():
        found = clouds_in(path)
    elif not path.exists() and any(mark in str(path) for mark in "*?["):
        root = Path(path.anchor)
        found = sorted(
            match
            for match in root.glob(str(path.relative_to(root)))
            if match.is_file() and match.name[0] != "."
        )
    else:
        return [path]
    if not found:
        raise InputError(
            f"{path} holds or matches no scan; scans end in {', '.join(CLOUD_SUFFIXES)}, and may "
            "be in .gz or .zip"
        )
    return found


def _format_of(path: Path) -> str:
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if head.startswith(b"LASF"):
        return "las"
    if head.startswith(b"ASTM-E57"):
        return "e57"
    text = decode(head).replace("\r\n", "\n").replace("\r", "\n")
    if text.split(maxsplit=1)[:1] == ["ply"]:
        return "ply"
    if kind := PROMISED.get(path.suffix.lower()):
        raise InputError(f"{path} is not a {kind} file: it does not begin as one does")
    if kind := UNMARKED.get(path.suffix.lower()):
        return kind
    if is_raster(path):
        raise InputError(f"{path} is a raster, but a cloud of points is needed here")
    # Read as plain text, their faces, poses and headers would pass for points.
    begins = {
        "pcd": pcd.begins(text),
        "obj": obj.begins(text),
        "ptx": ptx.begins(text),
        "stl": stl.begins(head, path.stat().st_size),
    }
    return next((kind for kind, does in begins.items() if does), "text")


def write_cloud(cloud: Cloud | ArrayLike, path: str | PathLike[str]) -> None:
    """Write a cloud, whole or not at all.

    Args:
        cloud: A `Cloud`, or an n by 3 array in metres.
        path: Its ending gives the format: .las, .laz, .ply, .xyz, .txt, .csv or .asc.

    Raises:
        InputError: If the ending is unknown, or the path is that of an input.
        SlopewatchError: If it cannot be written.
    """
    write_stream(Stream.of(as_cloud(cloud)), Path(path))


def layered_file(source: Path, target: Path) -> LayeredFile | None:
    """The source, if `target` can be made of its layers and new classes."""
    is_one_las = source.is_file() and not is_archive(source) and _format_of(source) == "las"
    return LayeredFile.of(source) if is_one_las and target.suffix.lower() == ".laz" else None


def write_stream(stream: Stream, target: Path, layered: LayeredFile | None = None) -> None:
    """With `layered`, the stream is that file read bare, and only its classes have changed."""
    check_cloud_target(target, provenance_of(stream.like).inputs)
    with (
        draft_of(target) as draft,
        draft.open("wb") as file,
        stage(f"Writing {target.name}") as advance,
    ):
        if layered:
            layered.write(stream, file, advance)
        else:
            WRITERS[target.suffix.lower()](stream, file, target, advance)


def check_cloud_target(target: Path, inputs: tuple[Path, ...]) -> None:
    check_target(target, inputs)
    if target.suffix.lower() not in WRITERS:
        raise InputError(f"{target} names no cloud format; end it in one of {', '.join(WRITERS)}")
