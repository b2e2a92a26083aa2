"""Where an event that was added up in a window lies, and what it looks like."""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Floats
from ..model.frames import transform
from .cells import with_nearest
from .event import Event, Found, outline_of
from .event_window import Window
from .sections import section_of

DEEPEST_QUANTILE = 0.99  # of the change, which is given as the depth
MOST_PLACES = 5000  # among which an event's volume is shared out


class Size(NamedTuple):
    """In cubic metres, with errors at 95% as `Found` has them."""

    volume: float
    error: float
    error_below: float
    shared_error: float


def found_in(
    window: Window, depths: Floats, size: Size, hidden_share: float, is_bound: bool
) -> Found:
    footprint, before = window.footprint, window.heights[0]
    if np.isnan(before[footprint]).any():
        before = with_nearest(before)
    weights = np.maximum(depths[footprint], 1e-9)
    places = window.layout.points(before, *np.nonzero(footprint))
    area = float(footprint.sum() * window.layout.cell**2)
    middle = np.average(places, axis=0, weights=weights)
    middle[2] += np.sign(size.volume) * np.average(weights, weights=weights) / 2
    deepest = float(np.quantile(depths[footprint & window.both], DEEPEST_QUANTILE))
    event = Event(
        centre=transform(window.frame, middle[None])[0],
        normal=window.frame[:3, 2],
        outline=transform(window.frame, outline_of(footprint, before, window.layout)),
        area=area,
        depth=max(deepest, abs(size.volume) / area),
        volume=size.volume,
        volume_error=size.error,
        hidden_share=hidden_share,
        lower_bound=is_bound,
    )
    surfaces = [np.where(s, h, np.nan) for s, h in zip(window.seen, window.heights, strict=True)]
    section = section_of(window.frame, window.layout, surfaces, footprint, weights)
    places, shares = shared_out(transform(window.frame, places), weights)
    return Found(event, places, shares, size.shared_error, size.error_below, section)


def shared_out(places: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Some of the places, and their shares of the weight."""
    rows = np.random.default_rng(0).permutation(len(places))[:MOST_PLACES]
    return places[rows], weights[rows] / weights[rows].sum()
