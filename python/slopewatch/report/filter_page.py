"""The page on which a user checks what the filter did."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from scipy import ndimage

from ..ground.classified import Classified
from ..ground.files import Filtered
from ..model.arrays import Floats, Mask, Singles
from ..model.cloud import GROUND
from ..model.source import name_of
from .class_views import ClassViews, Section, class_views
from .pages import data_url, render_filter
from .section import add_key, draw_section
from .style import (
    BARE_GROUND,
    LOW_POINT,
    NO_GROUND,
    NOT_GROUND,
    Pixels,
    darken,
    new_figure,
    pixel_of,
    png,
)

WIDTH = 10  # inches
CLOSE_UP_THICKNESSES = 20  # the width of a close-up, in those of its section
# Metres to a metre: how steeply a surface must turn from the light to be fully shaded.
DARKEST_SLOPE = 1.5
DARKEST = 0.5


def filter_page(classified: Classified, filtered: Filtered) -> str:
    views = class_views(classified)
    ground, other = _closed(views.ground), _closed(views.other)
    scanned = _shaded(np.maximum(ground, other), views.cell, other > ground, NOT_GROUND)
    bare = _shaded(ground, views.cell, np.isinf(ground), NO_GROUND)
    bare[np.isinf(ground) & np.isinf(other)] = 0
    scanned[np.isinf(ground) & np.isinf(other)] = 0
    figures = {
        "scanned": _face_figure(views, scanned, {"not ground": NOT_GROUND}),
        "bare": _face_figure(views, bare, {"scanned, but no ground found": NO_GROUND}),
    }
    sections = {section.name: _section_figure(section) for section in views.sections}
    return render_filter(
        name_of(classified.like),
        filtered,
        {name: data_url(png(figure)) for name, figure in (figures | sections).items()},
        list(sections),
    )


def _closed(nearness: Singles) -> Singles:
    """With the gaps of one pixel filled, which sparse parts leave."""
    return np.where(np.isinf(nearness), ndimage.grey_closing(nearness, 3), nearness)


def _shaded(nearness: Singles, cell: float, is_marked: Mask, colour: str) -> Pixels:
    """Lit from the upper left."""
    known = np.where(np.isinf(nearness), np.nan, nearness)
    towards_light = np.pad(known, ((0, 1), (1, 0)), mode="edge")[1:, :-1]
    rise = np.nan_to_num(towards_light - known) / (cell * DARKEST_SLOPE)
    pixels = np.where(is_marked[..., None], pixel_of(colour), pixel_of(BARE_GROUND))
    darken(pixels, DARKEST + (1 - DARKEST) * (0.6 - 0.5 * np.tanh(rise)).clip(0, 1))
    return pixels


def _face_figure(views: ClassViews, pixels: Pixels, keys: dict[str, str]) -> Figure:
    left, right, bottom, top = views.extent
    height = float(np.clip(1.4 + (WIDTH - 1.2) * (top - bottom) / (right - left), 3, WIDTH))
    figure, [axes] = new_figure(WIDTH, height, bottom=1.0)
    axes.imshow(pixels, extent=views.extent, origin="lower")
    across, up = views.low_outliers.T
    marks = axes.scatter(across, up, s=14, c=LOW_POINT, label="low outlier")
    for section in views.sections:
        axes.axvline(section.across, color="black", linewidth=0.6)
        axes.annotate(section.name, (section.across, top), (0, 4), textcoords="offset points")
    handles = [Patch(color=c, label=name) for name, c in ({"ground": BARE_GROUND} | keys).items()]
    figure.legend(handles=[*handles, marks], loc="lower center", ncols=3, frameon=False)
    shape = "" if views.view.axis is None else ", unrolled"
    axes.set(xlabel=f"along the slope{shape} (m)", ylabel="up the slope (m)")
    return figure


def _section_figure(section: Section) -> Figure:
    figure, [whole, close] = new_figure(WIDTH, 4.6, (1, 2))
    side = CLOSE_UP_THICKNESSES * section.thickness
    x, y = _most_mixed(section, side / 2) - side / 2
    draw_section(whole, section.points, section.classes, 1.5)
    draw_section(close, section.points, section.classes, 6)
    whole.add_patch(Rectangle((x, y), side, side, fill=False, linewidth=0.8))
    whole.set(title=f"{section.name}, {section.thickness:g} m thick", adjustable="datalim")
    close.set(xlim=(x, x + side), ylim=(y, y + side), title="Close up")
    for axes in (whole, close):
        axes.set(xlabel="into the slope (m)", ylabel="height (m)")
        axes.ticklabel_format(useOffset=False, style="plain")
    add_key(whole)
    return figure


def _most_mixed(section: Section, size: float) -> Floats:
    """Where most ground and other points meet, which is where the filter had to choose."""
    _, squares = np.unique(section.points // size, axis=0, return_inverse=True)
    ground = np.bincount(squares, section.classes == GROUND)
    mixed = np.minimum(ground, np.bincount(squares) - ground)
    return np.asarray(section.points[squares == mixed.argmax()].mean(axis=0))
