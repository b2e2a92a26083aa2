"""Has glibc give freed memory back to the system. With other C libraries this does nothing."""

from contextlib import suppress

MMAP_THRESHOLD = -3


def trim_heap() -> None:
    _call("malloc_trim", 0)


def keep_no_large_blocks() -> None:
    """From now on. It would keep blocks of up to 32 MB, which is faster but hard to foresee."""
    _call("mallopt", MMAP_THRESHOLD, 1 << 20)
    trim_heap()


def _call(name: str, *arguments: int) -> None:
    import ctypes

    with suppress(OSError, AttributeError, TypeError):
        getattr(ctypes.CDLL(None), name)(*arguments)
