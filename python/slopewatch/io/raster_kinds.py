"""Which files are rasters, and of what kind. GDAL is not asked: it would take clouds too."""

import gzip
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path, PurePath, PurePosixPath

from .formats import AMBIGUOUS_SUFFIXES, CLOUD_SUFFIXES
from .geopackage import has_coverage
from .limits import check_readable
from .text import encoding_of

HEAD_BYTES = 4096
# Kinds are named as GDAL's drivers are, but for these.
ASCII_GRID, GZIP, ZIP, INDIRECT, DAMAGED = "ASCII grid", "gzip", "zip", "indirect", "damaged"
CLOUD = "cloud"

# Only formats that hold their own cells are listed. A VRT does not, and is checked.
FIRST_BYTES: dict[str, bytes | tuple[bytes, ...]] = {
    CLOUD: (b"LASF", b"ASTM-E57", b"ply\n", b"ply\r"),
    "GTiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "HFA": b"EHFA_HEADER_TAG\0",
    "netCDF": (b"CDF\1", b"CDF\2", b"\x89HDF\r\n"),
    "GPKG": b"SQLite format 3\0",
    "GSAG": (b"DSAA\r", b"DSAA\n"),
    "GSBG": b"DSBB",
    "GS7BG": b"DSRB",
    "NWT_GRD": b"HGPC1",
    "BT": b"binterr1",
    "HF2": b"HF2\0",
    "SIGDEM": b"SIGDEM",
    "PCRaster": b"RUU CROSS SYSTEM MAP FORMAT",
    "JP2OpenJPEG": b"\0\0\0\x0cjP  ",
    "PNG": b"\x89PNG",
    "JPEG": b"\xff\xd8\xff",
}
ENDINGS = {
    ".hgt": "SRTMHGT",
    ".sdat": "SAGA",
    ".rst": "RST",
    ".adf": "AIG",
    **dict.fromkeys((".dt0", ".dt1", ".dt2"), "DTED"),
}
FIRST_WORDS = {
    ASCII_GRID: r"(?i)(?:.*\n){0,8}?\W*(ncols|nrows|[xy]ll(corner|cent(er|re))|cellsize)\W+\d"
    r"|\s*north:.*\s+south:",
    "VRT": r"(?s)\s*(<[?!].*)?<VRTDataset",
    "ZMap": r"(?:!.*\n)*@.*,\s*GRID\s*,",
    "GXF": r"(?s)(?=.*#POINTS\s)(?=.*#ROWS\s)",
    # The fixed columns of a first record: level, pattern, reference system; later, units.
    "USGSDEM": r"(?s).{150} {5}[1-4] {4}(?: [0-4]|-1|99).{366}(?: {5}[0-3]){2}",
    INDIRECT: r"(?s)\s*(DatasetHeader\s|\{.*\"(stac_version|gdal_streamed_alg)\"|(<[?!].*)?"
    r"<(GDAL_WM|WCS_GDAL|GDALTileIndex|MRF_META|(\w+:)?(WM[ST]_\w*)?Capabilities|TileMap))",
}
PICTURES = ("PNG", "JPEG")
RAW_ENDINGS = (".bil", ".bip", ".bsq", ".flt", ".dat", ".raw", ".bin", ".img", ".dem", ".envi", "")
# In a folder, a file of such a name is a tile even if it is damaged.
TILE_ENDINGS = (".tif", ".tiff", ".img", ".bil", ".flt", ".dem", ".nc", ".hgt")
SIDECAR_ENDINGS = (".ovr", ".msk", ".aux", ".rrd", ".xml", ".json", ".db")
SCAN_ENDINGS = {*CLOUD_SUFFIXES, ".obj", ".stl", ".pcd"} - {*AMBIGUOUS_SUFFIXES}
NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
POINT_ROW = re.compile(rf"(?m)(?:^|[ \t,;|\"]){NUMBER}(?:[ \t,;|\"]+{NUMBER}){{2}}(?![\w.])")
UNPACKING_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zlib.error, zipfile.BadZipFile)

HeadOf = Callable[[PurePath], bytes]


def is_raster(path: Path) -> bool:
    """By content, since `.asc` names both grids and lists of points."""
    if path.is_file():
        check_readable(path)
    return bool(tiles_of(path))


def kind_of(path: Path) -> str | None:
    """Of one raster, or an archive of them. None for anything else."""
    if path.is_dir():
        return "AIG" if beside(path / "hdr.adf", ".adf") else None
    kind = _kind_on_disk(path)
    return None if kind == CLOUD else kind


def tiles_of(path: Path) -> list[Path]:
    """The rasters that a file, a folder or a glob stands for. None if there is a cloud too."""
    if path.exists() and kind_of(path):
        return [path]
    if path.is_dir():
        return tiles_among(sorted(path.iterdir()))
    if not path.exists() and any(mark in str(path) for mark in "*?["):
        root = Path(path.anchor)
        with suppress(ValueError):
            return tiles_among(sorted(root.glob(str(path.relative_to(root)))))
    return []


def tiles_among(paths: Iterable[Path]) -> list[Path]:
    tiles = []
    for path in paths:
        if _is_passed_over(path):
            continue
        is_folder = path.is_dir()
        role = kind_of(path) if is_folder else _role(path, _kind_on_disk(path), _head_of)
        if role == CLOUD:
            return []
        if role:
            tiles.append(path.parent if role == "AIG" and not is_folder else path)
    return list(dict.fromkeys(tiles))


def beside(path: Path, ending: str) -> Path | None:
    """The file whose name has this ending in place of the path's own, or after it."""
    names = [stem + case for stem in (path.stem, path.name) for case in (ending, ending.upper())]
    names.append(path.stem.upper() + ending.upper())
    return next((path.parent / name for name in names if (path.parent / name).is_file()), None)


def _is_passed_over(path: PurePath) -> bool:
    return path.name.startswith((".", "~")) or path.suffix.lower() in SIDECAR_ENDINGS


def _role(path: PurePath, kind: str | None, head_of: HeadOf) -> str | None:
    """Among other files, where it may as well be a note or a preview."""
    ending = path.suffix.lower()
    if kind:
        return None if kind in PICTURES else kind
    if ending in (*AMBIGUOUS_SUFFIXES, *TILE_ENDINGS, ".dat"):
        text = _text(head_of(path))
        is_index = any(name in text.lower() for name in (*TILE_ENDINGS, ".asc"))
        if len(POINT_ROW.findall(text)) >= 3 and not is_index:
            return CLOUD
    return CLOUD if ending in SCAN_ENDINGS else DAMAGED if ending in TILE_ENDINGS else None


def _kind_on_disk(path: Path) -> str | None:
    head = _head_of(path)
    if head.startswith(b"\x1f\x8b\x08"):
        return _kind_of_gzip(path)
    if head.startswith(b"PK\3\4"):
        return _kind_of_zip(path)
    kind = _kind(path, _head_of)
    return None if kind == "GPKG" and not has_coverage(path) else kind


def _kind(path: PurePath, head_of: HeadOf) -> str | None:
    head, ending = head_of(path), path.suffix.lower()
    for kind, marks in FIRST_BYTES.items():
        if head.startswith(marks):
            if kind in PICTURES and ending in SCAN_ENDINGS:
                return None  # the reader of clouds says what it should have been
            return "BAG" if kind == "netCDF" and ending == ".bag" else kind
    text = _text(head)
    for kind, pattern in FIRST_WORDS.items():
        if re.match(pattern, text):
            return kind
    if not re.search(r"[\0-\x08\x0e-\x19\ufffd]", text[:-1]) and POINT_ROW.search(text):
        return None
    if ending in RAW_ENDINGS and path.name:
        for name in (f"{path.stem}.hdr", f"{path.stem}.HDR", f"{path.name}.hdr"):
            header = head_of(path.with_name(name)).lower()
            if header.startswith(b"envi") or b"ncols" in header:
                return "ENVI" if header.startswith(b"envi") else "EHdr"
    if ending == ".rst" and not any(head_of(path.with_suffix(e)) for e in (".rdc", ".RDC")):
        return None
    return ENDINGS.get(ending)


def _kind_of_gzip(path: Path) -> str | None:
    inner = path.with_suffix("")
    with suppress(*UNPACKING_ERRORS), gzip.open(path) as file:
        head = file.read(HEAD_BYTES)

        def head_of(name: PurePath) -> bytes:
            return head if name == inner else _head_of(name)

        role = _role(inner, _kind(inner, head_of), head_of)
        return GZIP if role not in (None, CLOUD) else role
    return GZIP if inner.suffix.lower() in TILE_ENDINGS else CLOUD


def _kind_of_zip(path: Path) -> str | None:
    with suppress(*UNPACKING_ERRORS), zipfile.ZipFile(path) as archive:
        members: dict[PurePath, zipfile.ZipInfo] = {
            PurePosixPath(member.filename): member
            for member in archive.infolist()
            if not member.is_dir()
        }

        def head_of(name: PurePath) -> bytes:
            if name not in members:
                return b""
            with archive.open(members[name]) as file:
                return file.read(HEAD_BYTES)

        kind = None
        for name in members:
            role = None if _is_passed_over(name) else _role(name, _kind(name, head_of), head_of)
            if role == CLOUD:
                return CLOUD
            kind = ZIP if role else kind
        return kind
    return CLOUD  # so that its reader reports the damage, and no tile goes missing unsaid


def _head_of(path: PurePath) -> bytes:
    with suppress(OSError):
        if Path(path).is_file():
            with Path(path).open("rb") as file:
                return file.read(HEAD_BYTES)
    return b""


def _text(head: bytes) -> str:
    return head.decode(encoding_of(head), errors="replace").replace("\r", "\n")
