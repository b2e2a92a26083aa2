"""A monitored slope, face on: its patches with their arrows, and what is not watched."""

from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke
from scipy.spatial import cKDTree

from .. import _core
from .arrows import ARROW_STYLE, LONGEST_SHARE, MOST_LABELS, scale_words
from .motion_picture import NO_GROUND, SHADES, SMOOTH, STILL
from .style import NOT_SEEN, new_figure, pixel_of, round_below

COLOURS = {
    "not moving": STILL,
    "moving as a whole": "#fdb863",
    "fell or was buried": "#8c6bb1",
    "covered": SMOOTH,
    "not seen": NOT_SEEN,
}
PIXELS, REACH_RADII = 420, 1.5  # across the picture; and how far a plot's colour spreads
ARROWS_ACROSS = 14
END_ON_SHARE = 0.3  # of its movement, under which an arrow is only a dot
WIDE_ARROWS: dict[str, Any] = {**ARROW_STYLE, "width": 0.007}


def site_map_figure(plots: dict[str, Any]) -> Figure:
    """Each plot has a `place`, a `radius`, a `kind` of `COLOURS`, and a `patch` or none.

    Those in a patch have a `movement` in metres, and its `shaft` in the view.
    """
    places, radii, shafts = (np.array(plots[key], float) for key in ("place", "radius", "shaft"))
    moved, patches = 1000 * np.array(plots["movement"], float), np.array(plots["patch"])
    is_moving, kinds = np.isfinite(moved), np.array(plots["kind"])
    limit = max(float(np.quantile(moved[is_moving], 0.9)), 1.0) if is_moving.any() else 1.0
    colours = np.array([pixel_of(COLOURS[kind]) for kind in kinds])
    colours[is_moving] = SHADES(moved[is_moving] / limit, bytes=True)

    low, high = places.min(axis=0) - np.median(radii), places.max(axis=0) + np.median(radii)
    x, y = (np.arange(low[i], high[i], (high - low).max() / PIXELS) for i in (0, 1))
    gaps, rows = cKDTree(places).query(np.stack(np.meshgrid(x, y), axis=-1))
    pixels = np.where(
        (gaps < REACH_RADII * radii[rows])[..., None], colours[rows], pixel_of(NO_GROUND)
    )

    height = float(np.clip(1.5 + 3.8 * (high - low)[1] / (high - low)[0], 3, 5))
    figure, [axes] = new_figure(5.4, height, right=0.95, bottom=0.95)
    figure.subplots_adjust(left=0.1, top=1 - 0.1 / height)
    axes.imshow(pixels, extent=(low[0], high[0], low[1], high[1]), origin="lower")
    axes.set_xlabel("face on (m)")
    keys = [
        Patch(fc=c, ec="black", label=kind)
        for kind, c in COLOURS.items()
        if kind in kinds[~is_moving]
    ]
    figure.legend(
        handles=keys, loc="lower center", ncols=4, frameon=False, columnspacing=0.8, handlelength=1
    )
    if not is_moving.any():
        return figure
    bar = figure.add_axes((0.85, 0.3, 0.025, 0.6))
    figure.colorbar(ScalarMappable(Normalize(0, limit), SHADES), cax=bar, label="moved (mm)")
    gap, rows = (high - low).max() / ARROWS_ACROSS, np.flatnonzero(is_moving)
    rows = rows[_core.thin(np.column_stack([places[rows], np.zeros(len(rows))]), gap)]
    times = round_below(1000 * LONGEST_SHARE * gap / limit, (1, 2, 3, 5))
    axes.quiver(*places[rows].T, *(times * shafts[rows]).T, **WIDE_ARROWS)
    is_end_on = np.median(1000 * np.hypot(*shafts[rows].T) / (moved[rows] + 1e-9)) < END_ON_SHARE
    how = (
        "the movement is along your line of sight"
        if is_end_on
        else f"arrows are {scale_words(times)}"
    )
    axes.set_xlabel(f"face on (m); {how}", fontsize="small")
    for name in sorted(set(patches[patches != ""]))[:MOST_LABELS]:
        own = places[patches == name]
        axes.annotate(
            name,
            (own[:, 0].mean(), own[:, 1].max() + np.median(radii)),
            ha="center",
            va="bottom",
            fontweight="bold",
            annotation_clip=False,
            path_effects=[withStroke(linewidth=3, foreground="white")],
        )
    return figure
