"""Maps and core points that do not fit in the limit give the results of one piece."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import slopewatch as sw
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.env import get_gdal_config
from scenes import UTM, ground, model, moved, room, rubble, save_features, sliding, square
from slopewatch.change import map_window
from slopewatch.io.gdal_calls import CACHE_BYTES, small_cache
from slopewatch.io.rasters import held_raster
from slopewatch.model.paging import folder_of
from slopewatch.points.budget import COMPARING

pytestmark = pytest.mark.usefixtures("any_room", "narrow_bands", "few_cores")

HILLS = rubble(120, 0.5)


def changed(x, y):
    """A scar, a long trench, a sheet of 3 cm, and a void beside the scar."""
    heights = HILLS(x, y) - 1.5 * (1 - np.hypot(x - 30, y - 40) ** 2 / 64).clip(0)
    heights -= 0.6 * (np.abs(x - y - 25) < 1) * (np.abs(x - 70) < 35)
    heights += 0.03 * (np.hypot(x - 35, y - 90) < 22)
    return np.where(np.hypot(x - 38, y - 40) < 2, np.nan, heights)


def write_models(shift=0.0):
    sw.write_raster(model(HILLS, 120, noise=0.03), "a.tif")
    sw.write_raster(model(changed, 120, noise=0.03, seed=1, shift=shift), "b.tif")


def figures(summary):
    return {key: value for key, value in summary.items() if key not in ("options", "tiling")}


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("shift", [0.0, 0.2])
def test_rasters_on_disk_give_the_same_figures_and_maps(cli, monkeypatch, shift):
    write_models(shift)
    zones = save_features(Path("zones.json"), square("west", 0, 0, 50, 120))
    call = "ddem", "a.tif", "b.tif", "--zones", zones, "--profile", "612350,5234600,612400,5234610"
    tiled = cli.json(*call, "--no-motion", "-o", "tiled", *room(COMPARING, 5))
    monkeypatch.setattr("slopewatch.model.paging.BAND_VALUES", 1 << 30)
    whole = cli.json(*call, "--no-motion", "-o", "whole")
    assert figures(tiled) == figures(whole)
    volumes = [event["volume_m3"] for event in whole["events"][:3]]
    assert volumes == pytest.approx([-np.pi * 48, -63, 45.6], rel=0.1)
    for name in ("ddem.tif", "lod.tif", "significant.tif", "detectable.tif"):
        assert_array_equal(*(sw.read_raster(f"{way}/{name}").values for way in ("whole", "tiled")))
    assert Path("whole/profiles.csv").read_text() == Path("tiled/profiles.csv").read_text()


def test_the_api_returns_maps_that_outlive_its_run_on_disk(cli):
    write_models()
    limit = sw.TilingOptions(max_memory=room(COMPARING, 5)[1])
    change = sw.compare("a.tif", "b.tif", sw.CompareOptions(motion=False), tiling=limit)
    expected = sw.read_raster("b.tif").values - sw.read_raster("a.tif").values
    assert folder_of(change.difference.values) and change.difference.cell_size == 0.5
    sw.write_change(change, "out")
    assert_allclose(sw.read_raster("out/ddem.tif").values, expected, atol=1e-6)


def test_an_event_too_large_for_one_window_keeps_its_size(cli, monkeypatch):
    write_models()
    options = sw.CompareOptions(motion=False)
    fine = sw.compare("a.tif", "b.tif", options).events
    monkeypatch.setattr(map_window, "MOST_BLOCKS", 1500)
    for one, other in zip(fine, sw.compare("a.tif", "b.tif", options).events, strict=True):
        assert one.volume != other.volume == pytest.approx(one.volume, rel=0.03)
        assert other.area == pytest.approx(one.area, rel=0.05)
        assert other.depth == pytest.approx(one.depth, rel=0.1)
        assert_allclose(other.centre, one.centre, atol=1)


def test_clouds_on_disk_show_the_same_fall_and_body_in_the_same_detail(cli):
    rough = rubble(24, 0.1)

    def scarred(x, y):
        return rough(x, y) - 0.4 * (1 - np.hypot(x - 20, y - 19) ** 2 / 4).clip(0)

    later = ground(scarred, 24, 90, seed=1, noise=0.003)
    sw.write_cloud(ground(rough, 24, 90, noise=0.003), "a.las")
    sw.write_cloud(moved(later, sliding(np.array([0, -0.3, -0.18]))), "b.las")
    whole = sw.compare("a.las", "b.las").summary
    tiled = cli.json("ddem", "a.las", "b.las", "-o", "tiled", *room(COMPARING, 6))
    assert not any("memory" in note for note in tiled["notes"])
    assert tiled["grid"]["resolution_m"] == whole["grid"]["resolution_m"] == 0.1
    for part, key in (("m3c2", "core_points"), ("m3c2", "spacing_m"), ("motion", "points")):
        assert tiled[part][key] == whole[part][key]
    assert whole["m3c2"]["core_points"] > 35_000
    falls = [[e["volume_m3"] for e in way["events"] if not e["body"]] for way in (whole, tiled)]
    assert falls[1] == pytest.approx(falls[0], rel=0.01) == [pytest.approx(-0.8 * np.pi, rel=0.05)]
    [one], [other] = whole["bodies"], tiled["bodies"]
    assert_allclose(other["displacement_m"], one["displacement_m"], atol=0.003)
    assert other["area_m2"] == pytest.approx(one["area_m2"], rel=0.05)
    assert len(sw.read_cloud("tiled/change.laz")) == whole["m3c2"]["core_points"]
    assert all(Path("tiled", name).exists() for name in ("face.png", "motion.png", "cloud.html"))


@pytest.mark.parametrize("shape", [(1031, 517), (40, 1200)])
def test_overviews_are_the_means_of_the_cells_that_were_seen(cli, shape):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape))
    sw.write_raster(sw.Raster(values, 5e5, 5e6, 1, "EPSG:32632"), "map.tif")
    padded = np.pad(values, [(0, count % 2) for count in shape], constant_values=np.nan)
    squares = padded.reshape(len(padded) // 2, 2, -1, 2)
    counts = np.isfinite(squares).sum(axis=(1, 3))
    with rasterio.open("map.tif") as image, rasterio.open("map.tif", overview_level=0) as half:
        assert image.overviews(1) == [2, 4] and image.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        expected = np.nansum(squares, axis=(1, 3)) / np.where(counts, counts, np.nan)
        assert_allclose(half.read(1), expected, atol=1e-6)
    assert [path.name for path in Path().iterdir()] == ["map.tif"]


def test_writers_that_overlap_leave_gdals_cache_as_they_found_it():
    before, first, second = get_gdal_config("GDAL_CACHEMAX"), small_cache(), small_cache()
    first.__enter__(), second.__enter__(), first.__exit__(None, None, None)
    assert get_gdal_config("GDAL_CACHEMAX") == CACHE_BYTES
    second.__exit__(None, None, None)
    assert get_gdal_config("GDAL_CACHEMAX") == before > CACHE_BYTES


def test_many_tiles_with_gaps_are_joined_on_disk(cli, tmp_path):
    whole = model(HILLS, 60)
    whole.values[50:53, 20:25] = -9999
    for row, column in np.ndindex(6, 6):
        values = whole.values[20 * row : 20 * row + 20, 20 * column : 20 * column + 20]
        tile = sw.Raster(values, whole.left + 10 * column, whole.top - 10 * row, 0.5, whole.crs)
        sw.write_raster(tile, f"tiles/{row}_{column}.tif")
    joined = held_raster(Path("tiles"), None, lambda cells: tmp_path)
    assert folder_of(joined.values)
    assert_array_equal(joined.values, sw.read_raster("tiles").values)
    assert np.isnan(joined.values).sum() == 15


def test_plants_that_do_not_fit_still_tell_what_would_show(cli):
    rng = np.random.default_rng(0)
    for seed in (0, 1):
        bare = ground(HILLS, 10, 100, seed=seed, noise=0.003).xyz
        bushes = bare[bare[:, 0] < UTM[0] + 5].repeat(3, axis=0)
        bushes += rng.uniform([-0.1, -0.1, 0.05], [0.1, 0.1, 1], bushes.shape)
        classes = np.repeat([2, 4], [len(bare), len(bushes)])
        sw.write_cloud(sw.Cloud(np.vstack([bare, bushes]), "EPSG:32632", classes), f"{seed}.las")
    options, limit = sw.CompareOptions(motion=False), room(COMPARING, 4)[1]
    whole, tiled = (
        sw.compare("0.las", "1.las", options, tiling=tiling).points.attributes["detectable"]
        for tiling in (None, sw.TilingOptions(max_memory=limit))
    )
    assert np.isclose(tiled, whole, rtol=0.01, equal_nan=True).mean() > 0.99
