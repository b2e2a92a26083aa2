"""A section through a classified cloud."""

import numpy as np
from matplotlib.figure import Figure

from ..model.cloud import LOW_OUTLIER, Cloud, metres_of
from .style import new_figure


def section_figure(cloud: Cloud, thickness: float = 1.5) -> Figure:
    """A slice along y through the middle of a classified cloud."""
    xyz = metres_of(cloud)
    xyz = xyz - np.median(xyz, axis=0)
    inside = np.abs(xyz[:, 0]) < thickness / 2
    low = cloud.classification == LOW_OUTLIER
    figure, [axes] = new_figure(8, 7)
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
