"""Reads and writes clouds, whatever their format."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_
from os import PathLike
from pathlib import Path

import numpy as np

from ..cloud import Cloud
from ..crs import describe, overridden
from ..errors import InputError
from ..options import ReadOptions
from ..progress import stage
from . import e57, las, ply, ptx, xyz
from .atomic import check_target, draft_of
from .formats import CLOUD_SUFFIXES, clouds_in
from .limits import check_point_count, check_readable
from .rasters import is_raster
from .text import decode

WRITERS = {".las": las.write, ".laz": las.write, ".ply": ply.write} | dict.fromkeys(
    (".xyz", ".txt", ".csv", ".asc"), xyz.write
)
PROMISED = {".las": "LAS or LAZ", ".laz": "LAS or LAZ", ".e57": "E57", ".ply": "PLY"}


def read_cloud(path: str | PathLike[str], options: ReadOptions | None = None) -> Cloud:
    """Read LAS, LAZ, COPC, E57, PLY, PTX, PTS or text: one file, a folder of them, or a glob."""
    options, clouds = options or ReadOptions(), []
    for file in files_of(Path(path)):
        check_readable(file)
        reader = _reader_of(file)
        with stage(f"Reading {file.name}"):
            clouds.append(overridden(reader(file, options), options))
        check_point_count(Path(path), sum(map(len, clouds)))
    return clouds[0] if len(clouds) == 1 else _joined(clouds)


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


def _reader_of(path: Path) -> Callable[[Path, ReadOptions], Cloud]:
    with path.open("rb") as file:
        head = file.read(64)
    if head.startswith(b"LASF"):
        return las.read
    if head.startswith(b"ASTM-E57"):
        return e57.read
    if decode(head).split()[:1] == ["ply"]:
        return ply.read
    if kind := PROMISED.get(path.suffix.lower()):
        raise InputError(f"{path} is not a {kind} file: it does not begin as one does")
    if is_raster(path):
        raise InputError(f"{path} is a raster, but a cloud of points is needed here")
    return ptx.read if path.suffix.lower() == ".ptx" else xyz.read


def _joined(clouds: list[Cloud]) -> Cloud:
    first = clouds[0]
    for other in clouds[1:]:
        if other.crs != first.crs or other._units != first._units:
            raise InputError(
                f"{first._name} ({describe(first.crs)}) and {other._name} "
                f"({describe(other.crs)}) are one epoch, "
                "but differ in CRS or units; pass --crs if a header is wrong"
            )
    records = las.joined_records([cloud._records for cloud in clouds])
    tables = [cloud.attributes if records else cloud._columns() for cloud in clouds]
    samples = {name: values for columns in tables for name, values in columns.items()}
    attributes = {
        name: np.concatenate(
            [
                t.get(name, np.zeros((len(c), *like.shape[1:]), like.dtype))
                for c, t in zip(clouds, tables, strict=True)
            ]
        )
        for name, like in samples.items()
    }
    classes = [
        np.zeros(len(c), np.uint8) if c.classification is None else c.classification for c in clouds
    ]
    # Ground that only some of the files mark would leave the others out of the epoch.
    if not all(cloud.is_ground.any() for cloud in clouds):
        classes = [np.where(values == 2, 1, values) for values in classes]
    scanners = [cloud.scanners for cloud in clouds if cloud.scanners is not None]
    return replace(
        first,
        xyz=np.concatenate([cloud.xyz for cloud in clouds]),
        classification=np.concatenate(classes),
        attributes=attributes,
        scanners=np.concatenate(scanners) if len(scanners) == len(clouds) else None,
        _records=records,
        _provenance=reduce(or_, (cloud._provenance for cloud in clouds)),
    )


def write_cloud(cloud: Cloud, path: str | PathLike[str]) -> None:
    """Write a cloud, whole or not at all, in the format that the name's ending asks for."""
    target = Path(path)
    check_cloud_target(target, cloud._provenance.inputs)
    with draft_of(target) as draft:
        WRITERS[target.suffix.lower()](cloud, draft, target)


def check_cloud_target(target: Path, inputs: tuple[Path, ...]) -> None:
    check_target(target, inputs)
    if target.suffix.lower() not in WRITERS:
        raise InputError(f"{target} names no cloud format; end it in one of {', '.join(WRITERS)}")
