import numpy as np
import pytest
import rasterio
import shapely
import slopewatch as sw
from scenes import UTM, as_ground, centres, ground, hillside, tilted
from scipy import ndimage
from scipy.interpolate import LinearNDInterpolator
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation
from slopewatch import _core
from slopewatch.model.raster import Layout, layout_of

EVERY_INTERPOLATION = pytest.mark.parametrize("interpolation", ["tin", "natural", "spline"])


@EVERY_INTERPOLATION
def test_a_tilted_plane_comes_back_at_its_cell_centres(tmp_path, interpolation):
    model = sw.make_terrain(
        ground(tilted), sw.TerrainOptions(resolution=0.25, interpolation=interpolation)
    ).heights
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


@EVERY_INTERPOLATION
def test_a_curved_surface_is_followed_on_any_number_of_threads(interpolation):
    models = []
    for threads in (1, 3):
        sw.set_threads(threads)
        models.append(
            sw.make_terrain(
                ground(hillside, size=40), sw.TerrainOptions(interpolation=interpolation)
            ).heights
        )
    sw.set_threads(None)
    assert np.array_equal(models[0].values, models[1].values, equal_nan=True)
    assert np.sqrt(np.nanmean((models[0].values - hillside(*centres(models[0]))) ** 2)) < 0.008


def test_natural_neighbours_weigh_by_the_voronoi_area_taken():
    xyz = np.random.default_rng(1).uniform(0, 10, (60, 3))

    def cells(points):
        polygons = shapely.voronoi_polygons(
            shapely.MultiPoint(points), extend_to=shapely.box(-99, -99, 99, 99)
        ).geoms
        return [next(p for p in polygons if p.contains(shapely.Point(point))) for point in points]

    layout, before = Layout(3, 7, 2, 2, 2), cells(xyz[:, :2])
    values = _core.interpolate(xyz, layout, "natural")
    for value, x, y in zip(
        values.ravel(), *(c.ravel() for c in np.meshgrid(*layout.centres())), strict=True
    ):
        taken = shapely.area(shapely.intersection(before, cells([*xyz[:, :2], (x, y)])[-1]))
        assert value == pytest.approx(np.average(xyz[:, 2], weights=taken), abs=1e-5)


def test_natural_neighbours_hold_on_a_lattice_of_cell_centres():
    layout = Layout(0, 9, 1, 9, 9)
    x, y = np.meshgrid(*layout.centres())
    xyz = np.stack([x, y, tilted(x, y)], -1)[::2, ::2].reshape(-1, 3)
    np.testing.assert_allclose(_core.interpolate(xyz, layout, "natural"), tilted(x, y), atol=1e-6)


def test_the_spline_obeys_its_equation_between_the_points():
    layout, rng = Layout(0, 150, 1, 150, 150), np.random.default_rng(0)
    x, y = np.meshgrid(*layout.centres())
    held = rng.random(x.shape) < 0.15
    z = _core.interpolate(np.c_[x[held], y[held], hillside(x, y)[held]], layout, "spline")
    np.testing.assert_allclose(z[held], hillside(x, y)[held], atol=1e-5)
    residual = 0.65 * ndimage.laplace(ndimage.laplace(z)) - 0.35 * ndimage.laplace(z)
    inner = (slice(2, -2),) * 2
    assert (
        np.abs(residual[inner][~held[inner]]).mean()
        < 0.01 * np.abs(residual[inner][held[inner]]).mean()
    )


@pytest.mark.parametrize(("wavelength", "gain"), [(16, 1), (8, 1), (4, 0.5), (2.5, 0), (2, 0)])
def test_the_anti_alias_filter_cuts_off_at_four_cells(wavelength, gain):
    wave = np.tile(np.cos(2 * np.pi * np.arange(80) / wavelength), (80, 1))
    for grid in (wave, wave.T.copy()):
        assert np.abs(_core.anti_alias(grid) - gain * grid)[10:-10, 10:-10].max() < 0.02


@pytest.mark.parametrize("dip", [60, 90, 100])
def test_a_face_model_records_the_way_back_to_the_map(tmp_path, dip):
    flat = ground(lambda x, y: 0.3 * np.exp(-((x - 10) ** 2 + (y - 10) ** 2))).xyz - UTM
    turn = Rotation.from_euler("xz", [dip, 30], degrees=True)
    toe = ground(lambda x, y: 0 * x, keep=lambda x, y: y > 17, seed=1).xyz - UTM - (0, 20, 0)
    xyz = np.vstack([turn.apply(flat), Rotation.from_euler("z", 30, degrees=True).apply(toe)]) + UTM
    sw.write_raster(
        sw.make_terrain(as_ground(xyz), sw.TerrainOptions(frame="face")).heights,
        tmp_path / "face.tif",
    )
    face = sw.read_raster(tmp_path / "face.tif")
    x, y = np.meshgrid(*layout_of(face).centres())
    points = (
        np.stack([x, y, face.values, np.ones_like(x)], -1)[np.isfinite(face.values)] @ face.frame.T
    )
    assert face.crs.to_epsg() == 32632
    assert face.frame[:3, 2] @ turn.apply([0, 0, 1]) > 0.98
    assert np.median(cKDTree(xyz).query(points[:, :3])[0]) < 0.1
    assert len(points) * face.cell_size**2 > 380
