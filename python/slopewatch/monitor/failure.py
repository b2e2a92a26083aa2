"""The level of the `failure` rule. An idle run loads this, so it imports no numerical library."""

import math

from .store.records import Level

DEFAULT_LIMITS = (60.0, 14.0)  # days left at which a warning, and an alarm, begin


def failure_level(
    days_left: float, is_survived: bool, limits: tuple[float, float] = DEFAULT_LIMITS
) -> Level:
    """`days_left` runs from the newest reading to the earliest failure. `inf` turns a level off.

    A speed that the slope has survived before is a warning at most.
    """
    warns, alarms = (days_left <= limit < math.inf for limit in limits)
    if alarms and not is_survived:
        return "alarm"
    return "warning" if warns or (alarms and limits[0] < math.inf) else "ok"
