import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
import slopewatch as sw
from matplotlib.image import imread
from scenes import UTM, as_ground, ground, hillside, model
from slopewatch import _core
from slopewatch.report.relief import products
from slopewatch.report.relief.views import VIEWS


def band(path):
    with rasterio.open(path) as image:
        return image.read().squeeze()


def horizons(heights):
    found = _core.horizons(heights, 1, 10)
    return found.positive, found.negative, found.sky_view


def singles(height, size=41):
    x, y = np.meshgrid(np.arange(size) - size // 2, size // 2 - np.arange(size))
    return height(x, y).astype(np.float32)


def test_a_plane_has_its_values_up_to_edges_and_holes():
    z = singles(lambda x, y: 0.3 * x - 0.4 * y)
    z[15:20, 22:30] = np.nan
    sun = np.radians([310, 40])
    towards_sun = np.array(
        [np.sin(sun[0]) * np.cos(sun[1]), np.cos(sun[0]) * np.cos(sun[1]), np.sin(sun[1])]
    )
    rises = np.array([0.3, 0.4, 0.7 / np.sqrt(2), 0.1 / np.sqrt(2)])
    positive, negative, sky = horizons(z)
    for found, expected in (
        (_core.slope(z, 1), np.degrees(np.arctan(0.5))),
        (_core.roughness(z, 1), np.degrees(np.arctan(0.5))),
        (_core.shading(z, 1, 310, 40), towards_sun @ (-0.3, 0.4, 1) / np.sqrt(1.25)),
        (positive, 90),
        (negative, 90),
    ):
        np.testing.assert_allclose(found, np.where(np.isnan(z), np.nan, expected), atol=1e-3)
    np.testing.assert_allclose(sky[1:10, 1:-1], 1 - np.sin(np.arctan(rises)).sum() / 8, atol=1e-5)


def test_a_pit_and_a_ridge_have_their_analytic_openness():
    pit = [
        view[20, 20]
        for view in horizons(singles(lambda x, y: np.hypot(x, y) * np.tan(np.radians(30))))
    ]
    assert pit == pytest.approx([60, 120, 0.5], abs=1e-3)
    fall = (2 * 45 + 4 * np.degrees(np.arctan(1 / np.sqrt(2)))) / 8
    ridge = [view[20, 20] for view in horizons(singles(lambda x, y: -np.abs(x) + 0.0 * y))]
    assert ridge == pytest.approx([90 + fall, 90 - fall, 1], abs=1e-3)


@pytest.mark.skipif(not shutil.which("gdaldem"), reason="GDAL's programs are not installed")
def test_slope_and_shading_equal_gdaldems(cli):
    sw.write_raster(model(hillside, noise=0.1), "dtm.tif")
    cli.json("relief", "dtm.tif", "--views", "slope,shading")
    subprocess.run(["gdaldem", "slope", "-q", "dtm.tif", "slope.tif"], check=True)
    subprocess.run(
        ["gdaldem", "hillshade", "-q", "-az", "310", "-alt", "40", "dtm.tif", "shade.tif"],
        check=True,
    )
    inner = (slice(1, -1),) * 2
    np.testing.assert_allclose(band("relief/slope.tif")[inner], band("slope.tif")[inner], atol=0.01)
    np.testing.assert_allclose(
        1 + 254 * band("relief/shading.tif")[inner], band("shade.tif")[inner], atol=0.55
    )


def test_every_view_is_a_placed_cog_and_a_picture_and_bands_leave_no_seam(cli, monkeypatch):
    terrain = model(hillside, size=300, noise=0.02)
    terrain = replace(terrain, values=terrain.values[:, :100])
    terrain.values[250:262, 40:60] = np.nan
    sw.write_raster(terrain, "dtm.tif")
    monkeypatch.setattr(products, "BAND_CELLS", 20_000)
    assert len(cli.json("relief", "dtm.tif")["files"]) == 2 * len(VIEWS) + 2
    for name in VIEWS:
        with rasterio.open(f"relief/{name}.tif") as image:
            assert (
                image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"],
                image.crs.to_epsg(),
                image.bounds.left,
            ) == ("COG", 32632, UTM[0])
            assert not image.dataset_mask()[250:262, 40:60].any()
        assert imread(f"relief/{name}.png").std() > 0.03
    whole = _core.horizons(sw.read_raster("dtm.tif").values.astype(np.float32), 0.5, 10).positive
    np.testing.assert_allclose(band("relief/positive-openness.tif"), whole, atol=0.01)
    _, _, lines, [levels] = pyogrio.raw.read("relief/contours.gpkg")
    x, y = (shapely.get_coordinates(shapely.from_wkb(lines[5])) - UTM[:2]).T
    np.testing.assert_allclose(hillside(x, y), levels[5], atol=0.1)


@pytest.mark.parametrize(
    ("crs", "plan", "height"), [("EPSG:2222", 0.3048, 0.3048), ("EPSG:32632+6360", 1, 1200 / 3937)]
)
def test_feet_give_the_slope_that_metres_give(tmp_path, crs, plan, height):
    metric = model(hillside)
    sw.write_raster(
        sw.Raster(metric.values / height, 0, 100, 0.5 / plan, crs), tmp_path / "feet.tif"
    )
    sw.write_relief(tmp_path / "feet.tif", tmp_path, sw.ReliefOptions(views="slope"))
    np.testing.assert_allclose(
        band(tmp_path / "slope.tif"), _core.slope(metric.values.astype(np.float32), 0.5), atol=0.02
    )


def test_the_views_of_a_face_keep_its_frame(tmp_path):
    face = sw.make_terrain(as_ground(ground(hillside).xyz), sw.TerrainOptions(frame="face")).heights
    sw.write_relief(face, tmp_path, sw.ReliefOptions(views="slope"))
    slope = sw.read_raster(tmp_path / "slope.tif")
    np.testing.assert_allclose(slope.frame, face.frame)
    assert np.nanmedian(slope.values) < 15


def test_an_unknown_view_is_refused(cli):
    sw.write_raster(model(hillside), "dtm.tif")
    assert "choose from shading" in cli.refusal("relief", "dtm.tif", "--views", "x-ray")
    assert not Path("relief").exists()
