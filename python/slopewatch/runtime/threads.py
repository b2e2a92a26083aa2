"""How many threads are used."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context

from .. import _core
from ..model.errors import InputError
from .memory import is_sparing

MOST_THREADS = 1024

_count: int | None = None


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on, or one for each core if it is None."""
    if count is not None and not 1 <= count <= MOST_THREADS:
        raise InputError(f"threads is {count}, but must be from 1 to {MOST_THREADS}")
    global _count
    _count = count
    _core.set_threads(count or 0)


@contextmanager
def meanwhile(work: Callable[[], object]) -> Iterator[None]:
    """Does `work` beside the block, or before it if there is no thread or memory to spare."""
    if _count == 1 or is_sparing():
        work()
        yield
        return
    with ThreadPoolExecutor(1) as thread:
        done = thread.submit(copy_context().run, work)
        yield
        done.result()
