"""A zone's displacement and velocity through time, and its forecast."""

from datetime import datetime
from typing import Any

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure

from .style import GAIN, LOSS, new_figure


def series_figure(series: list[dict[str, Any]], forecast: dict[str, Any] | None) -> Figure:
    def column(name: str) -> np.ndarray:
        return np.asarray(1000 * np.array([row[name] for row in series], float))

    def day(iso: str) -> float:
        return float(date2num(datetime.fromisoformat(iso)))  # type: ignore[no-untyped-call]

    days = np.array([day(row["time"]) for row in series])
    figure, panels = new_figure(10, 3, (1, 3 if forecast else 2))
    style: dict[str, Any] = {"color": GAIN, "marker": "o", "markersize": 3, "linewidth": 1}
    panels[0].errorbar(days, column("displacement_m"), column("displacement_error_m"), **style)
    panels[1].errorbar(
        days, column("velocity_m_per_day"), column("velocity_error_m_per_day"), **style
    )
    if forecast:
        middles, speeds = (
            (days[1:] + days[:-1]) / 2,
            np.abs(np.diff(column("displacement_m"))) / np.maximum(np.diff(days), 1e-9),
        )
        used = slice(1 - forecast["readings"], None)
        inverse = 1 / np.maximum(speeds[used], 1e-9)
        end = day(forecast["failure_time"])
        slope = np.nanmedian(inverse / (end - middles[used]))
        panels[2].plot(middles[used], inverse, "o", color=GAIN, markersize=3)
        panels[2].plot(
            [middles[used][0], end], [slope * (end - middles[used][0]), 0], "--", color=LOSS
        )
        panels[2].axvspan(day(forecast["earliest"]), day(forecast["latest"]), color=LOSS, alpha=0.2)
        panels[2].set_ylim(0, 1.5 * slope * (end - middles[used][0]))
    for axes, label in zip(
        panels,
        ("displacement (mm)", "velocity (mm a day)", "1 / velocity (days a mm)"),
        strict=False,
    ):
        locator = AutoDateLocator(minticks=2, maxticks=6)  # type: ignore[no-untyped-call]
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        axes.axhline(0, color="grey", linewidth=0.5)
        axes.set_ylabel(label)
    return figure
