"""What the filter's page is drawn from."""

from pathlib import Path

import numpy as np
import pytest
import slopewatch as sw
from slopewatch.ground.classified import Classified
from slopewatch.points.held import IN_MEMORY
from slopewatch.points.scan import Scan
from slopewatch.report.class_views import class_views


@pytest.mark.parametrize("side", [1, -1])
def test_a_wall_is_seen_from_where_its_bush_is(side):
    random = np.random.default_rng(0)
    wall = random.uniform(0, 1, (40_000, 3)) * (0.01, 20, 10)
    bush = random.normal((2 * side, 10, 5), 0.4, (3000, 3))
    views = class_views(Classified.of(Scan.open(IN_MEMORY, sw.Cloud(np.r_[wall, bush]))))
    left, right, bottom, top = views.extent
    assert (right - left, top - bottom) == pytest.approx((20, 10), abs=0.3)
    middle = tuple(size // 2 for size in views.ground.shape)
    assert views.other[middle] > 2 > 0.1 > np.nanmax(views.ground)
    section = views.sections[1]
    into_slope = section.points[:, 0]
    assert np.abs(into_slope[section.classes == 2]).max() < 0.05
    assert np.median(into_slope[section.classes != 2]) == pytest.approx(-2, abs=0.2)


@pytest.mark.parametrize("lines", ["0 0 0\n", "0 0 0\n1 1 1\n2 2 2\n", "5 5 5\n" * 50])
def test_a_cloud_with_no_ground_still_gets_its_page(cli, lines):
    Path("few.xyz").write_text(lines)
    assert cli.json("filter", "few.xyz", "--report", "page.html")["ground"] == 0
    assert "0 of" in Path("page.html").read_text()


def test_the_page_cannot_take_the_place_of_another_output(cli, epochs):
    refusal = cli.refusal("filter", epochs[0], "-o", "out.laz", "--report", "out.laz")
    assert "must end in .html" in refusal
    assert not Path("out.laz").exists()
