"""The field of vectors beside windowed ICP with small_gicp, on the same aligned ground.

The later scan's truth is LATER.vectors.npy: for some places on the earlier ground, rows of x, y, z,
dx, dy and dz. Without it, the ground is taken to be still. Both programs are timed from the thinned
ground to a vector for each of slopewatch's windows, and judged at the places of the truth.
"""

import argparse
import os
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import small_gicp
from measure import SLOPEWATCH, alternating, print_table, process, timed
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from slopewatch import _core
from slopewatch.alignment.fitting import Hints, fit_motion
from slopewatch.alignment.survey import prepare
from slopewatch.motion.field import Known, measure_movement
from slopewatch.points.held import IN_MEMORY
from slopewatch.points.scan import Scan

Floats = NDArray[np.float64]
THREADS = os.cpu_count() or 1
LEAST_POINTS = 30


def windowed(before: Floats, after: Floats, places: Floats, radius: float, kind: str) -> Floats:
    """The later ground's tree and normals are made once, and shared by all the windows."""
    origin = before.mean(axis=0)
    target = small_gicp.PointCloud(after - origin)
    tree = small_gicp.KdTree(target, THREADS)
    small_gicp.estimate_normals_covariances(target, tree, num_threads=THREADS)
    index = cKDTree(before - origin, balanced_tree=False)

    def vector(place: Floats) -> Floats:
        points = index.data[index.query_ball_point(place, radius)]
        if len(points) < LEAST_POINTS:
            return np.full(3, np.nan)
        # About its own middle, so that a turn is no shift.
        source, start = small_gicp.PointCloud(points - place), np.eye(4)
        start[:3, 3] = place
        if kind == "GICP":
            small_gicp.estimate_covariances(source)
        found = small_gicp.align(target, source, tree, start, kind, num_threads=THREADS)
        return np.asarray(found.T_target_source[:3, 3] - place)

    return np.array([vector(place) for place in places - origin])


def rows(scans: list[Path], radii: list[float], kinds: list[str]) -> Iterator[list[Any]]:
    earlier = prepare(IN_MEMORY, Scan.open(IN_MEMORY, scans[0]))
    later = prepare(IN_MEMORY, Scan.open(IN_MEMORY, scans[1]), earlier)
    fitted = fit_motion(earlier, later, Hints())
    later = later.moved(fitted.placement)
    before, after = earlier.even.xyz, later.even.xyz
    places = _core.track(before, after, before[:0]).centre
    known = scans[1].with_suffix(".vectors.npy")
    truth = np.load(known) if known.exists() else np.column_stack([places, 0 * places])
    is_moving = truth[:, 3:].any(axis=1)

    def misses(at: Floats, vectors: Floats) -> list[float | None]:
        found = np.isfinite(vectors[:, 0])
        nearest = cKDTree(at[found]).query(truth[:, :3])[1]
        miss = 1000 * np.linalg.norm(vectors[found][nearest] - truth[:, 3:], axis=1)
        return [float(np.median(miss[m])) if m.any() else None for m in (is_moving, ~is_moving)]

    movement, seconds = timed(
        measure_movement, earlier, later, Known(fitted.errors, [], True), repeats=3
    )
    motion = movement.motion
    yield ["slopewatch", len(places), seconds, *misses(motion.xyz, motion.displacement)]
    for kind in kinds:
        for radius in radii:
            vectors, seconds = timed(windowed, before, after, places, radius, kind)
            yield [
                f"small_gicp {kind}, {radius:g} m",
                len(places),
                seconds,
                *misses(places, vectors),
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scans", type=Path, nargs=2, help="two epochs")
    parser.add_argument("--radii", type=float, nargs="*", default=[1, 2], help="for small_gicp")
    parser.add_argument("--kinds", nargs="+", default=["PLANE_ICP", "GICP"])
    arguments = parser.parse_args()
    print_table(
        ["program", "windows", "s", "moving: median miss mm", "still: median miss mm"],
        rows(arguments.scans, arguments.radii, arguments.kinds),
    )
    with tempfile.TemporaryDirectory() as folder:
        command = partial(process, *SLOPEWATCH, "ddem", *arguments.scans, "-q", "-o", folder)
        without, whole = alternating([partial(command, "--no-motion"), command], repeats=4)
    print(f"\nddem takes {whole:.2f} s, and {without:.2f} s with --no-motion")


if __name__ == "__main__":
    main()
