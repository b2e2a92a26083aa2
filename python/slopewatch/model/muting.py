"""Keeps a library's warnings from the user, on one thread alone."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


class _Muting(threading.local):
    """Stands where a warnings filter has its pattern, and matches only on a muted thread."""

    match: Callable[[str], bool] = frozenset[str]().__contains__


_MUTING = _Muting()


@contextmanager
def muted() -> Iterator[None]:
    """`catch_warnings` swaps the filters of all threads, and may put the wrong ones back."""
    entry = ("ignore", _MUTING, Warning, None, 0)
    filters: Any = warnings.filters
    before, _MUTING.match = _MUTING.match, bool
    filters.insert(0, entry)
    try:
        yield
    finally:
        _MUTING.match = before
        with suppress(ValueError):
            filters.remove(entry)
