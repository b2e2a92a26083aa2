"""A rough slope, and what can happen to it. `x` runs along it and `up` up it, in metres."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

Points = NDArray[np.float64]
Part = tuple[float, float, float, float]  # x from and to, then up from and to
Change = Callable[["Slope", Points], Points]  # it makes the points that are not seen NaN

WIDTH, LENGTH, POINTS, NOISE = 20.0, 17.5, 15_000, 0.005
STEP, CELL = 0.02, 0.05  # of the profile, and of the relief
DOWN, OUT = np.array([0, -0.766, -0.643]), np.array([0, -0.643, 0.766])  # of the 40 degree part
UP = np.array([0, 0, 1.0])
BODY, ALL = (6, 14, 4, 11), (-9, 99, -9, 99)


class Slope:
    """A toe, a slope of 40 degrees, a rock band and a crest."""

    def __init__(self, seed: int, relief: float = 0.09) -> None:
        self.seed, self.stations = seed, np.arange(0, LENGTH + STEP, STEP)
        dips = np.select([self.stations < end for end in (2.5, 13, 16)], [3.0, 40.0, 75.0], 10.0)
        self.dips = np.radians(ndimage.gaussian_filter1d(dips, 20, mode="nearest"))
        waves = np.hypot(*np.meshgrid(*[np.fft.fftfreq(512, CELL)] * 2))
        weights = np.where((waves > 1 / 8) & (waves < 1 / 0.3), np.maximum(waves, 1e-9) ** -1.8, 0)
        noise = np.random.default_rng(seed).normal(size=waves.shape)
        rough = np.fft.ifft2(weights * np.fft.fft2(noise)).real
        self.rough = rough * relief / rough.std()

    def scan(self, day: int, *changes: Change) -> Points:
        rng = np.random.default_rng([self.seed, day])
        self.x, self.up = rng.uniform(0, WIDTH, POINTS), rng.uniform(0, LENGTH, POINTS)
        profile = (STEP * np.cumsum(part(self.dips)) for part in (np.cos, np.sin))
        dip, y, z = (np.interp(self.up, self.stations, each) for each in (self.dips, *profile))
        self.normal, self.smooth = np.c_[0 * dip, -np.sin(dip), np.cos(dip)], np.c_[self.x, y, z]
        xyz = self.smooth + self.normal * self.relief(self.x, self.up)
        for change in changes:
            xyz = change(self, xyz)
        xyz = xyz[np.isfinite(xyz).all(axis=1)]
        return xyz + rng.normal(0, NOISE, xyz.shape) + rng.normal(0, NOISE, 3)

    def relief(self, x: Points, up: Points) -> Points:
        places = [x / CELL, up / CELL]
        return ndimage.map_coordinates(self.rough, places, order=1, mode="grid-wrap")[:, None]

    def within(self, part: Part, edge: float = 0.3) -> Points:
        insets = [self.x - part[0], part[1] - self.x, self.up - part[2], part[3] - self.up]
        return np.clip(np.min(insets, axis=0) / edge, 0, 1)[:, None]


def shift(part: Part, vector: Points) -> Change:
    return lambda slope, xyz: xyz + slope.within(part) * vector


def tilt(part: Part, pivot: tuple[float, float, float], degrees: float) -> Change:
    turn = Rotation.from_euler("x", degrees, degrees=True)
    return lambda slope, xyz: xyz + slope.within(part) * (turn.apply(xyz - pivot) + pivot - xyz)


def fall(part: Part, depth: float, edge: float = 0.5) -> Change:
    """A negative depth makes a heap."""

    def change(slope: Slope, xyz: Points) -> Points:
        scar = slope.smooth + slope.normal * (slope.relief(slope.x + 7, slope.up + 11) - depth)
        return xyz + slope.within(part, edge) * (scar - xyz)

    return change


def hide(part: Part) -> Change:
    return lambda slope, xyz: np.where(slope.within(part) > 0, np.nan, xyz)


def thinned(share: float) -> Change:
    return lambda slope, xyz: np.where(_lots(xyz) < share, xyz, np.nan)


def snow(depth: float, part: Part = (2, 12, 1, 10)) -> Change:
    return lambda slope, xyz: (
        xyz + slope.within(part, 1.5) * (0.7 * (slope.smooth - xyz) + depth * UP)
    )


def plants(part: Part, lowest: float, highest: float) -> Change:
    def change(slope: Slope, xyz: Points) -> Points:
        return xyz + slope.within(part, 1.5) * (lowest + (highest - lowest) * _lots(xyz)) * UP

    return change


def lorry(x: float = 7) -> Change:
    along, over = np.random.default_rng(0).uniform((x, 0.4), (x + 6, 4.5), (900, 2)).T
    body = np.c_[along, 0.3 + np.maximum(over - 2.5, 0), np.minimum(over, 2.5)]
    return lambda slope, xyz: np.r_[hide((x, x + 6, 0.3, 4))(slope, xyz), body]


def _lots(xyz: Points) -> Points:
    return np.random.default_rng(1).random((len(xyz), 1))
