"""What one more epoch costs the monitor as its series grows, and what an idle run costs."""

import argparse
import os
import tempfile
from datetime import date, timedelta
from pathlib import Path

from measure import SLOPEWATCH, print_table, process
from slopewatch import write_cloud
from slopewatch.model.synthetic import Slope


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=100)
    epochs = parser.parse_args().epochs
    slope, seconds = Slope(width=10, density=60, trees=1, shrubs=4, changes=()), []
    with tempfile.TemporaryDirectory() as folder:
        site = Path(folder) / "site.toml"
        site.write_text('name = "Benchmark"')
        for number in range(epochs):
            scan = site.with_name("inbox") / f"{date(2026, 1, 1) + timedelta(number)}.laz"
            write_cloud(slope.scan(number).cloud, scan)
            os.utime(scan, (0, 0))  # or the monitor waits to see whether it is still being copied
            seconds.append(process(*SLOPEWATCH, "monitor", site, "--quiet")[0])
        idle = min(process(*SLOPEWATCH, "monitor", site)[0] for _ in range(5))
    print_table(
        ["10th epoch s", f"{epochs}th epoch s", "idle run s"],
        [[min(seconds[8:11]), min(seconds[-3:]), idle]],
    )


if __name__ == "__main__":
    main()
