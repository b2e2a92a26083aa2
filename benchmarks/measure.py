"""Runs one measurement in a process of its own, so that its peak memory is its alone."""

import resource
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def isolated(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    """The function's result, and the process's peak memory in MB."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, *arguments).result()


def _with_peak(function: Callable[..., T], *arguments: Any) -> tuple[T, float]:
    result = function(*arguments)
    status = Path("/proc/self/status")
    if status.exists():  # on Linux, ru_maxrss starts at the parent's peak
        return result, int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def timed(function: Callable[..., T], *arguments: Any, repeats: int = 1) -> tuple[T, float]:
    """The function's result, and its best time in seconds."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function(*arguments)
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def run_command(*arguments: Any) -> float:
    """Seconds for a whole `slopewatch` command, imports included. Call it through `isolated`."""
    start = time.perf_counter()
    from slopewatch.cli.app import app_of

    if app_of(arguments[:1])([*map(str, arguments), "--quiet"], standalone_mode=False):
        sys.exit(f"slopewatch {arguments[0]} failed")
    return time.perf_counter() - start


def print_table(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Markdown, a row at a time."""
    print("| " + " | ".join(columns) + " |\n|" + "---|" * len(columns))
    for row in rows:
        cells = [f"{v:.2f}" if isinstance(v, float) else "" if v is None else str(v) for v in row]
        print("| " + " | ".join(cells) + " |", flush=True)
