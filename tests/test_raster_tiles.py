"""Rasters that are joined from several files, or cropped."""

import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import LEFT, TOP, ascii_text, heights, read, refusal, save, vrt
from rasterio.vrt import WarpedVRT
from scenes import UTM, save_features, square
from slopewatch.io.rasters import raster_files
from slopewatch.model.source import units_of


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tiles(east=None, **options):
    Path("tiles").mkdir()
    save("tiles/w.tif", heights()[:, :32])
    east = heights()[10:, 30:] if east is None else east
    save("tiles/e.tif", east, **{"left": LEFT + 30, "top": TOP - 10} | options)
    whole = heights()
    whole[:10, 32:] = np.nan
    return whole


@pytest.mark.parametrize("name", ["tiles", "tiles/*.tif", "tiles/*", "tiles.zip"])
def test_tiles_are_joined(name):
    whole = tiles()
    Path("tiles/readme.txt").write_text("Flown on 1 May.")
    Path("tiles/index.csv").write_text("w.tif,1,2,3,4\n" * 5)
    Path("tiles/preview.png").write_bytes(b"\x89PNG....")
    with zipfile.ZipFile("tiles.zip", "w") as archive:
        for path in Path("tiles").iterdir():
            archive.write(path)
    raster = read(name)
    assert_array_equal(raster.values, whole)
    assert (raster.left, raster.top, raster.notes) == (LEFT, TOP, ())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"crs": "EPSG:32633"}, "differ in CRS"),
        ({"crs": None}, "differ in CRS"),
        ({"units": "ft"}, "differ in units"),
        ({"left": LEFT + 30.5}, "do not line up"),
        ({"cell": (2, -2)}, "do not line up"),
        ({"east": heights()[10:, 30:] + 0.25}, "differ by up to 0.25 m"),
    ],
)
def test_tiles_that_disagree_are_both_named(options, cause):
    tiles(**options)
    assert all(part in refusal("tiles") for part in ("w.tif", "e.tif", cause))


def test_a_stated_crs_joins_tiles_and_a_gap_in_one_is_filled_by_another():
    east = heights()[10:, 30:]
    east[:, :2] = -9999
    whole = tiles(east, crs=None)
    assert_array_equal(read("tiles", crs="EPSG:32632").values, whole)


def test_a_damaged_tile_is_not_left_out():
    tiles()
    Path("tiles/n.tif").write_bytes(bytes(300))
    assert "n.tif is damaged" in refusal("tiles")


def test_a_vrt_keeps_the_gaps_and_the_unit_of_its_sources():
    save("a.tif", units="ft", nodata=800)
    save("b.tif", heights() + 30, units="ft")
    raster = read(vrt(Path("all.vrt"), "a.tif", vrt(Path("b.vrt"), "b.tif"), width=125))
    west = np.where(heights() == 800, np.nan, heights())
    assert_array_equal(raster.values, np.c_[west, heights() + 30, np.full((40, 5), np.nan)])
    assert (units_of(raster).vertical, raster.notes) == (0.3048, ())
    assert list(map(str, raster_files(Path("all.vrt")))) == ["all.vrt", "a.tif", "b.vrt", "b.tif"]


def test_a_warped_vrt_is_read():
    with rasterio.open(save("a.tif")) as image, WarpedVRT(image, crs="EPSG:32633") as warped:
        rasterio.shutil.copy(warped, "a.vrt", driver="VRT")
        expected = warped.read(1)
    raster = read("a.vrt")
    assert (expected == 0).any()
    assert_array_equal(raster.values, np.where(expected == 0, np.nan, expected))


def test_a_vrt_may_be_nested_only_so_deep_and_needs_all_its_sources():
    name = save("a.tif")
    for depth in range(1, 10):
        name = vrt(Path(f"{depth}.vrt"), name)
    assert_array_equal(read("8.vrt").values, heights())
    assert "more than 8 deep" in refusal("9.vrt")
    assert "in itself" in refusal(vrt(Path("loop.vrt"), "loop.vrt"))
    assert "line 3 of m.vrt names gone.tif" in refusal(vrt(Path("m.vrt"), "a.tif", "gone.tif"))
    save("b.tif", crs="EPSG:32633")
    assert "differ in CRS" in refusal(vrt(Path("m.vrt"), "a.tif", "b.tif"))


@pytest.mark.parametrize("kind", ["tif", "asc", "tiles", "oblong"])
def test_a_crop_is_part_of_the_whole_and_may_be_of_a_raster_over_the_limit(kind, monkeypatch):
    Path("a.asc").write_text(ascii_text(heights()))
    tiles()
    path = {"asc": "a.asc", "tiles": "tiles"}.get(kind) or save(
        "a.tif", cell=(1, -0.7 if kind == "oblong" else -1)
    )
    whole = read(path)
    monkeypatch.setattr("slopewatch.model.raster.MOST_CELLS", 400)
    assert "pass --crop" in refusal(path)
    part = read(path, crop=(LEFT + 25, TOP - 20, LEFT + 45, TOP - 5))
    assert (part.left, part.top) == (LEFT + 25, TOP - 5)
    assert_allclose(part.values, whole.values[5:20, 25:45])
    assert "lies in the crop" in refusal(path, crop="0,0,10,10")


def test_a_crop_by_polygons_leaves_nodata_between_them():
    save("a.tif", left=UTM[0], top=UTM[1] + 40)
    save_features(Path("a.geojson"), square("a", -5, 30, 10, 40), square("b", 20, 10, 30, 20))
    expected = heights()[:30, :30]
    expected[10:, :20] = expected[:20, 10:] = np.nan
    assert_array_equal(read("a.tif", crop="a.geojson").values, expected)
