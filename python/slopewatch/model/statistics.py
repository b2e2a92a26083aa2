"""Figures that outliers do not move."""

import numpy as np

from .arrays import Floats

MAD_SIGMAS = 1.4826  # standard deviations of a Gaussian in its median absolute deviation


def nmad(values: Floats) -> float:
    """A standard deviation about zero."""
    return MAD_SIGMAS * float(np.median(np.abs(values)))
