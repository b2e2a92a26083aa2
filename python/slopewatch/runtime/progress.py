"""Tells whoever listens how far the work has come. Nobody does unless the command line asks."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from .memory import end_loading, trim_heap

Advance = Callable[[float], None]
Listener = Callable[[str], AbstractContextManager[Advance]]


@contextmanager
def _unheard(name: str) -> Iterator[Advance]:
    yield lambda share: None


listener: ContextVar[Listener] = ContextVar("listener", default=_unheard)
# Where the work on a piece tells how far it has come, if that piece is the whole stage.
piece_progress: ContextVar[Advance] = ContextVar("piece_progress", default=lambda share: None)


@contextmanager
def stage(name: str) -> Iterator[Advance]:
    """A named piece of work. It yields a function to call with the share done, from 0 to 1."""
    end_loading()
    trim_heap()  # what the last stage freed seldom fits what this one needs
    with listener.get()(name) as advance:
        yield advance
