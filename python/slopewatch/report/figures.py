"""Pictures of ground and of change seen from above."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from ..cloud import LOW_OUTLIER, Cloud
from ..raster import Raster
from .style import CHANGE_COLOURS, NOT_SEEN, colour_limit, new_figure


def section_figure(cloud: Cloud, thickness: float = 1.5) -> Figure:
    """A slice along y through the middle of a classified cloud."""
    xyz = cloud._metres()
    xyz = xyz - np.median(xyz, axis=0)
    inside = np.abs(xyz[:, 0]) < thickness / 2
    low = cloud.classification == LOW_OUTLIER
    figure, axes = new_figure(8, 7)
    for label, members, colour, size in (
        ("not ground", ~cloud.is_ground & ~low, "#009e73", 2),
        ("ground", cloud.is_ground, "#5a3a1a", 2),
        ("low outlier", low, "#cc79a7", 14),
    ):
        _, y, z = xyz[inside & members].T
        axes.scatter(y, z, s=size, c=colour, linewidths=0, label=label)
    axes.set(
        aspect=1, xlabel="north (m)", ylabel="up (m)", title=f"A section {thickness:g} m thick"
    )
    for handle in axes.legend(loc="upper left").legend_handles:
        handle.set_sizes([30])  # type: ignore[union-attr]
    return figure


def difference_figure(difference: Raster, title: str) -> Figure:
    left, bottom, right, top = difference._layout.bounds
    limit = colour_limit(difference.values)
    figure, axes = new_figure(9, float(np.clip(1.2 + 7 * (top - bottom) / (right - left), 4, 10)))
    stride = max(difference.values.shape) // 2000 + 1
    image = axes.imshow(
        difference.values[::stride, ::stride],
        CHANGE_COLOURS,
        vmin=-limit,
        vmax=limit,
        extent=(left, right, bottom, top),
        interpolation="nearest",
    )
    figure.colorbar(image, label="later minus earlier (m)", extend="both", shrink=0.8)
    figure.legend(
        handles=[Patch(color=NOT_SEEN, label="not seen in both epochs")], loc="outside lower left"
    )
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=5)
    axes.set(xlabel="x (m)", ylabel="y (m)", title=title)
    return figure
