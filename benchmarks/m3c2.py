"""M3C2 beside py4dgeo, with the same ground, core points and scales. Times include indexing."""

import argparse
import logging
import os
import tempfile
from pathlib import Path

import numpy as np
import slopewatch as sw
from measure import print_table, timed

# py4dgeo cuts its cylinder into reach / radius slabs, and drops points exactly on a cut. With an
# even number, one cut runs through the core point, which is then missing from its own average.
SCALES = ((0.25, 0.1, 1.1), (0.5, 0.25, 2.25))
CORES = 175_000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path)
    parser.add_argument("later", type=Path)
    scans = [sw.filter_ground(sw.read_cloud(path)) for path in vars(parser.parse_args()).values()]
    origin = scans[0].xyz[0]
    grounds = [scan.xyz[scan.is_ground] - origin for scan in scans]
    clouds = [sw.Cloud(xyz, None, np.full(len(xyz), 2)) for xyz in grounds]
    cores = grounds[0][:: len(grounds[0]) // CORES + 1].copy()

    os.chdir(tempfile.gettempdir())  # py4dgeo leaves a log where it runs
    import py4dgeo

    logging.disable(logging.INFO)

    def theirs(normal: float, cylinder: float, reach: float) -> np.ndarray:
        epochs = tuple(py4dgeo.Epoch(xyz) for xyz in grounds)
        return py4dgeo.M3C2(
            epochs=epochs,
            corepoints=cores,
            normal_radii=[normal],
            cyl_radius=cylinder,
            max_distance=reach,
        ).run()[0]

    rows = []
    for normal, cylinder, reach in SCALES:
        options = sw.M3C2Options(normal_radius=normal, cylinder_radius=cylinder, max_distance=reach)
        result, our_seconds = timed(sw.m3c2, *clouds, options, cores, repeats=5)
        expected, their_seconds = timed(theirs, normal, cylinder, reach, repeats=5)
        # py4dgeo turns every normal up, which reverses its distances under an overhang.
        ours = result.attributes["distance"] * np.sign(result.attributes["normal_z"])
        agree = np.isclose(ours, expected, rtol=0, atol=1e-4, equal_nan=True)
        rows.append(
            [
                len(cores),
                normal,
                cylinder,
                reach,
                our_seconds,
                their_seconds,
                100 * float(agree.mean()),
            ]
        )
    print_table(
        [
            "core points",
            "normal m",
            "cylinder m",
            "reach m",
            "slopewatch s",
            "py4dgeo s",
            "% within 0.1 mm",
        ],
        rows,
    )


if __name__ == "__main__":
    main()
