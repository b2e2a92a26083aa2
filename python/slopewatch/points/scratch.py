"""The hidden folder that holds a run's finished pieces of work, so that another can resume."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..model.errors import InputError, SlopewatchError


def digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]


class Saved:
    """An object's arrays and numbers on disk, by the names of its fields."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def write(self, result: object) -> None:
        for name, values in vars(result).items():
            np.save(self.folder / f"{name}.npy", values)

    def read(self) -> Any:
        """Its arrays are mapped: they take memory as they are used, and until they are dropped."""
        arrays = {path.stem: np.load(path, mmap_mode="r") for path in self.folder.glob("*.npy")}
        return SimpleNamespace(
            **{name: np.asarray(v) if v.ndim else v.item() for name, v in arrays.items()}
        )


class Scratch:
    def __init__(self, folder: Path, parent: Path) -> None:
        """The `parent` is on the same disk, and is still there when the run is over."""
        self.folder, self.parent = folder, parent

    def has(self, key: object) -> bool:
        return (self.folder / digest(key)).exists()

    def entry(self, key: object) -> Saved:
        """The `repr` of a key must tell all that its entry depends on, beyond the inputs."""
        return Saved(self.folder / digest(key))

    def keep(self, key: object, fill: Callable[[Saved], None]) -> Saved:
        """Has `fill` write an entry, unless it is there. It appears whole or not at all."""
        if not self.has(key):
            draft = self.folder / f"{digest(key)}.partial"
            shutil.rmtree(draft, ignore_errors=True)
            try:
                draft.mkdir(parents=True)
                fill(Saved(draft))
                for path in draft.iterdir():
                    with path.open("rb+") as written:
                        os.fsync(written.fileno())
            except OSError as error:
                shutil.rmtree(draft, ignore_errors=True)
                cause = error.strerror or f"is the disk full? ({error})"
                raise SlopewatchError(f"cannot write tiles: {cause}") from error
            draft.rename(self.entry(key).folder)
        return self.entry(key)


@contextmanager
def scratch_for(target: Path, inputs: object) -> Iterator[Scratch]:
    """Near `target`, and locked. It is removed unless another run could make use of it."""
    from filelock import FileLock, Timeout

    target = target.resolve()
    places = [p / f".slopewatch-{digest(str(target))}" for p in target.parents if p.exists()]
    folder = next((place for place in places if place.exists()), places[0])
    try:
        folder.mkdir(exist_ok=True)
        lock = FileLock(folder / "lock").acquire(blocking=False)
    except Timeout:
        raise SlopewatchError(f"another run is writing {target}; wait for it to end") from None
    except OSError as error:
        raise SlopewatchError(f"cannot write {target}: {error.strerror}") from error
    own, is_spent = folder / digest(inputs), False
    try:
        with lock:
            for outdated in folder.iterdir():
                if outdated != own and outdated.is_dir():
                    shutil.rmtree(outdated)
            yield Scratch(own, folder.parent)
            is_spent = True
    except InputError:
        is_spent = True
        raise
    except SlopewatchError as error:
        is_spent = not any(own.glob("*"))
        if not is_spent:
            error.args = (f"{error}; the work so far is kept in {folder}, for the next run",)
        raise
    finally:
        if is_spent:
            shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def passing_scratch(folder: Path | None) -> Iterator[Scratch]:
    """One that no later run takes over. With no `folder`, it is among the temporary files."""
    folder = folder or Path(tempfile.mkdtemp(prefix="slopewatch-"))
    for left_over in folder.glob("*"):
        shutil.rmtree(left_over, ignore_errors=True)
    try:
        yield Scratch(folder, folder.parent)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
