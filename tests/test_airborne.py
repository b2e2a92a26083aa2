import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM
from slopewatch.model.source import provenance_of


def hill(x, y):
    return 0.25 * y + 1.5 * np.sin(x / 9)


def features(x, y):
    """A scarp 1 m high, a crack 0.3 m wide and deep, and a block of 1 m."""
    return (
        1.0 * (y > 40)
        - 0.3 * (abs(x - 15) < 0.15)
        + 1.0 * (np.maximum(abs(x - 30.3), abs(y - 20.4)) < 0.5)
    )


def flight(height, density, seed=0, size=60, through=0.35):
    """Pulses through a canopy and an understorey. Returns the cloud, and which points are
    ground.
    """
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(0, size, (2, int(density * size**2)))
    luck = rng.random(len(x))
    above = np.select(
        [luck < through, luck < through + 0.08],
        [0, rng.uniform(0.5, 2.5, len(x))],
        rng.uniform(5, 20, len(x)),
    )
    return sw.Cloud(
        np.c_[x, y, height(x, y) + above + rng.normal(0, 0.02, len(x))] + UTM
    ), above == 0


@pytest.mark.parametrize("seed", range(3))
def test_a_scarp_a_crack_and_a_block_under_canopy_are_kept_to_10_cm(seed):
    cloud, is_ground = flight(lambda x, y: hill(x, y) + features(x, y), 80, seed)
    result = sw.filter_ground(cloud)
    assert provenance_of(result).steps["filter"]["method"] == "airborne"
    assert result.is_ground[~is_ground].mean() < 0.002
    x, y, z = (result.xyz[result.is_ground] - UTM).T
    relief = z - hill(x, y)
    lip, toe = ((side * (y - 40) > 0) & (side * (y - 40) < 0.2) for side in (1, -1))
    crack, block = (abs(x - 15) < 0.15) & (y < 39), np.maximum(abs(x - 30.3), abs(y - 20.4)) < 0.5
    for place, area, expected in ((lip, 12, 1), (toe, 12, 0), (crack, 11.7, -0.3), (block, 1, 1)):
        assert place.sum() > 0.6 * area * 80 * 0.35
        assert relief[place].mean() == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize(
    ("options", "kept"),
    [
        (None, 0.98),
        (sw.FilterOptions(method="ptd"), 0.95),
        (sw.FilterOptions(method="ptd", preset="paper"), 0.1),
        (sw.FilterOptions(method="hri"), 0.9),
        (sw.FilterOptions(method="hri", preset="forest"), 0.9),
        (sw.FilterOptions(method="hri", preset="landslide"), 0.7),
    ],
)
def test_every_method_finds_a_forest_floor(options, kept):
    cloud, is_ground = flight(hill, 8)
    result = sw.filter_ground(cloud, options)
    assert result.is_ground[is_ground].mean() > kept
    assert result.is_ground[~is_ground].mean() < 0.01
    x, y, z = (result.xyz[result.is_ground] - UTM).T
    assert np.median(np.abs(z - hill(x, y))) < 0.03


@pytest.mark.parametrize("method", ["auto", "ptd"])
def test_houses_and_cars_go_and_blunders_are_marked(method):
    def town(x, y):
        return (
            0.03 * x
            + 7 * ((abs(x - 40) < 9) & (abs(y - 40) < 6))
            + 1.5 * ((abs(x - 15) < 2.2) & (abs(y - 15) < 0.9))
        )

    xyz = flight(town, 12, size=80, through=1)[0].xyz
    xyz[:5, 2] = -8
    classes = sw.filter_ground(xyz, sw.FilterOptions(method=method)).classification
    above = xyz[:, 2] - 0.03 * (xyz[:, 0] - UTM[0])
    assert (classes[:5] == 7).all()
    assert not (classes[above > 1] == 2).any()
    assert (classes[abs(above) < 0.1] == 2).mean() > 0.99


def test_a_return_that_was_not_its_pulses_last_is_not_ground():
    cloud, _ = flight(hill, 5, through=1)
    first = np.arange(len(cloud)) % 10 == 0
    returns = {"return_number": np.ones(len(cloud)), "number_of_returns": 1.0 + first}
    kept = sw.filter_ground(sw.Cloud(cloud.xyz, attributes=returns)).is_ground
    assert (kept[first].any(), kept[~first].mean() > 0.99) == (False, True)


@pytest.mark.parametrize("stray", [(1e5, 1e5, 0), tuple(-UTM)])
def test_a_stray_point_does_not_stretch_the_airborne_grid(stray):
    cloud, is_ground = flight(hill, 4)
    kept = sw.filter_ground(np.vstack([cloud.xyz, UTM + stray])).is_ground
    assert (kept[-1], kept[:-1][is_ground].mean() > 0.98) == (False, True)


def test_auto_says_what_it_chose_and_why(cli, epochs):
    sw.write_cloud(flight(hill, 2)[0], "flight.laz")
    assert cli.json("filter", "flight.laz")["method"] == "airborne"
    assert "Method pca-tin (" in (message := cli("filter", epochs[0]).stderr)
    assert "steeper than 65°" in message


def test_thinning_a_flight_does_not_favour_the_ground(cli):
    cloud, is_ground = flight(hill, 20)
    sw.write_cloud(sw.Cloud(cloud.xyz, None, 1 + is_ground), "flight.laz")
    assert cli.json("thin", "flight.laz", "--spacing", 1, "-o", "thin.laz")[
        "kept"
    ] == pytest.approx(3600, rel=0.05)
    assert sw.read_cloud("thin.laz").is_ground.mean() == pytest.approx(0.35, abs=0.03)
