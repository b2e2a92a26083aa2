"""How many threads are used."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import cached_property
from operator import length_hint
from typing import TypeVar, cast

from .. import _core
from ..model.errors import InputError
from .memory import is_tight

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 1024
# Threads of Python's own. More only wait for the interpreter, and a tight limit has room for fewer.
MOST_PYTHON_THREADS, MOST_WITHIN_LIMIT = 8, 2

_count: int | None = None


def set_threads(count: int | None) -> None:
    """Use so many threads from now on. Results do not depend on it.

    Args:
        count: From 1 to 1024, or `None` for one to each core.

    Raises:
        InputError: If it is out of that range.
    """
    if count is not None and not 1 <= count <= MOST_THREADS:
        raise InputError(f"threads is {count}, but must be from 1 to {MOST_THREADS}")
    global _count
    _count = count
    _core.set_threads(count or 0)


class cached_apart(cached_property[Result]):
    """For a slow property. Before Python 3.12, the plain one makes all instances take turns."""

    def __get__(self, instance: object, owner: type | None = None) -> Result:  # type: ignore[override]
        if instance is None:
            return cast(Result, self)
        vars(instance)[str(self.attrname)] = value = self.func(instance)
        return value


def thread_count() -> int:
    """For work that Python shares out."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(_count or cores or 1, MOST_WITHIN_LIMIT if is_tight() else MOST_PYTHON_THREADS)


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As `map`, on several threads, which keep only a little ahead of what is asked for."""
    if (count := min(thread_count(), length_hint(items, MOST_THREADS))) <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(count) as threads:
        begun: deque[Future[Result]] = deque()
        for item in items:
            begun.append(threads.submit(copy_context().run, function, item))
            if len(begun) > count:
                yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()


def each_of(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For large steps: two at a time, so that one works while the other waits or is not threaded.
    A tight limit has room for only one."""
    if thread_count() == 1 or is_tight() or len(items) < 2:
        return [*map(function, items)]
    threads = ThreadPoolExecutor(2)
    try:
        begun = [threads.submit(copy_context().run, function, item) for item in items]
        return [own.result() for own in begun]
    finally:
        threads.shutdown(cancel_futures=True)


def all_of(steps: Sequence[Callable[[], Result]]) -> list[Result]:
    return each_of(lambda step: step(), steps)
