"""The time of failure, from a series of displacements. `docs/forecasts.md` has the method."""

from .finding import Forecast, forecast

__all__ = ["Forecast", "forecast"]
