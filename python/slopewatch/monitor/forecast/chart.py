"""What the picture of a forecast shows."""

import numpy as np

from ...report.forecast_picture import Chart, Fitted
from .finding import Forecast
from .history import level_of, travel_of
from .outlook import Outlook, headline_of

CURVE_POINTS, CURVE_REACH = 300, 0.98  # the second as a share of the time left
MOST_IN_MILLIMETRES = 2.0  # m


def chart_of(outlook: Outlook, history: list[Forecast | None], name: str) -> Chart:
    record, found = outlook.record, outlook.forecast
    values = travel_of(record.values)
    is_small = record.is_in_metres and np.ptp(values) < MOST_IN_MILLIMETRES
    scale, unit = (1000, "mm") if is_small else (1, "m" if record.is_in_metres else None)
    fitted = None
    if found:
        curve = found.curve
        ages = np.linspace(curve.onset, -CURVE_REACH * curve.left, CURVE_POINTS)
        days = found.onset + curve.onset - ages
        along = days, scale * curve.at(ages), scale * abs(curve.speed_at(ages))
        fitted = Fitted(*along, found.failure, found.earliest, found.latest)
    return Chart(
        f"{name}: {headline_of(outlook)}",
        record.days,
        scale * values,
        unit,
        record.form != "days",
        fitted,
        np.array([(f.earliest, f.failure, f.latest) if f else (np.nan,) * 3 for f in history]),
        [level_of(*row) for row in zip(history, record.days, strict=True)],
    )
