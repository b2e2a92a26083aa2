"""How far each part of the slope moved, and where that is not known."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ..motion.field import Movement
from .arrows import Projection, draw_bodies
from .face_image import nearest_in_view
from .style import NOT_SEEN, colour_limit, keyed_figure, pixel_of

COLOURS = colormaps["YlOrRd"]
PALEST, DARKEST = 0.15, 0.75  # of the scale: unlike still ground, and unlike the arrows
SHADES = LinearSegmentedColormap.from_list("moved", COLOURS(np.linspace(PALEST, DARKEST, 32)))
REACH_SPACINGS = 4  # from its point, to which a colour spreads
NO_GROUND, STILL, SMOOTH = "#ffffff", "#e2e2e2", "#56b4e9"


def motion_figure(movement: Movement, project: Projection, labels: tuple[str, str]) -> Figure:
    motion = movement.motion
    lengths = np.linalg.norm(motion.displacement, axis=1)
    is_moving = motion.significant & (motion.body > 0)
    limit = colour_limit(lengths[is_moving])
    colours = SHADES(np.nan_to_num(lengths) / limit, bytes=True)
    colours[~is_moving] = pixel_of(STILL)
    colours[~is_moving & (motion.directions < 3)] = pixel_of(SMOOTH)
    colours[motion.directions == 0] = pixel_of(NOT_SEEN)
    seen = nearest_in_view(project(motion.xyz), movement.spacing * 2)
    pixels = colours[seen.rows]
    pixels[seen.gaps > max(REACH_SPACINGS * movement.spacing, movement.window_radius or 0)] = (
        pixel_of(NO_GROUND)
    )
    keys = {"in no moving body": STILL, "too smooth to tell": SMOOTH, "no vector": NOT_SEEN}
    figure, axes = keyed_figure(
        pixels, seen.extent, ScalarMappable(Normalize(0, limit), SHADES), "movement in 3D (m)", keys
    )
    axes.set(xlabel=labels[0], ylabel=labels[1], title="How the ground moved")
    draw_bodies(axes, movement, project)
    return figure
