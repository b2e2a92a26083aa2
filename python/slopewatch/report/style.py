"""What all pictures share. Colours are safe for colour-blind readers."""

import json
from collections.abc import Iterable, Iterator
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, to_hex, to_rgba
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.image import imsave
from matplotlib.patches import Patch
from numpy.typing import NDArray

from ..model.provenance import Provenance
from ..runtime.threads import side_by_side

Pixels = NDArray[np.uint8]  # RGBA
Extent = tuple[float, float, float, float]  # left, right, bottom, top

NOT_SEEN, UNRELIABLE = "#6f6f6f", "#e9d66b"
_SHARES = np.linspace(-1, 1, 1001)
# Steepest about zero, so that centimetres of creep still show beside metres of rockfall.
CHANGE_COLOURS = ListedColormap(
    colormaps["RdBu"](0.5 + 0.5 * np.sign(_SHARES) * np.abs(_SHARES) ** 0.6)
).with_extremes(bad=NOT_SEEN)
# For browsers, which blend linearly between them.
CHANGE_STOPS = [(step, to_hex(CHANGE_COLOURS(step))) for step in np.linspace(0, 1, 41).tolist()]
NO_CHANGE = to_hex(CHANGE_COLOURS(0.5))
LOSS, GAIN = "#b2182b", "#2166ac"
BARE_GROUND, GROUND_POINT = "#ecdcc0", "#5a3a1a"
NOT_GROUND, NO_GROUND, LOW_POINT = "#009e73", "#56b4e9", "#cc79a7"
DPI = 110


def new_figure(
    width: float,
    height: float,
    panels: tuple[int, int] = (1, 1),
    right: float = 0.2,
    bottom: float = 0.6,
) -> tuple[Figure, list[Axes]]:
    """A figure apart from pyplot, so that no display is needed and no state is shared.

    Margins are fixed, in inches, because a layout engine would draw everything twice.
    """
    figure = Figure(figsize=(width, height), dpi=DPI)
    figure.subplots_adjust(
        1.0 / width, bottom / height, 1 - right / width, 1 - 0.4 / height, wspace=0.33, hspace=0.4
    )
    return figure, list(figure.subplots(*panels, squeeze=False).ravel())


def keyed_figure(
    pixels: Pixels, extent: Extent, scale: ScalarMappable, label: str, keys: dict[str, str]
) -> tuple[Figure, Axes]:
    """An image, with its scale of colours beside it and a key to its other colours below."""
    left, right, bottom, top = extent
    height = float(np.clip(1.4 + 8.6 * (top - bottom) / (right - left), 4.5, 11))
    figure, [axes] = new_figure(11, height, right=1.4, bottom=1.0)
    axes.imshow(pixels, extent=extent, interpolation="nearest")
    bar = figure.add_axes((0.895, 0.25, 0.018, 0.6))
    figure.colorbar(scale, cax=bar, label=label, extend="both" if scale.norm.vmin else "max")
    handles = [
        Patch(facecolor=colour, edgecolor="black", label=name) for name, colour in keys.items()
    ]
    figure.legend(handles=handles, loc="lower center", ncols=3, frameon=False)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    return figure, axes


def as_dates(axis: Axis) -> None:
    axis.set_major_locator(AutoDateLocator(minticks=3, maxticks=7))  # type: ignore[no-untyped-call]
    axis.set_major_formatter(ConciseDateFormatter(axis.get_major_locator()))  # type: ignore[no-untyped-call]


def colour_limit(values: NDArray[np.floating]) -> float:
    """Where a scale centred on zero ends: past nearly all the values, and never at zero."""
    sizes = np.abs(values[np.isfinite(values)])
    return max(float(np.quantile(sizes, 0.99)), 0.02) if sizes.size else 0.1


def round_below(most: float, steps: tuple[int, ...]) -> float:
    """The greatest of the steps times a power of ten that is no more than `most`."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(power * max(step for step in steps if step * power <= most * (1 + 1e-9)))


def pixel_of(colour: str) -> Pixels:
    return np.array([round(255 * channel) for channel in to_rgba(colour)], np.uint8)


def darken(pixels: Pixels, shade: NDArray[np.floating]) -> None:
    np.multiply(pixels[..., :3], shade[..., None], out=pixels[..., :3], casting="unsafe")


def png(figure: Figure, provenance: Provenance | None = None) -> bytes:
    return encoded(_rendered(figure), provenance)


def pngs(
    figures: Iterable[tuple[str, Figure]], provenance: Provenance
) -> Iterator[tuple[str, bytes]]:
    """Each is compressed while the next is drawn."""
    images = ((name, _rendered(figure)) for name, figure in figures)
    return side_by_side(lambda image: (image[0], encoded(image[1], provenance)), images)


def encoded(pixels: Pixels, provenance: Provenance | None = None) -> bytes:
    buffer, metadata = (
        BytesIO(),
        {"Comment": json.dumps(provenance.as_json())} if provenance else {},
    )
    imsave(
        buffer, pixels, format="png", dpi=DPI, metadata=metadata, pil_kwargs={"compress_level": 3}
    )
    return buffer.getvalue()


def _rendered(figure: Figure) -> Pixels:
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba())
    figure.clear()  # or its images would live on in cycles until Python next collects those
    return pixels
