"""Reads and writes clouds, whatever their format."""

from os import PathLike
from pathlib import Path

from ..cloud import Cloud
from ..errors import InputError
from . import las
from .atomic import check_target, draft_of
from .limits import check_readable

WRITERS = {".las": las.write, ".laz": las.write}


def read_cloud(path: str | PathLike[str]) -> Cloud:
    """Read a LAS or LAZ file."""
    check_readable(Path(path))
    return las.read(Path(path))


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
