"""Where a scar would show, how small, and where nothing could be judged."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.figure import Figure

from ..change.detectable import JUDGED_MARGIN, Sensitivity
from ..change.verdict import Verdict
from ..model.arrays import Singles
from ..model.paging import every, holding_step
from .face_image import FaceOn
from .style import NOT_SEEN, Extent, keyed_figure, pixel_of
from .wording import two_digits

POOR = LinearSegmentedColormap.from_list("poor", colormaps["YlOrBr"](np.linspace(0.25, 0.9, 32)))
JUDGED = "#d3e5f0"
WORST = 100  # times the least scar on unjudged ground, at which the scale ends
MOST_PIXELS = 1200


def detectable_figure(verdict: Verdict, face: FaceOn | None, labels: tuple[str, str]) -> Figure:
    sensitivity = verdict.sensitivity
    smallest, extent = _face_on(sensitivity, face) if face else _on_map(verdict)
    least = JUDGED_MARGIN * (sensitivity.stated or 1)
    scale = ScalarMappable(LogNorm(least, WORST * least), POOR)
    pixels = POOR(np.log(smallest / least) / np.log(WORST), bytes=True)
    pixels[smallest <= least] = pixel_of(JUDGED)
    pixels[np.isnan(smallest)] = pixel_of(NOT_SEEN)
    keys = {"not seen in both epochs": NOT_SEEN}
    if sensitivity.stated:
        keys = {f"judged: a scar of {two_digits(sensitivity.stated)} m³ shows": JUDGED} | keys
    label = "seen poorly: the smallest scar that shows (m³)"
    figure, axes = keyed_figure(pixels, extent, scale, label, keys)
    figure.axes[-1].yaxis.set_major_formatter(lambda value, _: two_digits(value))
    axes.set(xlabel=labels[0], ylabel=labels[1], title="Where change would show")
    return figure


def _face_on(sensitivity: Sensitivity, face: FaceOn) -> tuple[Singles, Extent]:
    smallest = every(sensitivity.smallest, holding_step(sensitivity.smallest))
    return np.where(face.is_bare, np.nan, smallest[face.rows]), face.extent


def _on_map(verdict: Verdict) -> tuple[Singles, Extent]:
    layout = verdict.layout
    assert layout is not None
    left, bottom, right, top = layout.bounds
    stride = max(layout.rows, layout.columns) // MOST_PIXELS + 1
    return every(verdict.sensitivity.smallest, stride, stride), (left, right, bottom, top)
