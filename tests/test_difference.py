import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import slopewatch as sw
from pyproj import Transformer
from scenes import (
    UTM,
    as_ground,
    bare,
    centres,
    ground,
    hillside,
    knocked,
    model,
    save_features,
    square,
    tilted,
)

NO_LEVEL = sw.CompareOptions(lod=0, align=False, motion=False)


def with_pit_and_heap(height):
    """32 m³ lost and 12.5 m³ gained."""
    return lambda x, y: (
        height(x, y)
        - 0.5 * (np.maximum(abs(x - 10), abs(y - 10)) < 4)
        + 0.5 * ((x > 25) & (x < 30) & (y > 25) & (y < 30))
    )


def table(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_volumes_and_statistics_of_a_known_change():
    summary = sw.compare(model(hillside), model(with_pit_and_heap(hillside)), NO_LEVEL).summary
    assert (summary["volume"]["loss_m3"], summary["volume"]["gain_m3"]) == (32, 12.5)
    assert summary["statistics"]["mean_m"] == pytest.approx(-19.5 / 1600, abs=1e-5)
    assert summary["statistics"]["rmsd_m"] == pytest.approx(np.sqrt(0.25 * 89 / 1600), abs=1e-5)
    assert summary["statistics"]["within_10cm"] == pytest.approx(1 - 89 / 1600, abs=1e-5)
    assert [(e["kind"], e["volume_m3"], e["area_m2"]) for e in summary["events"]] == [
        ("loss", -32, 64),
        ("gain", 12.5, 25),
    ]


def test_unchanged_ground_is_flagged_under_5_percent_in_every_slope_class(slope):
    still = replace(slope, changes=())
    change = sw.compare(bare(still, 0), knocked(bare(still, 1)))
    assert all(0.01 < group["flagged"] <= 0.05 for group in change.summary["by_slope"])
    assert np.nanmedian(change.lod.values) < np.nanquantile(np.abs(change.difference.values), 0.95)
    assert change.summary["events"] == []


def test_the_level_holds_on_ground_that_it_was_not_calibrated_on(tmp_path):
    epochs = [ground(hillside, 40, noise=0.02, seed=seed) for seed in (0, 1)]
    stable = save_features(tmp_path / "west.geojson", square("west", 0, 0, 20, 40))
    change = sw.compare(*epochs, sw.CompareOptions(stable=stable))
    east = change.significant.values[centres(change.significant)[0] > 20]
    assert 0.02 < (east[np.isfinite(east)] != 0).mean() <= 0.05


@pytest.mark.parametrize("share", [0.1, 0.35, 1.0])
def test_wide_change_does_not_raise_the_level(share):
    later = model(lambda x, y: hillside(x, y) - 0.25 * (x < 40 * share), noise=0.02, seed=1)
    change = sw.compare(model(hillside, noise=0.02), later)
    assert np.nanmedian(change.lod.values) == pytest.approx(1.96 * 0.02 * np.sqrt(2), rel=0.2)
    assert change.summary["volume"]["loss_m3"] == pytest.approx(400 * share, rel=0.05)
    assert any("Most of the ground differs" in note for note in change.summary["notes"]) == (
        share == 1
    )


def test_the_uncertainty_of_a_volume_allows_for_correlated_errors():
    from scipy.ndimage import gaussian_filter

    earlier, nets, errors = model(tilted, size=60), [], []
    for seed in range(25):
        blotches = 0.2 * gaussian_filter(
            np.random.default_rng(seed).normal(size=(120, 120)), 2, mode="wrap"
        )
        volume = sw.compare(
            earlier, replace(earlier, values=earlier.values + blotches), NO_LEVEL
        ).summary["volume"]
        nets.append(volume["net_m3"])
        errors.append(volume["net_error_m3"])
    assert np.mean(np.abs(nets) < errors) >= 0.9
    assert np.median(errors) < 2 * 1.96 * np.std(nets)


def test_xiongs_levels_follow_the_slope():
    def ramps(x, y):
        return np.interp(x, [0, 10, 20, 40], [0, 1, 7, 37])

    change = sw.compare(
        model(ramps), model(lambda x, y: ramps(x, y) + 0.07), sw.CompareOptions(lod="xiong")
    )
    np.testing.assert_allclose(change.lod.values[5, [10, 30, 60]], [0.05, 0.10, np.nan])
    np.testing.assert_allclose(change.significant.values[5, [10, 30, 60]], [0.07, 0, np.nan])
    assert change.summary["lod"]["unreliable_cells"] == pytest.approx(3200, abs=80)


@pytest.mark.usefixtures("undrawn")
def test_error_rasters_add_in_quadrature(cli):
    heights = {
        "a": hillside,
        "b": with_pit_and_heap(hillside),
        "ea": lambda x, y: 0.03 + 0 * x,
        "eb": lambda x, y: 0.04 + (x > 20),
    }
    for name, height in heights.items():
        sw.write_raster(model(height), f"{name}.tif")
    summary = cli.json("ddem", "a.tif", "b.tif", "--errors", "ea.tif", "--errors", "eb.tif")
    assert sw.read_raster("change/lod.tif").values[0, 0] == pytest.approx(1.96 * 0.05)
    assert (summary["volume"]["loss_m3"], summary["volume"]["gain_m3"]) == (pytest.approx(32), 0)
    assert "need 2 --errors" in cli.refusal("ddem", "a.tif", "b.tif", "--errors", "ea.tif")


@pytest.mark.parametrize("swap", [False, True])
@pytest.mark.parametrize("kind", ["finer", "shifted", "cloud", "reprojected", "feet", "face"])
def test_any_mix_of_grids_clouds_and_crss_measures_the_same_change(kind, swap):
    def raised(x, y):
        return tilted(x, y) + 0.25

    cloud = ground(raised, 40)
    moved = np.c_[
        (
            *Transformer.from_crs(32632, 32633, always_xy=True).transform(*cloud.xyz.T[:2]),
            cloud.xyz[:, 2],
        )
    ]
    other = {
        "finer": lambda: model(raised, cell=0.2),
        "shifted": lambda: model(raised, shift=3.17),
        "cloud": lambda: cloud,
        "reprojected": lambda: sw.make_terrain(as_ground(moved, "EPSG:32633")).heights,
        "feet": lambda: as_ground(cloud.xyz / (1, 1, 1200 / 3937), "EPSG:32632+6360"),
        "face": lambda: sw.make_terrain(cloud, sw.TerrainOptions(frame="face")).heights,
    }[kind]()
    change = sw.compare(*[model(tilted), other][:: -1 if swap else 1], NO_LEVEL)
    assert np.nanmax(np.abs(change.difference.values - (-0.25 if swap else 0.25))) < 1e-3
    assert change.summary["grid"]["measured_area_m2"] > 1300


@pytest.mark.parametrize(
    ("first", "second", "offset", "cause"),
    [
        ("EPSG:32632", "EPSG:32632", 500, "do not overlap"),
        ("EPSG:32632+5773", "EPSG:32632+3855", 0, "different datums"),
        (
            "EPSG:32632",
            'LOCAL_CS["mine grid",LOCAL_DATUM["mine",0],UNIT["metre",1]]',
            0,
            "cannot be reconciled",
        ),
    ],
)
@pytest.mark.usefixtures("undrawn")
def test_epochs_that_cannot_be_compared_are_both_named(cli, first, second, offset, cause):
    sw.write_cloud(ground(hillside, crs=first), "one.laz")
    sw.write_cloud(as_ground(ground(hillside).xyz + offset, second), "two.laz")
    message = cli.refusal("ddem", "one.laz", "two.laz")
    assert all(part in message for part in ("one.laz", "two.laz", cause))


@pytest.mark.usefixtures("undrawn")
def test_a_series_gives_each_step_and_the_total(cli):
    for number in range(3):
        sw.write_raster(
            model(lambda x, y, n=number: hillside(x, y) - 0.1 * n * n * (x < 10)), f"{number}.tif"
        )
    summary = cli.json("ddem", "0.tif", "1.tif", "2.tif")
    losses = {p["folder"]: p["volume"]["loss_m3"] for p in summary["pairs"]}
    assert losses == pytest.approx({"1_to_2": 40, "2_to_3": 120, "1_to_3": 160}, abs=0.01)
    assert json.loads(Path("change/1_to_3/summary.json").read_text())["volume"] == summary["volume"]


def test_the_files_of_a_run_agree_with_its_summary(cli, tmp_path):
    sw.write_raster(model(hillside, noise=0.01), "a.tif")
    sw.write_raster(model(with_pit_and_heap(hillside), noise=0.01, seed=1), "b.tif")
    save_features(
        tmp_path / "zones.geojson",
        square("=cmd()", 0, 0, 10, 40),
        square("low", 0, 0, 40, 40, zmax=312),
    )
    line = ",".join(str(v) for v in np.add(UTM[:2], [(1, 10), (39, 10)]).ravel())
    summary = cli.json("ddem", "a.tif", "b.tif", "--zones", "zones.geojson", "--profile", line)
    with rasterio.open("change/significant.tif") as image:
        values = image.read(1, masked=True)
    assert -values[values < 0].sum() * 0.25 == pytest.approx(summary["volume"]["loss_m3"], abs=1e-3)
    zones = table("change/zones.csv")
    assert [z["zone"] for z in zones] == ["'=cmd()", "low"]
    assert [float(z["net_m3"]) for z in zones] == pytest.approx([-16, -32], abs=0.5)
    assert sum(int(row["cells"]) for row in table("change/histogram.csv")) == 6400
    assert sum(int(row["cells"]) for row in table("change/statistics.csv")[1:]) == 6400
    along = {
        float(row["distance_m"]): float(row["difference_m"]) for row in table("change/profiles.csv")
    }
    assert (along[9], along[30]) == pytest.approx((-0.5, 0), abs=0.03)
    assert Path("change/profiles.png").exists()
    cli.json("ddem", "a.tif", "b.tif")
    assert not Path("change/zones.csv").exists()


@pytest.mark.parametrize("corner", ["xllcorner 10\nyllcorner 20", "XLLCENTER 11\r\nYLLCENTER\t21"])
def test_an_ascii_grid_is_read_in_double_precision(tmp_path, corner):
    path = tmp_path / "a.asc"
    path.write_text(
        f"ncols 2\nnrows 2\n{corner}\ncellsize 2\nNODATA_value -1\n4000.123456 -1\n3 4\n"
    )
    raster = sw.read_raster(path)
    assert (raster.left, raster.top, raster.cell_size) == (10, 24, 2)
    np.testing.assert_array_equal(raster.values, [[4000.123456, np.nan], [3, 4]])
    path.write_text(path.read_text()[:-3])
    with pytest.raises(sw.InputError, match="holds 3 values"):
        sw.read_raster(path)
