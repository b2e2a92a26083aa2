"""An event's section as SVG paths, true to scale and at its own dip."""

import math
from typing import Any

import numpy as np

from ..change.cells import local_mean
from ..change.sections import Section
from ..model.arrays import Floats, Mask
from .style import round_below

WIDTH, HEIGHT, MARGIN = 220, 170, 8  # pixels
BAR_ROOM = 18  # pixels beneath the section
LEAST_DEPTH = 0.01  # of its length: thinner change is drawn larger, by a power of ten
SMOOTHING = 9  # steps, over which it is then averaged


def drawing_of(section: Section) -> dict[str, Any]:
    along, before, after, dip = section
    change = after - before
    depth = float(np.abs(local_mean(change, SMOOTHING)).max())
    times = 10 ** max(math.ceil(math.log10(LEAST_DEPTH * np.ptp(along) / depth)), 0) if depth else 1
    if times > 1:
        after = before + times * np.where(np.isnan(change), np.nan, local_mean(change, SMOOTHING))
    turn = np.array([[math.cos(dip), math.sin(dip)], [-math.sin(dip), math.cos(dip)]])
    lines = np.stack([np.column_stack([along, heights]) @ turn for heights in (before, after)])
    known = lines[np.isfinite(lines).all(axis=2)]
    low, high = (known.min(axis=0), known.max(axis=0)) if len(known) else np.zeros((2, 2))
    room = np.array([WIDTH, HEIGHT - BAR_ROOM])
    scale = float(((room - 2 * MARGIN) / np.maximum(high - low, np.ptp(along) / 2)).min())
    old, new = (lines - (low + high) / 2) * (scale, -scale) + room / 2
    bar = round_below(WIDTH / 3 / scale, (1, 2, 5))
    return {
        "size": [WIDTH, HEIGHT],
        "before": "".join(_path(old[run]) for run in _runs(np.isfinite(before))),
        "after": "".join(_path(new[run]) for run in _runs(np.isfinite(after))),
        "between": "".join(
            _path(np.vstack([old[run], new[run][::-1]])) for run in _runs(np.isfinite(change))
        ),
        "bar": f"M6 {HEIGHT - 6}h{bar * scale:.1f}",
        "bar_m": bar,
        "times": times,
    }


def _runs(is_known: Mask) -> list[slice]:
    ends = np.flatnonzero(np.diff(is_known, prepend=False, append=False))
    return [slice(*pair) for pair in ends.reshape(-1, 2)]


def _path(points: Floats) -> str:
    return "M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in points.tolist())
