"""Guards on what is read: limits that are checked before allocating, and damage put in words."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..model.errors import InputError, SlopewatchError

MOST_POINTS = 2_000_000_000
WHOLE = 1 << 48  # a size of piece that holds any file

Stamp = tuple[Path, int, int]


class CutOffError(InputError):
    """A file ends too soon, as one does that is still being copied."""


def check_point_count(path: Path, count: int) -> None:
    if count == 0:
        raise InputError(f"{path} holds no points")
    if count > MOST_POINTS:
        raise InputError(
            f"{path} has {count:,} points, over the limit of {MOST_POINTS:,}; split it"
        )


def check_readable(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file")
        with path.open("rb") as file:
            if not file.read(1):
                raise CutOffError(f"{path} is empty; copy or export it again")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def stamps_of(files: Iterable[Path]) -> list[Stamp]:
    """For files that are read more than once, and must stay the same meanwhile."""
    return [(file.resolve(), file.stat().st_size, file.stat().st_mtime_ns) for file in files]


def require_unchanged(before: list[Stamp], now: list[Stamp]) -> None:
    if changed := sorted(set(before) ^ set(now)):
        raise InputError(f"{changed[0][0]} changed during the run; wait until it is complete")


def cut_off(path: Path, detail: str) -> InputError:
    return CutOffError(f"{path} is cut off or damaged: {detail}; copy or export it again")


@contextmanager
def as_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (SlopewatchError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a Rust panic is not an Exception
        raise cut_off(path, str(error) or type(error).__name__) from error


@contextmanager
def with_room_for(what: object) -> Iterator[None]:
    """Around work in temporary files. A full disk is not the input's fault."""
    try:
        yield
    except OSError as error:
        raise SlopewatchError(
            f"cannot unpack {what} among the temporary files: {error.strerror or error}; make "
            "room there, or set TMPDIR to another folder"
        ) from error


def not_followed(name: str, what: str) -> InputError:
    return InputError(
        f"{name} refers to {what}, which is never opened; save the data itself in a local file"
    )
