"""Limits on what is read, set above real use and checked before allocating."""

from pathlib import Path

from ..errors import InputError

MOST_POINTS = 2_000_000_000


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
                raise InputError(f"{path} is empty; copy or export it again")
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the path") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
