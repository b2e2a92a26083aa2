"""What all pictures share. Colours are safe for colour-blind readers."""

import json
from io import BytesIO
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ..io.atomic import draft_of
from ..provenance import Provenance

NOT_SEEN = "#b9b9b9"
CHANGE_COLOURS = colormaps["RdBu"].with_extremes(bad=NOT_SEEN)
LOSS, GAIN = "#b2182b", "#2166ac"
DPI = 110


def new_figure(width: float = 9, height: float = 6) -> tuple[Figure, Axes]:
    """A figure apart from pyplot, so that no display is needed and no state is shared."""
    figure = Figure(figsize=(width, height), dpi=DPI, layout="constrained")
    return figure, figure.add_subplot()


def colour_limit(values: NDArray[np.floating]) -> float:
    """Where a scale centred on zero ends: past nearly all the values, and never at zero."""
    sizes = np.abs(values[np.isfinite(values)])
    return max(float(np.quantile(sizes, 0.99)), 0.02) if sizes.size else 0.1


def png(figure: Figure, provenance: Provenance) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format="png", metadata={"Comment": json.dumps(provenance.as_json())})
    return buffer.getvalue()


def save(figure: Figure, target: Path, provenance: Provenance) -> None:
    with draft_of(target, provenance.inputs) as draft:
        draft.write_bytes(png(figure, provenance))
