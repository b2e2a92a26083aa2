"""What a pair of surveys would show, and where it would show nothing (Xiong et al. 2018)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..model.areas import Area
from ..model.arrays import Floats, Mask, Singles
from ..motion.field import Movement
from ..motion.result import Motion

# The stated scar shows on this share of the ground that both epochs saw, but is at most so many
# times the median one. Ground that needs one so many times larger is not judged.
STATED_SHARE, MOST_MEDIANS, JUDGED_MARGIN = 0.85, 1.1, 2.0
MOST_SAMPLED = 50_000
# A body shows once it has moved so many times the error that this share of the vectors are within.
MOVEMENT_ERRORS, VECTOR_SHARE = 4, 0.75
LEAST_WHOLE = 0.5  # the share of the ground that must have a whole vector, for that to be said


@dataclass(frozen=True)
class Detectable:
    """What this pair of surveys would show.

    Attributes:
        event: The volume of the smallest scar, a fifth as deep as it is wide, that is found nine
            times in ten on judged ground. In cubic metres; `None` if no ground was judged.
        sheet: The thinnest loss or gain that shows if it covers a tenth of the ground, in metres.
            `None` if the survey is too small to tell.
        movement: The least movement of a body, in metres. `None` if that was not measured, or if
            most of the ground is too smooth or too changed to tell.
        judged_area, unjudged_area: In square metres of the ground. Ground is unjudged if an epoch
            did not see it, or saw it too poorly to show that scar.
    """

    event: float | None
    sheet: float | None
    movement: float | None
    judged_area: float
    unjudged_area: float


NOTHING_JUDGED = Detectable(None, None, None, 0.0, 0.0)


@dataclass(frozen=True)
class Sensitivity:
    """One row for each core point or cell, and then for ground that has neither."""

    smallest: Singles  # cubic metres: the scar that would show; NaN where an epoch did not see
    areas: Singles
    places: Callable[[], Floats]
    sheet: float | None  # metres
    elsewhere: float = 0.0  # square metres that one epoch saw beyond the map

    @cached_property
    def stated(self) -> float | None:
        seen = np.flatnonzero(np.isfinite(self.smallest))
        if not len(seen):
            return None
        rows = seen[:: len(seen) // MOST_SAMPLED + 1]
        rows = rows[np.argsort(self.smallest[rows])]
        running = np.cumsum(self.areas[rows], dtype=np.float64)
        at = np.searchsorted(running, running[-1] * np.array([0.5, STATED_SHARE]))
        median, most = self.smallest[rows[at]]
        return rounded_up(float(min(most, MOST_MEDIANS * median)))

    @property
    def is_judged(self) -> Mask:
        return self.smallest <= JUDGED_MARGIN * (self.stated or 0)

    def areas_in(self, zone: Area | None) -> tuple[float, float]:
        """Judged and unjudged."""
        inside, is_judged = zone.holds(self._places) if zone else True, self.is_judged
        return (
            float(self.areas.sum(where=inside & is_judged, dtype=np.float64)),
            float(self.areas.sum(where=inside & ~is_judged, dtype=np.float64)),
        )

    def detectable(self, movement: Movement | None, zone: Area | None = None) -> Detectable:
        judged, unjudged = self.areas_in(zone)
        return Detectable(
            event=self.stated if judged else None,
            sheet=rounded_up(self.sheet) if judged and self.sheet else None,
            movement=_least_movement(movement.motion, zone) if movement else None,
            judged_area=judged,
            unjudged_area=unjudged + (0 if zone else self.elsewhere),
        )

    @cached_property
    def _places(self) -> Floats:
        return self.places()


def rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def _least_movement(motion: Motion, zone: Area | None) -> float | None:
    inside = zone.holds(motion.xyz) if zone else np.ones(len(motion.xyz), bool)
    errors = motion.error[inside & (motion.directions == 3)]
    if len(errors) <= LEAST_WHOLE * inside.sum():
        return None
    return rounded_up(max(MOVEMENT_ERRORS * float(np.quantile(errors, VECTOR_SHARE)), 1e-4))
