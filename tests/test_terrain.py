import numpy as np
import pytest
import rasterio
import slopewatch as sw
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree
from slopewatch import _core
from slopewatch.raster import Layout

UTM = np.array([612_345.0, 5_234_567.0, 0])


def ground(height, size=20, density=30, keep=None, crs="EPSG:32632", seed=0):
    x, y = np.random.default_rng(seed).uniform(0, size, (2, int(density * size**2)))
    xyz = np.c_[x, y, height(x, y)][keep(x, y) if keep else slice(None)]
    return sw.Cloud(xyz + UTM, crs, np.full(len(xyz), 2))


def centres(raster):
    x, y = raster._layout.centres()
    return np.meshgrid(x - UTM[0], y - UTM[1])


def tilted(x, y):
    return 2500 + 0.7 * x - 0.3 * y


def test_a_tilted_plane_comes_back_at_its_cell_centres(tmp_path):
    model = sw.make_terrain(ground(tilted), sw.TerrainOptions(resolution=0.25)).heights
    sw.write_raster(model, tmp_path / "dtm.tif")
    with rasterio.open(tmp_path / "dtm.tif") as image:
        values = image.read(1, masked=True)
        rows, columns = np.nonzero(~values.mask)
        x, y = np.array(image.xy(rows, columns)) - UTM[:2, None]
        assert image.bounds.left % 0.25 == image.bounds.top % 0.25 == 0
    assert len(x) > 0.97 * 80**2
    assert np.abs(values.compressed() - tilted(x, y)).max() < 1e-3


def test_linear_interpolation_equals_scipys():
    xyz, layout = np.random.default_rng(0).uniform(0, 10, (300, 3)), Layout(0, 10, 0.1, 100, 100)
    expected = LinearNDInterpolator(xyz[:, :2], xyz[:, 2])(*np.meshgrid(*layout.centres()))
    np.testing.assert_allclose(_core.interpolate(xyz, layout, "tin"), expected, atol=1e-3)


def test_the_block_median_is_a_real_point_and_the_lower_of_two():
    xyz = np.array(
        [[0.1, 0.2, 4], [0.3, 0.4, 2], [0.5, 0.6, 1], [0.7, 0.8, 3], [1.5, 0.5, 9], [7, 7, 7.0]]
    )
    assert _core.block_median(xyz, Layout(0, 1, 1, 2, 1)).tolist() == [[0.3, 0.4, 2], [1.5, 0.5, 9]]


def test_an_overhang_becomes_its_upper_surface():
    floor = ground(lambda x, y: 0 * x, density=400, size=6)
    roof = ground(lambda x, y: 0 * x + 5, density=200, size=6, keep=lambda x, y: x > 3)
    xyz = np.concatenate([floor.xyz, roof.xyz])
    model = sw.make_terrain(
        sw.Cloud(xyz, None, np.full(len(xyz), 2)), sw.TerrainOptions(resolution=0.3)
    ).heights
    x = centres(model)[0]
    assert np.nanmin(model.values[x > 3.6]) == pytest.approx(5)


def test_a_shadow_stays_nodata_and_distances_are_true():
    cloud = ground(tilted, keep=lambda x, y: np.hypot(x - 10, y - 10) > 4)
    terrain = sw.make_terrain(cloud, sw.TerrainOptions(max_gap=1))
    x, y = centres(terrain.heights)
    distance = cKDTree((cloud.xyz - UTM)[:, :2]).query(np.stack([x, y], -1))[0]
    seen, inside = np.isfinite(terrain.heights.values), np.hypot(x - 10, y - 10) < 8
    assert np.array_equal(seen[inside], distance[inside] <= 1)
    np.testing.assert_allclose(terrain.distance.values[seen], distance[seen], atol=1e-4)


@pytest.mark.parametrize(("density", "cell"), [(0.25, 2), (1, 1), (4, 0.5), (25, 0.2), (2000, 0.1)])
def test_the_cell_size_follows_the_density(density, cell):
    assert (
        sw.make_terrain(ground(tilted, size=60 * cell, density=density)).heights.cell_size == cell
    )


def test_a_stray_ground_point_does_not_stretch_the_grid():
    xyz = np.vstack([ground(tilted).xyz, UTM + 1e5])
    assert sw.make_terrain(sw.Cloud(xyz, None, np.full(len(xyz), 2))).heights.values.size < 20_000


def test_a_grid_past_the_limit_is_refused_before_it_is_made():
    with pytest.raises(sw.InputError, match="coarser resolution"):
        sw.make_terrain(ground(tilted), sw.TerrainOptions(resolution=1e-5))


def test_a_model_keeps_its_units_while_options_are_in_metres():
    foot = 1200 / 3937
    metric = ground(tilted)
    model = sw.make_terrain(
        sw.Cloud(metric.xyz / foot, "EPSG:2227", metric.classification),
        sw.TerrainOptions(resolution=0.5),
    ).heights
    assert model.cell_size == pytest.approx(0.5 / foot)
    assert np.nanmax(np.abs(model.values * foot - tilted(*centres(model)))) < 1e-3
