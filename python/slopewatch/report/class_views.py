"""What the filter made of a scan, face on and in sections, gathered run by run."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .. import _core
from ..ground.classified import Classified
from ..model.arrays import Bytes, Floats, Singles
from ..model.cloud import GROUND, LOW_OUTLIER
from ..model.frames import frame_at
from ..points.strays import belonging_with
from .face_view import FaceView

RUN_POINTS, SAMPLE_POINTS = 200_000, 20_000
PLANE_POINTS = 30
MOST_PIXELS = 1200
# The share of the points that may lie beyond each side of the picture.
CROPPED_SHARE = 0.001
# A pixel's side and a section's thickness, in spacings of the ground.
PIXEL_SPACINGS, SECTION_SPACINGS = 1.5, 5.0
# Each section has this share of the points to its left.
SECTION_SHARES = {"A": 0.2, "B": 0.5, "C": 0.8}
MOST_SECTION_POINTS, MOST_LOW_MARKS = 100_000, 2000
# Of the slope above which "upward" no longer tells which side of the ground is air.
UPRIGHT_COSINE = 0.2
LEAST_LENGTH = 0.001  # metres
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Section:
    """An upright slice down the slope. Lengths are metres."""

    name: str
    across: float  # its place in the face-on view
    thickness: float
    points: Floats  # into the slope, and height
    classes: Bytes


@dataclass(frozen=True)
class ClassViews:
    view: FaceView
    extent: tuple[float, float, float, float]  # left, right, bottom, top
    cell: float
    # How near to the viewer each pixel's nearest point is, or minus infinity. Bottom row first.
    ground: Singles
    other: Singles
    low_outliers: Floats  # across and up
    sections: list[Section]


def class_views(classified: Classified) -> ClassViews:
    count = len(classified.scan.points)
    sample, ground = _samples(classified)
    has_surface = len(ground) > PLANE_POINTS
    view = _facing(ground, sample) if has_surface else FaceView(frame_at(sample.mean(axis=0), UP))
    places = view.project(sample)
    low, high = np.quantile(places[:, :2], [CROPPED_SHARE, 1 - CROPPED_SHARE], axis=0)
    spacing = float((high - low).max()) / len(sample) ** 0.5 + LEAST_LENGTH
    if has_surface:
        sampled = float(np.median(_core.plan_spacings(view.project(ground))))
        spacing = max(sampled * (len(ground) / classified.ground_count) ** 0.5, LEAST_LENGTH)
    cell = max(PIXEL_SPACINGS * spacing, float((high - low).max()) / MOST_PIXELS)
    columns, rows = ((high - low) // cell + 1).astype(int)
    thickness = float(f"{max(SECTION_SPACINGS * spacing, 2 * cell):.1g}")
    cuts = np.quantile(places[:, 0], list(SECTION_SHARES.values()), method="nearest")
    shares = (np.abs(places[:, :1] - cuts) < thickness / 2).mean(axis=0)
    steps = (shares * count // MOST_SECTION_POINTS + 1).astype(int)

    nearness = np.full((2, rows, columns), -np.inf, np.float32)
    slices: list[list[tuple[Floats, Bytes]]] = [[] for _ in cuts]
    marks = np.empty((0, 2))
    for xyz, found in _runs(classified):
        seen = view.project(xyz)
        at = np.floor((seen[:, :2] - low) / cell)
        is_low = found == LOW_OUTLIER
        shown = ((at >= 0) & (at < (columns, rows))).all(axis=1)
        marks = np.concatenate([marks, seen[shown & is_low, :2]])[:MOST_LOW_MARKS]
        shown &= ~is_low
        column, row = at[shown].astype(np.int64).T
        pixels = ((found[shown] != GROUND) * rows + row) * columns + column
        np.maximum.at(nearness.ravel(), pixels, seen[shown, 2].astype(np.float32))
        is_beside = np.abs(seen[:, 1] - (low[1] + high[1]) / 2) < rows * cell
        for parts, cut, step in zip(slices, cuts, steps, strict=True):
            inside = np.flatnonzero(is_beside & (np.abs(seen[:, 0] - cut) < thickness / 2))[::step]
            side_on = np.column_stack([view.into_slope(xyz[inside]), xyz[inside, 2]])
            parts.append((side_on, found[inside]))
    sections = [
        Section(name, float(cut), thickness, *map(np.concatenate, zip(*parts, strict=True)))
        for name, cut, parts in zip(SECTION_SHARES, cuts, slices, strict=True)
    ]
    extent = low[0], low[0] + columns * cell, low[1], low[1] + rows * cell
    return ClassViews(view, extent, cell, nearness[0], nearness[1], marks, sections)


def _runs(classified: Classified) -> Iterator[tuple[Floats, Bytes]]:
    found = classified.verdict.found
    assert found is not None
    for first, run in classified.scan.points.runs():
        classes = found.classes.between(first, len(run.xyz))
        for start in range(0, len(classes), RUN_POINTS):
            yield run.xyz[start : start + RUN_POINTS], classes[start : start + RUN_POINTS]


def _samples(classified: Classified) -> tuple[Floats, Floats]:
    """Of all points, and of the ground. Random, since scan rows would alias; and without strays."""
    random, points, ground = np.random.default_rng(0), [], []
    for xyz, classes in _runs(classified):
        lots = random.random(len(xyz)) / SAMPLE_POINTS
        points.append(xyz[lots * len(classified.scan.points) < 1])
        ground.append(xyz[(lots * classified.ground_count < 1) & (classes == GROUND)])
    belongs = belonging_with(np.concatenate(points))
    sample, of_ground = (xyz[belongs(xyz)] for xyz in map(np.concatenate, (points, ground)))
    return sample, of_ground


def _facing(ground: Floats, points: Floats) -> FaceView:
    """From the side of the ground that is air: above it, or where a wall's plants are."""
    outward = np.linalg.eigh(np.cov(ground.T))[1][:, 0]
    air = UP if abs(outward[2]) > UPRIGHT_COSINE else points.mean(axis=0) - ground.mean(axis=0)
    outward *= np.copysign(1, outward @ air)
    normals = _core.Index(ground).planes(ground, PLANE_POINTS).normal
    sides = normals @ (UP + 2 * UPRIGHT_COSINE * outward)
    return FaceView.of(ground, normals * np.copysign(1, sides)[:, None])
