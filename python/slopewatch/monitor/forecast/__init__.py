"""The time of failure, from a series of displacements. `docs/forecasts.md` has the method."""

from .finding import LEAST_READINGS, Forecast, forecast

__all__ = ["LEAST_READINGS", "Forecast", "forecast"]
