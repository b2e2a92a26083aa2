"""How far a zone or a patch has moved and how fast, through time, and its forecast."""

from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.dates import date2num
from matplotlib.figure import Figure

from .style import GAIN, LOSS, as_dates, new_figure

MOST_BARS = 60  # readings, beyond which their errors are a band
IN_3D = {
    "moved (mm)": ("movement_m", "movement_error_m"),
    "mm a day": ("speed_m_per_day", "speed_error_m_per_day"),
}
ACROSS = {
    "outward (mm)": ("displacement_m", "displacement_error_m"),
    "mm a day": ("velocity_m_per_day", "velocity_error_m_per_day"),
}


def series_figure(series: list[dict[str, Any]], forecast: dict[str, Any] | None) -> Figure:
    """A series that has no movement in 3D shows its displacement across the surface."""
    days = np.array([_day(row["time"]) for row in series])
    is_in_3d = any(row["movement_m"] is not None for row in series)
    shown = {
        label: keys
        for label, keys in (IN_3D if is_in_3d else ACROSS).items()
        if keys[0] in series[0]
    }
    figure, panels = new_figure(5.4, 3.4, (len(shown), 1), bottom=0.5)
    figure.subplots_adjust(left=0.14, top=0.97, hspace=0.08)
    for axes, (label, keys) in zip(panels, shown.items(), strict=True):
        values, errors = (1000 * np.array([row[key] for row in series], float) for key in keys)
        if len(series) > MOST_BARS:
            axes.fill_between(days, values - errors, values + errors, color=GAIN, alpha=0.2, lw=0)
            axes.plot(days, values, color=GAIN, linewidth=1)
        else:
            axes.errorbar(days, values, errors, color=GAIN, marker="o", markersize=3, linewidth=1)
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.set_ylabel(label)
        end = days[-1]
        if forecast:
            span = _day(forecast["earliest"]), _day(forecast["latest"])
            axes.axvspan(*span, color=LOSS, alpha=0.15, label="forecast of failure")
            axes.axvline(failure := _day(forecast["failure_time"]), color=LOSS, linestyle="--")
            end = min(span[1], failure + days[-1] - days[0])
        margin = 0.04 * (end - days[0]) or 1
        axes.set_xlim(days[0] - margin, end + margin)
        as_dates(axes.xaxis)
        if axes is not panels[-1]:
            axes.tick_params(labelbottom=False)
            axes.xaxis.get_offset_text().set_visible(False)
    if forecast:
        panels[0].legend(loc="upper left", frameon=False)
    return figure


def _day(iso: str) -> float:
    return float(date2num(datetime.fromisoformat(iso)))  # type: ignore[no-untyped-call]
