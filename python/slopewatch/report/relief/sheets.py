"""Views as pictures, with a scale bar and a north arrow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from ...model.arrays import Floats
from ..style import DPI
from .views import VIEWS

NODATA = "#cfe3f0"  # pale blue, which no view uses


@dataclass(frozen=True)
class Previews:
    """Every view, thinned to the size of a picture."""

    images: dict[str, NDArray[Any]]
    heights: Floats
    cell: float
    interval: float
    on_face: bool

    def picture(self, name: str) -> Figure:
        figure = Figure(figsize=(10, self._height(8.8) + 0.5), dpi=DPI)
        self._draw(figure, (0.02, 0.02, 0.96, 0.96 - 0.35 / figure.get_figheight()), name)
        return figure

    def contact_sheet(self) -> Figure:
        columns = math.ceil(math.sqrt(len(self.images)))
        rows, height = math.ceil(len(self.images) / columns), self._height(4.2) + 0.45
        figure = Figure(figsize=(5 * columns, height * rows), dpi=DPI)
        for at, name in enumerate(self.images):
            left, bottom = (at % columns + 0.02) / columns, 1 - (at // columns + 0.98) / rows
            self._draw(figure, (left, bottom, 0.96 / columns, (0.98 - 0.35 / height) / rows), name)
        return figure

    def _height(self, width: float) -> float:
        return float(
            np.clip(width * self.heights.shape[0] / self.heights.shape[1], 0.3 * width, 1.5 * width)
        )

    def _draw(self, figure: Figure, box: tuple[float, float, float, float], name: str) -> None:
        view, image, (rows, columns) = VIEWS[name], self.images[name], self.heights.shape
        axes = figure.add_axes(
            (*box[:2], 0.85 * box[2], box[3]), facecolor=NODATA, xticks=[], yticks=[]
        )
        extent, title = (0, columns * self.cell, 0, rows * self.cell), view.title
        if name == "contours":
            title = f"Contours every {self.interval:g} m"
            self._contours(axes, extent)
        elif image.ndim == 3:
            axes.imshow(np.moveaxis(image, 0, -1), extent=extent)
        else:
            low, high = np.nanquantile(image, [0.01, 0.99]) if np.isfinite(image).any() else (0, 1)
            drawn = axes.imshow(
                image, colormaps[view.colours], vmin=low, vmax=max(high, low + 0.01), extent=extent
            )
            if view.unit:
                figure.colorbar(drawn, axes.inset_axes((1.015, 0.2, 0.025, 0.6)), label=view.unit)
        axes.set_title(title, fontsize=11)
        power = 10 ** math.floor(math.log10(extent[1] / 4))
        length = power * max(m for m in (1, 2, 5) if m * power <= extent[1] / 4)
        axes.add_artist(
            AnchoredSizeBar(
                axes.transData,
                length,
                f"{length:g} m",
                "lower left",
                pad=0.3,
                sep=3,
                size_vertical=extent[1] / 200,
            )
        )
        backing = {"facecolor": "white", "edgecolor": "black", "pad": 2}
        axes.text(
            0.985,
            0.98,
            "↑\nup" if self.on_face else "↑\nN",
            transform=axes.transAxes,
            ha="right",
            va="top",
            multialignment="center",
            bbox=backing,
        )

    def _contours(self, axes: Axes, extent: tuple[float, float, float, float]) -> None:
        axes.imshow(
            np.where(np.isfinite(self.heights), 1.0, np.nan), "gray", vmin=0, vmax=1, extent=extent
        )
        if min(self.heights.shape) > 1 and np.isfinite(self.heights).any():
            steps = np.arange(
                math.ceil(np.nanmin(self.heights) / self.interval),
                np.nanmax(self.heights) / self.interval,
            )
            if len(steps):
                widths = np.where(steps % 5 == 0, 1.0, 0.4)
                lines = axes.contour(
                    self.heights,
                    steps * self.interval,
                    colors="#7a4a1e",
                    linewidths=widths,
                    linestyles="solid",
                    extent=extent,
                    origin="upper",
                )
                axes.clabel(
                    lines, (steps[steps % 5 == 0] * self.interval).tolist(), fmt="%g", fontsize=7
                )
