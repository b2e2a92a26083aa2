"""Reads and writes clouds, whatever their format."""

from collections.abc import Iterable
from enum import Enum, auto
from functools import partial
from itertools import islice
from os import PathLike
from pathlib import Path

from ..model.cloud import Cloud, columns_of
from ..model.errors import InputError
from ..model.options import ReadOptions
from ..model.source import overridden, provenance_of
from ..runtime.progress import stage
from . import e57, las, las_writer, ply, ptx, xyz
from .atomic import check_target, draft_of
from .formats import CLOUD_SUFFIXES, clouds_in
from .joining import concatenated, joined
from .laz_layers import LayeredFile
from .limits import WHOLE, Stamp, check_point_count, check_readable, stamps_of
from .point_table import stream_of
from .rasters import is_raster
from .stated import as_stated, moves_points
from .stream import Stream, telling_rows
from .table import likely_lines
from .text import decode

WRITERS = {".las": las_writer.write, ".laz": las_writer.write, ".ply": ply.write} | dict.fromkeys(
    (".xyz", ".txt", ".csv", ".asc"), xyz.write
)
PROMISED = {".las": "LAS or LAZ", ".laz": "LAS or LAZ", ".e57": "E57", ".ply": "PLY"}
TABLES = {"e57": e57.tables, "ply": ply.tables, "ptx": ptx.tables, "text": xyz.tables}
COUNTERS = {"las": las.most_points, "e57": e57.most_points, "ply": ply.most_points}


class Fields(Enum):
    """How much of a file is wanted. Less is read faster."""

    BARE = auto()  # what finding and gridding the ground need
    RECORDS = auto()  # all, to go back under a LAS header, which needs no look at their values
    ALL = auto()

    @classmethod
    def to_write(cls, target: Path) -> "Fields":
        return cls.RECORDS if WRITERS[target.suffix.lower()] is las_writer.write else cls.ALL


def read_cloud(path: str | PathLike[str], options: ReadOptions | None = None) -> Cloud:
    """Read LAS, LAZ, COPC, E57, PLY, PTX, PTS or text: one file, a folder of them, or a glob."""
    return open_stream(Path(path), options or ReadOptions(), WHOLE, Fields.ALL).like


def open_stream(path: Path, options: ReadOptions, size: int, fields: Fields) -> Stream:
    """Pieces of at most `size` points. With room for the `WHOLE`, it is read once and held."""
    files, streams = files_of(path), []
    for file in files:
        if (kind := _format_of(file)) == "las":
            stays = len(files) == 1 and fields != Fields.ALL and not moves_points(options)
            stream = _las_stream(file, size, fields == Fields.BARE, stays)
        else:
            with stage(f"Reading {file.name}"):
                stream = stream_of(file, partial(TABLES[kind], file, options), size)
        streams.append(stream.mapped(partial(overridden, options=options)))
        check_point_count(path, sum(stream.count for stream in streams))
    return as_stated(joined(streams), options)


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
    """Without reading them. For text it is an estimate."""
    return sum(COUNTERS.get(_format_of(file), likely_lines)(file) for file in files_of(path))


def stamps_of_sources(sources: Iterable[Path]) -> list[Stamp]:
    """Of every file that is read for them."""
    files = [file for path in sources for file in files_of(path)]
    for file in files:
        check_readable(file)
    files += [file.with_suffix(".prj") for file in files if file.with_suffix(".prj").exists()]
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
            f"{path} holds or matches no scan; scans end in {', '.join(CLOUD_SUFFIXES)}"
        )
    return found


def _format_of(path: Path) -> str:
    check_readable(path)
    with path.open("rb") as file:
        head = file.read(64)
    if head.startswith(b"LASF"):
        return "las"
    if head.startswith(b"ASTM-E57"):
        return "e57"
    if decode(head).split()[:1] == ["ply"]:
        return "ply"
    if kind := PROMISED.get(path.suffix.lower()):
        raise InputError(f"{path} is not a {kind} file: it does not begin as one does")
    if is_raster(path):
        raise InputError(f"{path} is a raster, but a cloud of points is needed here")
    return "ptx" if path.suffix.lower() == ".ptx" else "text"


def write_cloud(cloud: Cloud, path: str | PathLike[str]) -> None:
    """Write a cloud, whole or not at all, in the format that the name's ending asks for."""
    write_stream(Stream.of(cloud), Path(path))


def layered_file(source: Path, target: Path) -> LayeredFile | None:
    """The source, if `target` can be made of its layers and new classes."""
    is_one_las = source.is_file() and _format_of(source) == "las"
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
