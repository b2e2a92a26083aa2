"""What a comparison found, together with what it could not have found."""

from dataclasses import dataclass, replace
from typing import Self

from ..alignment.survey import Survey
from ..model.areas import Area
from ..model.raster import Layout
from ..motion.field import Movement
from . import smallest_scar
from .detectable import Sensitivity
from .distances import Distances
from .event import Event, Found, holds, largest_first
from .events import find_events
from .explaining import explained
from .heights import HeightChange
from .map_events import map_events
from .total import UNKNOWN_TOTAL, Total, Unknown, passed_for_noise, total_of


@dataclass(frozen=True)
class Verdict:
    found: list[Found]  # the largest first
    sensitivity: Sensitivity
    layout: Layout | None = None  # of the map that it was reached on, unless that was in 3D
    in_noise: tuple[float, float] = (0.0, 0.0)

    @property
    def events(self) -> list[Event]:
        return [found.event for found in self.found]

    def total(self, zone: Area | None = None) -> Total:
        judged, unjudged = self.sensitivity.areas_in(zone)
        part = judged / (self.sensitivity.areas_in(None)[0] or 1) if zone else 1.0
        unknown = Unknown(
            self.sensitivity.stated or 0.0,
            unjudged / (judged + unjudged) if unjudged else 0.0,
            (part * self.in_noise[0], part * self.in_noise[1]),
        )
        total = total_of(self.found, unknown, zone)
        return total if judged or total.loss or total.gain else UNKNOWN_TOTAL

    def explained_by(self, movement: Movement | None) -> Self:
        events = explained(self.events, movement) if movement else self.events
        marked = [replace(f, event=event) for f, event in zip(self.found, events, strict=True)]
        return replace(self, found=marked)

    def with_hidden(self, aligned: Self | None) -> Self:
        """For epochs that are said to be aligned: with the events that their offset hides."""

        def is_shown(event: Event) -> bool:
            return any(
                other.kind == event.kind and holds(other, event.centre[None])[0]
                for other in self.events
            )

        hidden = [found for found in aligned.found if not is_shown(found.event)] if aligned else []
        return replace(self, found=largest_first([*self.found, *hidden]))


def judge_in_3d(
    distances: Distances, heights: HeightChange, surveys: tuple[Survey, Survey], stable: list[Area]
) -> Verdict:
    found, thinnest = find_events(distances, heights, surveys, stable)
    sensitivity = smallest_scar.in_3d(distances, surveys[1], heights, thinnest)
    vars(distances).pop("index")  # it is large, and would keep a result from being pickled
    return Verdict(found, sensitivity)


def judge_on_map(heights: HeightChange, surveys: tuple[Survey, Survey]) -> Verdict:
    found, sensitivity = map_events(heights), smallest_scar.on_map(heights, surveys)
    return Verdict(found, sensitivity, heights.grids.layout, passed_for_noise(heights))
