"""One survey that holds several kinds of ground, or was made in several ways."""

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, room
from slopewatch.ground.survey_kind import MOST_WALLS
from slopewatch.model.source import provenance_of
from slopewatch.points import budget
from test_airborne import flight, hill


def plateau(wall_height, size=80, density=10):
    """A flight over a house, and a cliff that leans out by 10°. Returns its parts."""
    rng = np.random.default_rng(0)
    x, y = rng.uniform(0, size, (2, density * size**2))
    is_roof = (abs(x - 20) < 8) & (abs(y - 20) < 6)
    land = np.c_[x, y, wall_height * (y > 50) + 6 * is_roof]
    along, up = rng.uniform(0, (size, wall_height), (density * size * wall_height, 2)).T
    wall = np.c_[along, 50 + 0.18 * (wall_height - up), up]
    parts = {"land": land[~is_roof], "wall": wall, "roof": land[is_roof]}
    return {name: xyz + rng.normal(0, 0.01, xyz.shape) + UTM for name, xyz in parts.items()}


def kept_of(parts):
    kept = sw.filter_ground(np.vstack(list(parts.values()))).is_ground
    ends = np.cumsum([len(xyz) for xyz in parts.values()])[:-1]
    return {name: own.mean() for name, own in zip(parts, np.split(kept, ends), strict=True)}


@pytest.mark.parametrize(("wall_height", "has_many_walls"), [(5, False), (16, True)])
def test_more_wall_does_not_flip_the_rest_of_a_survey(wall_height, has_many_walls):
    parts = plateau(wall_height)
    assert (len(parts["wall"]) / len(parts["land"]) > MOST_WALLS) == has_many_walls
    kept = kept_of(parts)
    assert kept["land"] > 0.99
    assert kept["wall"] > 0.95
    assert kept["roof"] == 0


def test_a_tripod_scan_merged_into_a_flight_keeps_its_overhang_and_the_forest_its_floor(scan):
    forest, is_floor = flight(hill, 6, size=100)
    face = scan.cloud.xyz - scan.cloud.xyz.min(axis=0) + UTM + (110, 40, 0)
    kept = kept_of(
        {
            "floor": forest.xyz[is_floor],
            "trees": forest.xyz[~is_floor],
            "rock": face[scan.is_ground],
            "plants": face[np.abs(scan.clearance) > 0.3],
        }
    )
    assert min(kept["floor"], kept["rock"]) > 0.98
    assert max(kept["trees"], kept["plants"]) < 0.01


def test_a_merged_survey_in_tiles_gives_the_classes_of_the_whole(cli, scan, any_room):
    face = scan.cloud.xyz - scan.cloud.xyz.min(axis=0) + UTM + (430, 200, 100)
    sw.write_cloud(sw.Cloud(np.vstack([flight(hill, 0.6, size=420)[0].xyz, face])), "both.las")
    whole = cli.json("filter", "both.las", "-o", "whole.las")
    tiled = cli.json("filter", "both.las", "-o", "tiled.las", *room(budget.FILTERING, 30))
    assert whole["reason"].startswith("by region") and tiled["reason"] == whole["reason"]
    assert tiled["tiling"]["steps"] >= 3
    classes = [sw.read_cloud(name).classification for name in ("whole.las", "tiled.las")]
    assert np.equal(*classes).mean() >= 0.999


def slope_with_low_points(density):
    """27° steep. The first 50 points are 0.5 to 5 m beneath it."""
    rng = np.random.default_rng(density)
    x, y = rng.uniform(0, 40, (2, density * 40**2))
    z = 0.5 * x + rng.normal(0, 0.02, len(x))
    z[:50] -= rng.uniform(0.5, 5, 50)
    return np.c_[x, y, z] + UTM


@pytest.mark.parametrize("density", [2, 8, 25, 100])
def test_lone_low_points_are_never_ground(density):
    result = sw.filter_ground(slope_with_low_points(density))
    assert not result.is_ground[:50].any()
    assert (result.classification[:50] == 7).mean() > 0.8
    assert result.is_ground[50:].mean() > 0.99


def test_points_that_came_as_noise_stay_noise_even_on_the_ground():
    xyz = slope_with_low_points(25)
    given = np.where(np.arange(len(xyz)) < 100, 7, 1)
    assert (sw.filter_ground(sw.Cloud(xyz, None, given)).classification[:100] == 7).all()


@pytest.mark.parametrize(("density", "noise"), [(1, None), (2000, 0.004)])
def test_noise_is_reported_only_where_the_scan_is_dense_enough_to_measure_it(density, noise):
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, (20_000 / density) ** 0.5, (20_000, 2))
    xyz = np.c_[xy, 0.2 * xy[:, 0] + rng.normal(0, 0.004, len(xy))]
    result = sw.filter_ground(xyz, sw.FilterOptions(method="pca-tin"))
    found = provenance_of(result).steps["filter"]["noise_m"]
    assert found == (noise and pytest.approx(noise, rel=0.25))
