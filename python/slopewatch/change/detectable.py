"""What a pair of surveys would show, and where it would show nothing (Xiong et al. 2018)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..model.areas import Area
from ..model.arrays import Floats, Singles
from ..model.paging import every
from ..motion.field import Movement
from ..motion.result import Motion
from ..runtime.rows import as_they_are, count_where, each_band, sampled, step_for

# The stated scar shows on this share of the ground that both epochs saw, but is at most so many
# times the median one. Ground that needs one so many times larger is not judged.
STATED_SHARE, MOST_MEDIANS, JUDGED_MARGIN = 0.85, 1.1, 2.0
MOST_SAMPLED, MOST_VECTORS = 50_000, 1_000_000
# A body shows once it has moved so many times the error that this share of the vectors are within.
MOVEMENT_ERRORS, VECTOR_SHARE = 4, 0.75
LEAST_WHOLE = 0.5  # the share of the ground that must have a whole vector, for that to be said


@dataclass(frozen=True)
class Detectable:
    """What this pair of surveys would show.

    Args:
        event: The volume of the smallest scar, a fifth as deep as it is wide, that is found nine
            times in ten on judged ground. In cubic metres; `None` if no ground was judged.
        sheet: The thinnest loss or gain that shows if it covers a tenth of the ground, in metres.
            `None` if the survey is too small to tell.
        movement: The least movement of a body, in metres. `None` if that was not measured, or if
            most of the ground is too smooth or too changed to tell.
        judged_area: In square metres of the ground.
        unjudged_area: The same, of what an epoch did not see, or saw too poorly to show that scar.
    """

    event: float | None
    sheet: float | None
    movement: float | None
    judged_area: float
    unjudged_area: float


NOTHING_JUDGED = Detectable(None, None, None, 0.0, 0.0)


class Ground(NamedTuple):
    """Core points, or the cells of a map."""

    smallest: Singles  # cubic metres: the scar that would show; NaN where an epoch did not see
    areas: Singles
    places: Callable[[slice], Floats]  # of some rows


@dataclass(frozen=True)
class Sensitivity:
    measured: Ground
    unmeasured: list[Ground]  # that has no core point
    sheet: float | None  # metres
    elsewhere: float = 0.0  # square metres that one epoch saw beyond the map

    @property
    def smallest(self) -> Singles:
        return self.measured.smallest

    @cached_property
    def stated(self) -> float | None:
        step = step_for(count_where(np.isfinite, self.smallest), MOST_SAMPLED)
        smallest, areas = sampled(as_they_are, self.smallest, self.measured.areas, step=step)
        if not len(smallest):
            return None
        order = np.argsort(smallest)
        running = np.cumsum(areas[order], dtype=np.float64)
        at = np.searchsorted(running, running[-1] * np.array([0.5, STATED_SHARE]))
        median, most = smallest[order[at]]
        return rounded_up(float(min(most, MOST_MEDIANS * median)))

    def areas_in(self, zone: Area | None) -> tuple[float, float]:
        """Judged and unjudged."""
        return self._areas_in(zone) if zone else self._whole_areas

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
    def _whole_areas(self) -> tuple[float, float]:
        return self._areas_in(None)

    def _areas_in(self, zone: Area | None) -> tuple[float, float]:
        largest_judged = JUDGED_MARGIN * (self.stated or 0)

        def in_band(ground: Ground, rows: slice) -> list[float]:
            areas, is_judged = ground.areas[rows], ground.smallest[rows] <= largest_judged
            if zone:
                areas = areas * zone.holds(ground.places(rows)).reshape(areas.shape)
            return [float((areas * own).sum(dtype=np.float64)) for own in (is_judged, ~is_judged)]

        parts = [self.measured, *self.unmeasured]
        sums = [own for g in parts for own in each_band(partial(in_band, g), g.smallest, g.areas)]
        judged, unjudged = np.sum(sums, axis=0).tolist()
        return judged, unjudged


def rounded_up(value: float) -> float:
    """To two digits."""
    step = 10.0 ** (math.floor(math.log10(value)) - 1)
    return float(f"{math.ceil(value / step) * step:.2g}")


def _least_movement(motion: Motion, zone: Area | None) -> float | None:
    step = step_for(len(motion.xyz), MOST_VECTORS)
    xyz, errors = every(motion.xyz, step), every(motion.error, step)
    inside = zone.holds(xyz) if zone else np.ones(len(xyz), bool)
    errors = errors[inside & np.isfinite(errors)]
    if len(errors) <= LEAST_WHOLE * inside.sum():
        return None
    return rounded_up(max(MOVEMENT_ERRORS * float(np.quantile(errors, VECTOR_SHARE)), 1e-4))
