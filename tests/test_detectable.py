"""What a pair of surveys says that it would show, it shows."""

from itertools import product
from pathlib import Path

import laspy
import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, bowl, centres, ground, model, moved, rubble, sliding
from slopewatch.report.wording import detectable_sentences

STILL = sw.CompareOptions(motion=False, align=False)


def rolling(x, y):
    return 0.1 * x + 0.3 * np.sin(x / 4) * np.cos(y / 5)


SURVEYS = {
    "raster": lambda height, seed: model(height, 60, noise=0.03, seed=seed),
    "cloud": lambda height, seed: ground(height, 60, 6, noise=0.02, seed=seed),
}


@pytest.mark.parametrize("kind", SURVEYS)
def test_scars_of_the_stated_size_are_found_and_those_of_a_fifth_mostly_not(kind):
    earlier = SURVEYS[kind](rolling, 0)
    stated = sw.compare(earlier, SURVEYS[kind](rolling, 1), STILL).detectable
    places = np.array([*product(np.arange(8, 55, 11), repeat=2)])
    places = places + np.random.default_rng(0).uniform(-1, 1, places.shape)

    def share_found(volume):
        radius = (volume / (0.2 * np.pi)) ** (1 / 3)
        scars = [bowl(x, y, radius, 0.4 * radius) for x, y in places]
        later = SURVEYS[kind](lambda x, y: rolling(x, y) + sum(s(x, y) for s in scars), 1)
        found = [e.centre[:2] - UTM[:2] for e in sw.compare(earlier, later, STILL).events]
        return np.mean([any(np.hypot(*(c - p)) < radius for c in found) for p in places])

    assert stated.unjudged_area < 0.05 * stated.judged_area
    assert share_found(stated.event) >= 0.9
    assert share_found(stated.event / 5) < 0.5


@pytest.mark.parametrize("kind", SURVEYS)
def test_a_sheet_of_the_stated_thickness_is_found(kind):
    earlier = SURVEYS[kind](rolling, 0)
    sheet = sw.compare(earlier, SURVEYS[kind](rolling, 1), STILL).detectable.sheet
    later = SURVEYS[kind](lambda x, y: rolling(x, y) - sheet * (np.hypot(x - 25, y - 30) < 10.7), 1)
    assert sheet < 0.04
    assert sw.compare(earlier, later, STILL).total.loss == pytest.approx(360 * sheet, rel=0.3)


def test_movement_of_the_stated_length_is_found():
    earlier, later = (ground(rubble(14, 0.1), 14, 90, noise=0.003, seed=seed) for seed in (0, 1))
    still = sw.compare(earlier, later)
    least = still.detectable.movement
    assert not still.bodies and least < 0.06
    assert len(sw.compare(earlier, moved(later, sliding([least, 0, 0], 7, 7, 3.5))).bodies) == 1


def test_voids_noise_and_what_one_epoch_alone_covers_are_not_judged(cli):
    later = model(rolling, 40, noise=0.01, seed=1)
    x, y = centres(later)
    later.values[np.hypot(x - 10, y - 10) < 4] = np.nan
    later.values[x > 30] += np.random.default_rng(2).normal(0, 0.5, (x > 30).sum())
    sw.write_raster(model(rolling, 50, noise=0.01), "a.tif")
    sw.write_raster(later, "b.tif")
    detectable = cli.json("ddem", "a.tif", "b.tif", "--no-motion")["detectable"]
    assert detectable["unjudged_m2"] == pytest.approx(900 + 50 + 400, rel=0.15)
    assert detectable["movement_m"] is None
    assert "Most of the ground could not be judged" in Path("change/report.html").read_text("utf-8")
    smallest = sw.read_raster("change/detectable.tif").values
    assert np.array_equal(np.isnan(smallest), np.isnan(later.values))
    assert np.median(smallest[x > 32]) > 5 * detectable["event_m3"] > np.nanmedian(smallest[x < 20])


@pytest.mark.usefixtures("undrawn")
def test_between_clouds_a_shadow_in_either_or_both_is_not_judged(cli):
    def outside(*middles):
        return lambda x, y: np.all([np.hypot(x - m, y - 10) > 2.5 for m in middles], axis=0)

    for name, seed, keep in (("a", 0, outside(4, 10)), ("b", 1, outside(10, 16))):
        sw.write_cloud(ground(rolling, 20, 60, keep, noise=0.003, seed=seed), f"{name}.laz")
    summary = cli.json("ddem", "a.laz", "b.laz", "--no-motion", "--no-align")
    assert summary["detectable"]["unjudged_m2"] == pytest.approx(3 * np.pi * 2.5**2, rel=0.3)
    points = laspy.read("change/change.laz")
    assert np.isnan(points["detectable"][np.isnan(points["distance"])]).all()
    assert np.nanmedian(points["detectable"]) <= summary["detectable"]["event_m3"]


def test_the_sentences_say_what_is_not_known():
    known = {"event_m3": 0.013, "sheet_m": 0.0013, "movement_m": 0.46, "judged_m2": 3500}
    assert detectable_sentences(known | {"unjudged_m2": 934.2}) == [
        "These surveys would show a scar of 0.013 m³, a wide sheet 1.3 mm thick or movement of "
        "0.46 m; anything less may not show.",
        "930 m² (21%) could not be judged: a survey did not see that ground, or saw it too poorly.",
    ]
    assert detectable_sentences(known | {"event_m3": None}) == [
        "None of the ground could be judged."
    ]
