"""Runs tiles on a Dask cluster. Their points are sent, so workers need no files of ours."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import __version__
from ..model.errors import InputError, SlopewatchError
from ..runtime.memory import keep_no_large_blocks
from .pieces import Piece

MOST_ATTEMPTS = 4
# Seconds to wait for the scheduler, for it to have a worker, and between looks at the tiles.
CONNECTING, UNSTAFFED, POLL = 10.0, 120.0, 0.05


@dataclass
class Work:
    """What there is to do for one tile."""

    function: Callable[..., Any]
    arguments: Sequence[Any]
    version: str = __version__

    def run(self) -> Any:
        if self.version != __version__:
            raise SlopewatchError(
                f"a worker has slopewatch {__version__}, but this is {self.version}; "
                "install the same on all"
            )
        keep_no_large_blocks()
        return self.function(*self.arguments)


Runner = Callable[[Sequence[int], Callable[[int], Work]], Iterator[tuple[int, Any]]]


def run_here(numbers: Sequence[int], work: Callable[[int], Work]) -> Iterator[tuple[int, Any]]:
    return ((number, work(number).run()) for number in numbers)


@contextmanager
def runner_at(address: str | None) -> Iterator[Runner]:
    if address is None:
        yield run_here
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; install slopewatch with its dask extra") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)  # failures are put in words here
    try:
        client = Client(address, timeout=CONNECTING, set_as_default=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"scheduler is {address!r}, but must be an address such as tcp://host:8786 ({error})"
        ) from None
    except OSError:
        raise SlopewatchError(
            f"no Dask scheduler answers at {address}; check the address, and that it is running"
        ) from None
    try:
        yield _Cluster(client, address).run
    finally:
        client.close()


@dataclass
class _Cluster:
    client: Any
    address: str

    def run(self, numbers: Sequence[int], work: Callable[[int], Work]) -> Iterator[tuple[int, Any]]:
        """Each worker has one tile at a time. A tile that is lost with its worker is sent again."""
        waiting, attempts, last_staffed = deque(numbers), Counter[int](), time.monotonic()
        running: dict[str, tuple[int, Any]] = {}
        while waiting or running:
            workers = self._workers()
            if workers:
                last_staffed = time.monotonic()
            elif time.monotonic() - last_staffed > UNSTAFFED:
                raise SlopewatchError(f"the Dask cluster at {self.address} has no workers")
            for worker, (number, future) in list(running.items()):
                if future is None or future.status != "pending" or worker not in workers:
                    del running[worker]
                    if (result := self._result(future, worker)) is None:
                        waiting.appendleft(number)
                    else:
                        yield number, result
            for worker in [worker for worker in workers if worker not in running][: len(waiting)]:
                number = waiting.popleft()
                attempts[number] += 1
                if attempts[number] > MOST_ATTEMPTS:
                    raise SlopewatchError(
                        f"a tile was lost with its worker {MOST_ATTEMPTS} times; if the workers "
                        "run out of memory, lower --max-memory"
                    )
                running[worker] = number, self._send(work(number), worker)
            time.sleep(POLL)

    def _workers(self) -> list[str]:
        try:
            return sorted(self.client.nthreads())
        except Exception as error:
            raise SlopewatchError(f"lost the Dask scheduler at {self.address}") from error

    def _send(self, work: Work, worker: str) -> Any:
        """`None` if the worker went away."""
        try:
            parcel = _Parcel(work)
            [sent] = self.client.scatter([parcel], [worker], direct=False, hash=False, timeout=2)
            return self.client.submit(_Parcel.open, sent, workers=[worker], pure=False)
        except (OSError, TimeoutError, KeyError):
            return None
        except Exception as error:
            raise _failure(worker, error) from error

    def _result(self, future: Any, worker: str) -> Any:
        """`None` if the tile was lost."""
        from concurrent.futures import CancelledError

        from distributed import KilledWorker

        if future is None or future.status not in ("finished", "error"):
            return None
        try:
            return _aligned(future.result(timeout=CONNECTING))
        except (CancelledError, KilledWorker, TimeoutError):
            return None
        except Exception as error:
            raise _failure(worker, error) from error


class _Parcel:
    """Dask would look into a dataclass or a tuple for tasks."""

    def __init__(self, work: Work) -> None:
        self.work = work

    def open(self) -> Any:
        return replace(self.work, arguments=[*map(_aligned, self.work.arguments)]).run()


def _aligned(value: Any) -> Any:
    """Arrays that came over the network may lie anywhere in its buffer."""
    if isinstance(value, np.ndarray):
        return np.require(value, None, ("C", "A"))
    if isinstance(value, tuple):
        return getattr(type(value), "_make", tuple)(map(_aligned, value))
    if isinstance(value, Piece | SimpleNamespace):
        vars(value).update({name: _aligned(own) for name, own in vars(value).items()})
    return value


def _failure(worker: str, error: Exception) -> SlopewatchError:
    remedy = "; install slopewatch on every worker" if isinstance(error, ImportError) else ""
    return SlopewatchError(f"the Dask worker at {worker} failed: {error or repr(error)}{remedy}")
