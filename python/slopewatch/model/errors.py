"""The errors that slopewatch raises on purpose."""


class SlopewatchError(Exception):
    """The work could not be done. The message names the cause and the remedy."""


class InputError(SlopewatchError, ValueError):
    """A file, array or option is unusable."""


class LimitError(InputError):
    """The input is sound, but the work does not fit in the memory limit."""
