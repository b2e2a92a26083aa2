"""Positive openness beside rvt-py: eight directions, ten cells."""

import argparse

import numpy as np
import rvt.vis
from measure import print_table, timed
from scipy.ndimage import gaussian_filter
from slopewatch import _core

CELL, REACH = 0.5, 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=4000, help="along each side")
    cells = parser.parse_args().cells
    heights = gaussian_filter(
        np.random.default_rng(0).normal(0, 8, (cells, cells)).astype(np.float32), 3
    )

    def theirs() -> np.ndarray:
        views = rvt.vis.sky_view_factor(
            heights, CELL, compute_svf=False, compute_opns=True, svf_n_dir=8, svf_r_max=REACH
        )
        return views["opns"]

    horizons, our_seconds = timed(_core.horizons, heights, CELL, REACH, repeats=2)
    ours = horizons.positive
    expected, their_seconds = timed(theirs)
    # rvt-py mirrors the grid at its edges, where slopewatch continues the slope.
    apart = np.abs(ours - expected)[REACH:-REACH, REACH:-REACH].max()
    print_table(
        ["cells", "slopewatch s", "rvt-py s", "most apart, degrees"],
        [[heights.size, our_seconds, their_seconds, f"{apart:.4f}"]],
    )


if __name__ == "__main__":
    main()
