"""How many threads the kernels use."""

from .. import _core
from ..model.errors import InputError

MOST_THREADS = 1024


def set_threads(count: int | None) -> None:
    """Use `count` threads from now on, or one for each core if it is None."""
    if count is not None and not 1 <= count <= MOST_THREADS:
        raise InputError(f"threads is {count}, but must be from 1 to {MOST_THREADS}")
    _core.set_threads(count or 0)
