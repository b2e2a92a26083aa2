"""How the filter's time follows threads and points, and the whole command beside others."""

import argparse
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import SLOPEWATCH, alternating, isolated, print_table, program, side_by_side

REWRITE = "import laspy, sys; laspy.read(sys.argv[1]).write(sys.argv[2])"


def filter_times(scan: Path, denser: Path | None, repeats: int) -> list[tuple[str, int, float]]:
    import slopewatch as sw

    cloud = sw.read_cloud(scan)
    clouds = {"one thread": cloud, "all threads": cloud}
    clouds["ten side by side"] = sw.Cloud(side_by_side(cloud.xyz, 10))
    if denser:
        clouds["denser"] = sw.read_cloud(denser)

    def run(name: str, points: sw.Cloud) -> None:
        sw.set_threads(1 if name == "one thread" else None)
        sw.filter_ground(points)

    seconds = alternating([lambda n=n, p=p: run(n, p) for n, p in clouds.items()], repeats)
    return [(name, len(clouds[name]), s) for name, s in zip(clouds, seconds, strict=True)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scan", type=Path, help="a LAZ file")
    parser.add_argument("--denser", type=Path, help="the same slope, with more points")
    parser.add_argument("--repeats", type=int, default=5, help="report the best of this many")
    arguments = parser.parse_args()
    rows, _ = isolated(filter_times, arguments.scan, arguments.denser, arguments.repeats)
    print_table(["filter", "points", "seconds"], rows)
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch) / "out.laz"
        scan, ours = arguments.scan, [sys.executable, *SLOPEWATCH]
        commands = {
            "slopewatch filter": [*ours, "filter", scan, "-o", output, "--quiet"],
            "laspy": [sys.executable, "-c", REWRITE, scan, output],
            "slopewatch --help": [*ours, "--help"],
        }
        if pdal := shutil.which("pdal"):
            commands["pdal translate IN OUT smrf"] = [pdal, "translate", scan, output, "smrf"]
        runs = [[program(*words) for words in commands.values()] for _ in range(arguments.repeats)]
    best = np.min(runs, axis=0).tolist()
    print_table(
        ["process", "seconds", "peak MB"], ([n, *b] for n, b in zip(commands, best, strict=True))
    )


if __name__ == "__main__":
    main()
