"""Outputs appear whole or not at all, and never in an input's place."""

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from threading import Lock

from ..model.errors import InputError, SlopewatchError


class _Batch:
    def __init__(self, token: str) -> None:
        self.token = token
        self.drafts: dict[Path, Path] = {}
        self.new_folders: list[Path] = []
        self.outdated: list[Path] = []
        self._lock = Lock()

    def draft_for(self, target: Path) -> Path:
        with self._lock:
            if target.absolute() in self.drafts:
                raise InputError(f"{target} is named for two outputs; give each its own name")
            for folder in reversed([p for p in target.absolute().parents if not p.exists()]):
                folder.mkdir(exist_ok=True)
                self.new_folders.append(folder)
            draft = target.with_name(f".{self.token}-{len(self.drafts)}.partial")
            self.drafts[target.absolute()] = draft
            return draft

    def publish(self) -> None:
        """All or none: the old files are set aside, and are put back if one will not make way."""
        outdated = [path for path in dict.fromkeys(self.outdated) if path not in self.drafts]
        spares: dict[Path, Path | None] = {}  # none where there was no file
        try:
            for number, path in enumerate([*self.drafts, *filter(os.path.lexists, outdated)]):
                spare = path.with_name(f".{self.token}-{number}-old.partial")
                with _naming(path):
                    spare.unlink(missing_ok=True)
                    spares[path] = spare if os.path.lexists(path) else None
                    if spares[path]:
                        _set_aside(path, spare)
                    if path in self.drafts:
                        self.drafts[path].replace(path)
                    else:
                        path.unlink(missing_ok=True)
        except BaseException as error:
            stuck = [str(path) for path, spare in spares.items() if not _put_back(path, spare)]
            if isinstance(error, SlopewatchError):
                outcome = (
                    f"{', '.join(stuck)} could not be put back"
                    if stuck
                    else "no output was changed"
                )
                error.args = (
                    f"{error}; if another program has it open, close it there; {outcome}",
                )
            raise
        for spare in filter(None, spares.values()):
            with suppress(OSError):
                spare.unlink()

    def discard(self) -> None:
        for draft in self.drafts.values():
            with suppress(OSError):
                draft.unlink()
        for folder in reversed(self.new_folders):
            with suppress(OSError):
                folder.rmdir()


def _set_aside(path: Path, spare: Path) -> None:
    """A second name leaves readers no moment without the file. On Windows it could not be taken
    back from a file that is open, and some disks have none."""
    if os.name != "nt":
        with suppress(OSError, NotImplementedError):
            os.link(path, spare, follow_symlinks=False)
            return
    path.replace(spare)


def _put_back(path: Path, spare: Path | None) -> bool:
    try:
        if spare is None:
            path.unlink(missing_ok=True)
        elif os.path.lexists(spare):
            if os.path.lexists(path) and os.path.samestat(path.lstat(), spare.lstat()):
                spare.unlink()
            else:
                spare.replace(path)
    except OSError:
        return spare is None and not os.path.lexists(path)
    return True


_open_batch: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def together(outdated: Iterable[Path] = (), token: str | None = None) -> Iterator[_Batch]:
    """Hold back every file written inside until all have been written.

    Those of `outdated` that are not written again are then removed, so that a folder never
    mixes the products of two runs. A `token` that no other live process has gives the drafts the
    same names in every run, so that those of a killed run are written over.
    """
    outer = _open_batch.get()
    batch = outer or _Batch(token or secrets.token_hex(6))
    batch.outdated += [path.absolute() for path in outdated]
    entered = _open_batch.set(batch)
    try:
        yield batch
        if outer is None:
            batch.publish()
    except BaseException:
        if outer is None:
            batch.discard()
        raise
    finally:
        _open_batch.reset(entered)


@contextmanager
def apart() -> Iterator[None]:
    """Files that are written inside are no part of those that are being held back."""
    entered = _open_batch.set(None)
    try:
        yield
    finally:
        _open_batch.reset(entered)


def copy_drafts(source: Path, target: Path, is_wanted: Callable[[Path], bool]) -> None:
    """Writes the files that are being held back for one folder into another too."""
    with together() as batch:
        source = source.absolute()
        batch.outdated += [target.absolute() / p.name for p in batch.outdated if p.parent == source]
        for path, written in list(batch.drafts.items()):
            if path.parent == source and is_wanted(path):
                with draft_of(target / path.name) as draft:
                    shutil.copyfile(written, draft)


@contextmanager
def draft_of(target: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """A hidden path to write to, which then takes the target's place."""
    check_target(target, inputs)
    with together() as batch, _naming(target):
        yield (draft := batch.draft_for(target))
        with draft.open("rb+") as written:
            os.fsync(written.fileno())


def write_bytes(target: Path, data: bytes | memoryview, inputs: Iterable[Path] = ()) -> None:
    with draft_of(target, inputs) as draft:
        draft.write_bytes(data)


def write_text(target: Path, text: str, inputs: Iterable[Path] = ()) -> None:
    write_bytes(target, text.encode(errors="backslashreplace"), inputs)


def remove_drafts(folder: Path, is_deep: bool) -> None:
    """Clear away what a killed process left. Nobody else may be writing there."""
    for draft in (folder.rglob if is_deep else folder.glob)(".*.partial*"):
        draft.unlink(missing_ok=True)


def check_target(target: Path, inputs: Iterable[Path]) -> None:
    with _naming(target):
        if target.is_dir():
            raise InputError(f"{target} is a folder; name a file to write")
        if blocking := next((p for p in target.parents if p.is_file()), None):
            raise InputError(
                f"{blocking} is a file, so it cannot hold {target.name}; name a folder"
            )
        if target.exists() and any(path.exists() and target.samefile(path) for path in inputs):
            raise InputError(
                f"{target} is an input, and inputs are never overwritten; use another name"
            )


@contextmanager
def _naming(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SlopewatchError(f"cannot write {target}: {error.strerror or error}") from error
