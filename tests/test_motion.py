"""The field of vectors."""

import numpy as np
import pytest
import slopewatch as sw
from numpy.testing import assert_allclose, assert_array_equal
from scenes import UTM, ground, knocked, model, moved, rubble, sliding, tilted
from scipy import ndimage
from slopewatch.motion.calibration import radius_of
from slopewatch.report.wording import motion_caveats

DOWN = np.array([0, -1, -0.6]) / np.hypot(1, 0.6)
ROUGH = rubble(20, 0.1)
AS_THEY_LIE = sw.CompareOptions(align=False)


def scan(seed, height=ROUGH):
    return ground(height, density=90, seed=seed, noise=0.003)


def distances(motion, x=10, y=10):
    return np.hypot(*(motion.xyz - UTM - (x, y, 0))[:, :2].T)


def misses(motion, displacement):
    return np.linalg.norm(motion.displacement - displacement(motion.xyz - UTM), axis=1)


@pytest.mark.parametrize("metres", [0.05, 0.35, 2.5])
def test_a_slide_along_the_surface_is_measured_with_errors_that_hold(metres):
    slide = sliding(metres * DOWN, y=12)
    motion = sw.compare(scan(0), knocked(moved(scan(1), slide))).motion
    inside, outside = distances(motion, y=12) < 4, np.abs(motion.xyz[:, 0] - UTM[0] - 10) > 6
    miss = misses(motion, slide)
    assert motion.significant[inside].mean() > 0.9
    assert np.nanmedian(miss[inside]) < 0.007
    assert (miss <= motion.error)[inside].mean() > 0.9
    assert np.nanmedian(motion.error[inside]) < 0.025
    assert motion.significant[outside].mean() < 0.06
    assert (motion.directions[outside] == 3).mean() > 0.95


def test_a_flow_is_not_flattened():
    def flow(xyz):
        return np.outer(np.clip(1 - np.hypot(*(xyz[:, :2] - 10).T) ** 2 / 49, 0, 1), 0.6 * DOWN)

    motion = sw.compare(scan(0), moved(scan(1), flow)).motion
    inside, miss = distances(motion) < 5.5, misses(motion, flow)
    assert np.nanmedian(miss[inside]) < 0.015
    assert (miss <= motion.error)[inside].mean() > 0.9


def shifted(height, east, south, keep):
    """The heights of a hillside after the ground that `keep` chooses has glided down it."""

    def later(x, y):
        came = height(x - east, y + south) - 0.6 * south
        left = np.where(keep(x, y), 298 + 0.6 * y, height(x, y))
        return np.where(keep(x - east, y + south), came, left)

    return later


def test_tens_of_metres_are_found_between_rasters():
    height = rubble(150, 0.5)
    later = shifted(height, 6.2, 38.3, lambda x, y: np.hypot(x - 70, y - 105) < 35)
    change = sw.compare(model(height, 150, noise=0.01), model(later, 150, noise=0.01, seed=1))
    [body] = change.bodies
    assert_allclose(body.displacement, (6.2, -38.3, -0.6 * 38.3), atol=0.05)
    assert body.area == pytest.approx(np.pi * 35**2 * np.hypot(1, 0.6), rel=0.15)


@pytest.mark.parametrize("order", [1, -1])
def test_a_raster_and_a_cloud_are_compared(order):
    later = moved(scan(1), sliding(0.5 * DOWN))
    [body] = sw.compare(*[model(ROUGH, 20, 0.15), later][::order]).bodies
    assert_allclose(body.displacement, order * 0.5 * DOWN, atol=0.03)


def test_ground_that_changed_its_shape_is_followed_by_its_texture():
    height, bulges = rubble(80, 0.5), rubble(80, 0.5, seed=5)
    earlier = model(height, 80, noise=0.005)
    later = shifted(height, 0, 3.2, lambda x, y: np.hypot(x - 40, y - 42) < 25)
    later = model(later, 80, noise=0.005, seed=1)
    relief = model(lambda x, y: bulges(x, y) - 300 - 0.6 * y, 80).values
    inside = model(lambda x, y: np.hypot(x - 40, y - 39) < 25, 80).values
    later.values[:] += inside * 2 * ndimage.gaussian_filter(relief, 2)
    motion = sw.compare(earlier, later).motion
    inside = distances(motion, 40, 42) < 20
    miss = np.linalg.norm(motion.displacement[inside, :2] - (0, -3.2), axis=1)
    assert np.mean(miss < 0.25) > 0.8
    assert np.mean(miss <= motion.error[inside]) > 0.9


def furrowed(x, y):
    return 300 + 0.6 * y + 0.15 * np.sin(2 * x) + 0.1 * np.sin(3.7 * x)


@pytest.mark.parametrize(("height", "directions"), [(tilted, 1), (furrowed, 2)])
@pytest.mark.parametrize("noise", [0, 0.005])
def test_ground_that_could_have_slid_unseen_is_never_still(height, directions, noise):
    epochs = [ground(height, 12, 90, seed=seed, noise=noise) for seed in (0, 1)]
    change = sw.compare(*epochs, AS_THEY_LIE)
    assert (change.motion.directions == directions).mean() > 0.9
    assert np.isfinite(change.motion.error).mean() < 0.01
    assert "not known to be still" in motion_caveats(change.summary["motion"])[0]
    assert not change.bodies and change.motion.significant.mean() < 0.06


def test_relief_that_is_not_the_same_is_seldom_matched_by_chance():
    change = sw.compare(*(model(rubble(80, 0.5, seed), 80, noise=0.01) for seed in (0, 1)))
    assert (change.motion.directions > 0).mean() < 0.05 and not change.bodies


def test_the_steps_of_heights_in_whole_metres_are_no_bodies():
    epochs = [model(lambda x, y, lift=lift: np.round(0.03 * x + lift), 80) for lift in (0, 0.3)]
    assert not sw.compare(*epochs).bodies


@pytest.mark.parametrize("depth", [-0.5, 0.5])
def test_ground_that_is_gone_or_buried_has_no_vector(depth):
    fresh = rubble(20, 0.1, seed=3)

    def later(x, y):
        return np.where(np.hypot(x - 10, y - 10) < 4, fresh(x, y) + depth, ROUGH(x, y))

    change = sw.compare(scan(0), scan(1, later))
    inside = distances(change.motion) < 3.5
    assert np.isnan(change.motion.displacement[inside]).mean() > 0.99
    assert not change.motion.significant[inside].any()
    assert not change.bodies and change.events[0].body is None


def forest(seed):
    """Sparse, smooth ground under crowns whose leaves differ from scan to scan."""
    rng, layout = np.random.default_rng(seed), np.random.default_rng(9)
    floor = ground(lambda x, y: 300 + 0.6 * y, 130, 0.15, seed=seed, noise=0.05).xyz
    x, y = layout.uniform(0, 130, (2, 600))
    tops, radii = np.c_[x, y, 312 + 0.6 * y + layout.uniform(0, 6, 600)], layout.uniform(2, 4, 600)
    ways = rng.normal(size=(600, 130, 3))
    ways[..., 2] = np.abs(ways[..., 2])
    ways /= np.linalg.norm(ways, axis=2, keepdims=True)
    leaves = (tops[:, None] + radii[:, None, None] * ways).reshape(-1, 3)
    leaves += rng.normal(0, 0.15, leaves.shape) + UTM + (0, 0, 0.3 * seed)  # they grow
    classes = np.repeat([2, 5], [len(floor), len(leaves)])
    return sw.Cloud(np.vstack([floor, leaves]), "EPSG:32632", classes)


def test_under_forest_the_trees_show_a_slide_and_their_growth_is_none():
    change = sw.compare(forest(0), moved(forest(1), sliding(1.5 * DOWN, 65, 65, 35)))
    [body] = change.bodies
    inside = distances(change.motion, 65, 65) < 25
    assert_allclose(np.nanmedian(change.motion.displacement[inside], axis=0), 1.5 * DOWN, atol=0.2)
    assert np.linalg.norm(body.centre - UTM - (65, 65, 339)) < 5
    assert change.summary["motion"]["canopy_share"] > 0.8


def test_ground_that_is_lost_among_standing_trees_has_no_vector():
    later = forest(1)
    is_lost = later.is_ground & (np.hypot(*(later.xyz - UTM - 65)[:, :2].T) < 20)
    later.xyz[is_lost, 2] -= 2
    motion = sw.compare(forest(0), later).motion
    assert not motion.directions[distances(motion, 65, 65) < 15].any()
    assert (motion.directions[distances(motion, 65, 65) > 25] == 3).mean() > 0.9


def test_leaves_that_blow_about_on_rock_move_nothing():
    def leafy(seed):
        bush = np.random.default_rng(seed).normal(0, 0.6, (12_000, 3)) + UTM + (10 + seed, 10, 308)
        rock = scan(seed).xyz
        classes = np.repeat([2, 5], [len(rock), len(bush)])
        return sw.Cloud(np.vstack([rock, bush]), "EPSG:32632", classes)

    change = sw.compare(leafy(0), leafy(1))
    assert not change.bodies and change.summary["motion"]["canopy_share"] == 0


def test_the_error_of_the_alignment_is_in_that_of_each_vector():
    later = moved(scan(1), sliding(0.03 * DOWN))
    change = sw.compare(scan(0), later, sw.CompareOptions(registration_error=0.02))
    assert np.nanmin(change.motion.error) > 1.96 * 0.02
    assert not change.bodies


def test_a_scene_that_slid_whole_is_one_body_if_it_is_said_to_be_aligned():
    change = sw.compare(scan(0), moved(scan(1), sliding(0.8 * DOWN, radius=99)), AS_THEY_LIE)
    [body] = change.bodies
    assert_allclose(body.displacement, 0.8 * DOWN, atol=0.005)
    assert not change.summary["motion"]["calibrated"]


@pytest.mark.parametrize("sigmas", [(1, 0, 0), (1, 1, 0.1), (2, 1, 0.5), (1, 1, 1)])
def test_the_radius_holds_95_in_100(sigmas):
    errors = np.random.default_rng(0).normal(size=(100_000, 3)) * sigmas
    radius = radius_of(np.diag(np.square(sigmas, dtype=float))[None])
    assert np.mean(np.linalg.norm(errors, axis=1) < radius) == pytest.approx(0.95, abs=0.006)


def test_threads_do_not_change_a_vector():
    epochs, found = (scan(0), moved(scan(1), sliding(DOWN))), []
    try:
        for threads in (1, 5):
            sw.set_threads(threads)
            found.append(sw.compare(*epochs, AS_THEY_LIE).motion)
    finally:
        sw.set_threads(None)
    assert_array_equal(found[0].displacement, found[1].displacement)
    assert_array_equal(found[0].error, found[1].error)


def test_a_scrap_of_ground_has_no_vectors_and_says_so():
    change = sw.compare(*(ground(ROUGH, 1.5, 40, seed=seed) for seed in (0, 1)), AS_THEY_LIE)
    assert not change.motion.directions.any()
    assert "could not be measured" in motion_caveats(change.summary["motion"])[0]
