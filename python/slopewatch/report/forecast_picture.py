"""A record of displacement, the curve fitted to it, and how its forecast changed."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..model.arrays import Floats
from .style import GAIN, LOSS, as_dates, new_figure

LEVEL_COLOURS = {"ok": "#6f6f6f", "warning": "#e69f00", "alarm": LOSS}
MOST_MARKERS = 400  # beyond which readings are a line
SPEED_STEPS = 16  # between which inverse velocity is shown
TITLE_LETTERS = 120


class Fitted(NamedTuple):
    """From the onset until just before the failure."""

    days: Floats
    values: Floats
    speeds: Floats
    failure: float
    earliest: float
    latest: float


class Chart(NamedTuple):
    title: str
    days: Floats  # since 1970, if they are dates
    values: Floats
    unit: str | None
    are_dates: bool
    fitted: Fitted | None
    history: Floats  # for each reading: the earliest, likeliest and latest failure, or NaN
    levels: list[str]


def forecast_figure(chart: Chart) -> Figure:
    figure, (whole, recent, inverse, history) = new_figure(12, 7.5, (2, 2))
    figure.subplots_adjust(top=0.89, wspace=0.22, hspace=0.32)
    title = chart.title if len(chart.title) <= TITLE_LETTERS else f"…{chart.title[-TITLE_LETTERS:]}"
    figure.suptitle(title, parse_math=False)
    start = chart.fitted.days[0] if chart.fitted else np.quantile(chart.days, 0.7, method="lower")
    shown = chart.days >= start
    _displacement(whole, chart, np.ones_like(shown), "The whole record")
    _displacement(
        recent, chart, shown, "Since the onset" if chart.fitted else "The newest readings"
    )
    _inverse_velocity(inverse, chart, shown)
    _history(history, chart)
    if chart.fitted:
        _fit(whole, recent, inverse, chart, chart.fitted)
    inverse.set_xlim(recent.get_xlim())
    for axes in (whole, recent, inverse, history):
        axes.ticklabel_format(useOffset=False, style="plain")
        if chart.are_dates:
            as_dates(axes.xaxis)
        else:
            axes.set_xlabel("day")
    if chart.are_dates and np.isfinite(chart.history).any():
        as_dates(history.yaxis)
    return figure


def _displacement(axes: Axes, chart: Chart, shown: np.ndarray, title: str) -> None:
    style = "o" if shown.sum() <= MOST_MARKERS else "-"
    days, values = chart.days[shown], chart.values[shown]
    axes.plot(days, values, style, color=GAIN, markersize=3, linewidth=0.7, label="readings")
    axes.set(title=title, ylabel=f"displacement ({chart.unit or 'as recorded'})")
    if days[0] == days[-1]:
        axes.set_xlim(days[0] - 1, days[0] + 1)


def _inverse_velocity(axes: Axes, chart: Chart, shown: np.ndarray) -> None:
    """Between the means of runs of readings, since the speed between two is mostly noise."""
    runs = np.array_split(np.flatnonzero(shown), min(int(shown.sum()), SPEED_STEPS + 1))
    days, values = (np.array([a[run].mean() for run in runs]) for a in (chart.days, chart.values))
    moves = np.diff(values) * np.sign(values[-1] - values[0])
    middles = (days[1:] + days[:-1]) / 2
    axes.plot(
        middles[moves > 0], np.diff(days)[moves > 0] / moves[moves > 0], "o", color=GAIN, ms=4
    )
    axes.set(title="Inverse velocity", ylabel=f"days for each {chart.unit or 'unit'}")
    axes.set_ylim(bottom=0)


def _fit(whole: Axes, recent: Axes, inverse: Axes, chart: Chart, fitted: Fitted) -> None:
    now, onset = chart.days[-1], fitted.days[0]
    end = min(fitted.latest, fitted.failure + now - onset)
    for axes in (whole, recent):
        low, high = axes.get_ylim()
        axes.plot(fitted.days, fitted.values, color=LOSS, linewidth=1.2, label="Voight's law")
        room = 0.3 * (high - low)
        rises = fitted.values[-1] > fitted.values[0]
        axes.set_ylim((low, high + room) if rises else (low - room, high))
    inverse.plot([*fitted.days, fitted.failure], [*1 / fitted.speeds, 0], color=LOSS, linewidth=1.2)
    inverse.set_ylim(0, 1.6 / fitted.speeds[0])
    for axes in (whole, recent, inverse):
        axes.axvline(onset, color="black", linestyle=":", label="onset")
        axes.axvline(fitted.failure, color=LOSS, linestyle="--", label="likeliest failure")
        axes.axvspan(fitted.earliest, fitted.latest, color=LOSS, alpha=0.12, label="its interval")
    for axes, start in ((whole, chart.days[0]), (recent, onset)):
        axes.set_xlim(start - 0.03 * (end - start), end + 0.03 * (end - start))
    whole.legend(loc="upper left" if rises else "lower left", framealpha=0.9)


def _history(axes: Axes, chart: Chart) -> None:
    axes.set_title("The forecast at each reading")
    earliest, failure, latest = chart.history.T
    given = np.isfinite(failure)
    if not given.any():
        axes.text(0.5, 0.5, "No reading gave one", ha="center", transform=axes.transAxes)
        axes.set(xlim=(chart.days[0] - 1, chart.days[-1] + 1), yticks=[])
        return
    is_new = given & np.append(True, failure[1:] != failure[:-1])
    for level, colour in LEVEL_COLOURS.items():
        if (own := is_new & (np.array(chart.levels) == level)).any():
            axes.vlines(chart.days[own], earliest[own], latest[own], colour, alpha=0.4)
            axes.plot(chart.days[own], failure[own], "o", color=colour, markersize=3, label=level)
    ends = [chart.days[given][0], chart.days[-1]]
    axes.plot(ends, ends, color="black", linewidth=0.7, label="time of the reading")
    axes.set_ylabel("failure" if chart.are_dates else "day of failure")
    axes.legend(framealpha=0.9)
