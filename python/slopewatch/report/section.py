"""A section through a classified cloud."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..model.arrays import Bytes, Floats
from ..model.cloud import GROUND, LOW_OUTLIER, Cloud, metres_of
from .style import GROUND_POINT, LOW_POINT, NOT_GROUND, new_figure

LOW_POINT_AREA, KEY_AREA = 14, 30  # square points


def draw_section(axes: Axes, points: Floats, classes: Bytes, dot_area: float) -> None:
    is_ground, is_low = classes == GROUND, classes == LOW_OUTLIER
    for label, members, colour, area in (
        ("not ground", ~is_ground & ~is_low, NOT_GROUND, dot_area),
        ("ground", is_ground, GROUND_POINT, dot_area),
        ("low outlier", is_low, LOW_POINT, LOW_POINT_AREA),
    ):
        along, up = points[members].T
        axes.scatter(along, up, s=area, c=colour, linewidths=0, label=label)
    axes.set(aspect=1)


def add_key(axes: Axes) -> None:
    for handle in axes.legend(loc="upper left").legend_handles:
        handle.set_sizes([KEY_AREA])  # type: ignore[union-attr]


def section_figure(cloud: Cloud, thickness: float = 1.5) -> Figure:
    """A slice along y through the middle of a classified cloud."""
    assert cloud.classification is not None
    xyz = metres_of(cloud)
    xyz = xyz - np.median(xyz, axis=0)
    inside = np.abs(xyz[:, 0]) < thickness / 2
    figure, [axes] = new_figure(8, 7)
    draw_section(axes, xyz[inside, 1:], cloud.classification[inside], 2)
    add_key(axes)
    axes.set(xlabel="north (m)", ylabel="up (m)", title=f"A section {thickness:g} m thick")
    return figure
