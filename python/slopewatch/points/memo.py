"""What is worked out from one epoch alone, and is the same in each of its comparisons."""

from collections.abc import Callable

from .interface import Result


class Memo:
    """This one keeps nothing."""

    def recall(self, name: str, key: object, work: Callable[[], Result]) -> Result:
        """What `work` gives, which must be nothing but named arrays and numbers.

        The `repr` of `key` must tell all that it depends on, beyond the epoch.
        """
        return work()


NO_MEMO = Memo()
