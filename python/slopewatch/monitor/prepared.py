"""Keeps what was worked out from the baseline, so that each scan need not do it again."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import cast

import numpy as np

from .. import __version__
from ..io.atomic import apart, draft_of
from ..model.errors import SlopewatchError
from ..model.paging import folder_of
from ..points.interface import Result
from ..points.memo import Memo
from .folders import DAMAGE

KEY = "_key"


class Prepared(Memo):
    """One file for each name. One that is missing, damaged or of other ground is made anew."""

    def __init__(self, folder: Path, ground: Path, key: object) -> None:
        with ground.open("rb") as file:
            self._key = __version__, hashlib.file_digest(file, "sha256").hexdigest(), key
        self._folder = folder

    def recall(self, name: str, key: object, work: Callable[[], Result]) -> Result:
        path, own = self._folder / f"{name}.npz", ascii((self._key, key))
        with suppress(OSError, *DAMAGE), path.open("rb") as file, np.load(file) as kept:
            if kept[KEY] == own:
                arrays = {field: kept[field] for field in kept if field != KEY}
                fields = {field: v if v.ndim else v.item() for field, v in arrays.items()}
                return cast(Result, SimpleNamespace(**fields))
        fields = vars(result := work())
        if not folder_of(*fields.values()):  # it could not be read back within the limit
            with (
                suppress(SlopewatchError),
                apart(),
                draft_of(path) as draft,
                draft.open("wb") as new,
            ):
                np.savez(new, **{KEY: own, **fields})
        return result
