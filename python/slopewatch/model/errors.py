"""The errors that slopewatch raises on purpose."""


class SlopewatchError(Exception):
    """The work could not be done. The message names the cause and the remedy."""


class InputError(SlopewatchError, ValueError):
    """A file, array or option is unusable."""


class LimitError(InputError):
    """The input is sound, but the work does not fit in the memory limit."""


def cause_of(error: BaseException) -> str:
    """In words. One that was not raised on purpose is known by its type too."""
    is_worded = isinstance(error, SlopewatchError | OSError)
    return str(error) if is_worded else f"{type(error).__name__}: {error}"
