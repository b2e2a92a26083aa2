"""Every command, and the API, gives within a memory limit what it gives in one piece."""

import dataclasses
import json
import re
import shutil
import sqlite3
import sys
import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, ground, hillside, knocked, model, room
from sites import deliver, edit
from slopewatch.alignment.survey import CORE_COST, PAGED_CORE_COST, Survey
from slopewatch.points import budget
from test_airborne import flight, hill

pytestmark = pytest.mark.usefixtures("any_room")


@pytest.fixture(scope="module")
def classified(epochs, tmp_path_factory):
    """The epochs with their ground found, the later one out of place."""
    paths = [tmp_path_factory.mktemp("classified") / f"{number}.las" for number in (0, 1)]
    for number, (source, path) in enumerate(zip(epochs, paths, strict=True)):
        cloud = sw.filter_ground(sw.read_cloud(source))
        sw.write_cloud(replace(cloud, xyz=knocked(cloud).xyz) if number else cloud, path)
    return paths


def both_ways(cli, appetite, megabytes, *call, output=None):
    """The figures in one piece and in several, without those that tell the two apart."""
    found = [
        cli.json(*call, *(("-o", output.format(way)) if output else ()), *flags)
        for way, flags in (("whole", ()), ("tiled", room(appetite, megabytes)))
    ]
    assert "tiling" not in found[0] and found[1].pop("tiling")["steps"] > 3
    return [{k: v for k, v in one.items() if k not in ("output", "options")} for one in found]


def test_info_counts_the_same(cli, classified):
    whole, tiled = both_ways(cli, budget.GRIDDING, 4, "info", classified[0])
    assert tiled.pop("spacing_m") == pytest.approx(whole.pop("spacing_m"), rel=0.05)
    assert tiled == whole and whole["ground"]


@pytest.mark.parametrize("kind", ["tripod", "aircraft"])
def test_thinning_keeps_the_same_points(cli, classified, kind):
    source = classified[0]
    if kind == "aircraft":
        sw.write_cloud(flight(hill, 2, size=200)[0], source := "air.las")
    call = "thin", source, "--spacing", "0.7"
    whole, tiled = both_ways(cli, budget.FILTERING, 4, *call, output="{}.ply")
    assert tiled == whole and 0 < whole["kept"] < 0.9 * whole["points"]
    assert np.array_equal(sw.read_cloud("tiled.ply").xyz, sw.read_cloud("whole.ply").xyz)


def test_alignment_is_the_same(cli, classified):
    call = "align", *classified
    whole, tiled = both_ways(cli, budget.MEASURING_CHANGE, 40, *call, output="{}.las")
    assert tiled == whole and whole["alignment"]["shift_m"] > 0.05
    assert np.array_equal(sw.read_cloud("tiled.las").xyz, sw.read_cloud("whole.las").xyz)


def test_m3c2_measures_the_same_core_points(cli, classified):
    call = "m3c2", *classified
    whole, tiled = both_ways(cli, budget.MEASURING_CHANGE, 40, *call, output="{}.ply")
    one, other = sw.read_cloud("whole.ply"), sw.read_cloud("tiled.ply")
    assert np.array_equal(one.xyz, other.xyz) and tiled["notes"] == whole["notes"] == []
    distances = one.attributes["distance"], other.attributes["distance"]
    assert np.isclose(*distances, rtol=0, atol=1e-4, equal_nan=True).mean() > 0.998


@pytest.mark.usefixtures("narrow_bands")
def test_core_points_that_do_not_fit_are_kept_on_disk_and_none_is_lost(cli, classified):
    call = "m3c2", *classified
    whole, tiled = both_ways(cli, budget.MEASURING_CHANGE, 12, *call, output="{}.ply")
    assert whole["core_points"] * CORE_COST > 2 * 12e6 and tiled["notes"] == []
    one, other = sw.read_cloud("whole.ply"), sw.read_cloud("tiled.ply")
    first, second = (np.lexsort(cloud.xyz.T) for cloud in (one, other))
    assert np.array_equal(one.xyz[first], other.xyz[second])
    distances = one.attributes["distance"][first], other.attributes["distance"][second]
    assert np.isclose(*distances, rtol=0, atol=1e-4, equal_nan=True).mean() > 0.995


def test_too_many_core_points_are_refused_with_the_limit_that_holds_them(cli, classified):
    call = "m3c2", *classified, "-o", "out.las", "--core-points", classified[0]
    message = cli.refusal(*call, *room(budget.MEASURING_CHANGE, 2))
    more = int(re.search(r"leaves room for [\d,]+; raise it by (\d+)MB", message)[1])
    needed = len(sw.read_cloud(classified[0])) * PAGED_CORE_COST / 1e6
    assert needed <= 2 + more * (1 - budget.SLACK) < needed + 1.5


@pytest.mark.parametrize("order", ["kept", "split", "shuffled"])
def test_an_assessment_is_the_same(cli, classified, scan, order):
    truth = replace(scan.cloud, classification=1 + scan.is_ground)
    if order == "split":  # its runs then end at other points than the result's
        for name, rows in zip("ab", np.split(np.arange(len(truth)), [777]), strict=True):
            sw.write_cloud(truth.select(rows), f"truth/{name}.las")
    else:
        rows = np.random.default_rng(0).permutation(len(truth))
        sw.write_cloud(truth.select(rows if order == "shuffled" else np.sort(rows)), "truth/a.las")
    call = "assess", classified[0], "--reference", "truth", "--cell-size", "0.5"
    whole, tiled = cli.json(*call), cli.json(*call, *room(budget.ASSESSING, 8))
    found = sw.read_cloud(classified[0]).is_ground
    wrong = 100 * np.mean(found != scan.is_ground)
    assert tiled["classification"]["total"] == pytest.approx(wrong, abs=0.002)
    assert (tiled["classification"], tiled["terrain"]) == (
        whole["classification"],
        whole["terrain"],
    )


def test_relief_is_the_same_in_narrow_bands(cli, classified):
    call = "relief", classified[0], "--views", "slope,openness"
    both_ways(cli, budget.DRAWING, 5, *call, output="{}")
    for name in ("slope.tif", "positive-openness.tif"):
        one, other = (sw.read_raster(f"{way}/{name}").values for way in ("whole", "tiled"))
        assert np.isclose(one, other, rtol=0, atol=0.01, equal_nan=True).mean() > 0.99
    assert Path("tiled/cloud.html").exists()


def tiling(appetite, megabytes):
    return sw.TilingOptions(max_memory=room(appetite, megabytes)[1])


def test_the_api_filters_and_grids_a_file_within_a_limit(cli, epochs, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    whole = sw.filter_ground(sw.read_cloud(epochs[0]))
    done = sw.filter_file(epochs[0], "ground.laz", tiling=tiling(budget.FILTERING, 14))
    written = sw.read_cloud("ground.laz")
    assert (done.points, done.ground, done.method) == (
        len(whole),
        written.is_ground.sum(),
        "pca-tin",
    )
    assert np.mean(written.classification == whole.classification) > 0.999
    heights = sw.make_terrain("ground.laz", tiling=tiling(budget.GRIDDING, 9)).heights.values
    expected = sw.make_terrain(written).heights.values
    assert np.isclose(heights, expected, rtol=0, atol=1e-4, equal_nan=True).mean() > 0.99
    with pytest.raises(sw.InputError, match="does not fit in the memory limit"):
        sw.make_terrain(
            "ground.laz", sw.TerrainOptions(resolution=0.04), tiling=tiling(budget.GRIDDING, 9)
        )
    assert [path.name for path in Path().iterdir()] == ["ground.laz"]


def test_the_api_compares_files_and_clouds_within_a_limit(classified):
    whole = sw.compare(*map(sw.read_cloud, classified))
    tiled = sw.compare(
        str(classified[0]), sw.read_cloud(classified[1]), tiling=tiling(budget.COMPARING, 52)
    )
    assert "tiles" in tiled.summary["options"] and len(whole.events) == 3
    assert np.array_equal(tiled.alignment.matrix, whole.alignment.matrix)
    assert [e.volume for e in tiled.events] == pytest.approx(
        [e.volume for e in whole.events], rel=1e-3
    )


def test_clouds_with_one_history_are_not_taken_for_each_other(tmp_path):
    sw.write_cloud(ground(hillside, 12), tmp_path / "a.las")
    earlier = sw.read_cloud(tmp_path / "a.las")
    later = replace(earlier, xyz=earlier.xyz + np.array([0, 0, 0.2]))
    [(_, _, change)] = sw.compare_series(
        iter([earlier, later]),
        sw.CompareOptions(align=False),
        tiling=sw.TilingOptions(max_memory="1GB"),
    )
    assert change.statistics.mean == pytest.approx(0.2, abs=1e-3)


def test_typed_results_hold_the_figures_of_the_summary_in_the_files_units(slope):
    in_feet = [
        sw.Cloud(s.cloud.xyz[s.is_ground] / 0.3048, "EPSG:2222", np.full(s.is_ground.sum(), 2))
        for s in map(slope.scan, (0, 1))
    ]
    change = sw.compare(*in_feet)
    largest, stated = change.events[0], change.summary["events"][0]
    heap = max(slope.changes, key=lambda patch: patch.volume)
    place = slope.surface(np.array([float(heap.along)]), np.array([float(heap.up)]))[0][0]
    assert (largest.kind, largest.volume) == ("gain", pytest.approx(heap.volume, rel=0.05))
    assert np.linalg.norm(0.3048 * largest.centre - place) < 0.5
    assert (stated["centre"], stated["volume_m3"]) == (
        largest.centre.round(3).tolist(),
        round(largest.volume, 4),
    )
    assert change.summary["volume"]["loss_m3"] == round(change.volume.loss, 4) > 0
    assert change.summary["alignment"]["matrix"] == change.alignment.matrix.tolist()
    assert sum(part.cells for part in change.by_slope.values()) == change.statistics.cells
    for result in (largest, change.volume, change.alignment, change.statistics):
        with pytest.raises(dataclasses.FrozenInstanceError):
            setattr(result, dataclasses.fields(result)[0].name, 0)


def test_a_monitor_in_tiles_keeps_the_same_series(cli, site):
    twin = Path(cli.json("init", "twin")["site"])
    twin.write_text(site.read_text())
    edit(twin, '# max_memory = "2GB"', f'max_memory = "{room(budget.MONITORING, 8)[1]}"')
    for one in (site, twin):
        deliver(one, 0, 1, 2)
        cli("monitor", one)
    whole, tiled = (json.loads(cli("status", one, "--json").stdout) for one in (site, twin))
    assert [epoch["state"] for epoch in tiled["epochs"]] == ["accepted"] * 3
    volumes = [[event["volume_m3"] for event in status["events"]] for status in (whole, tiled)]
    assert volumes[1] == pytest.approx(volumes[0], rel=0.01) and len(volumes[0]) == 1
    assert [(a["rule"], a["level"]) for a in tiled["alerts"]] == [
        (a["rule"], a["level"]) for a in whole["alerts"]
    ]
    assert "max_memory_bytes" in next(twin.parent.rglob("summary.json")).read_text()
    assert not list((twin.parent / "results").glob(".*"))


def test_core_points_that_a_release_thinned_still_show_a_fall(cli, site, monkeypatch):
    deliver(site, 0)
    with monkeypatch.context() as patch:
        thin = Survey._thinned
        patch.setattr(Survey, "_thinned", lambda own: thin(replace(own, least_spacing=0.3)))
        cli.json("monitor", site)
    shutil.rmtree(site.parent / "results/prepared")
    with closing(sqlite3.connect(site.parent / "results/monitor.sqlite")) as store, store:
        store.execute("UPDATE settings SET value = 0.3 WHERE key = 'core_spacing'")
    deliver(site, 1)
    assert any(
        "rockfall" in line for line in json.loads(cli("monitor", site, "--json").stdout)["alerts"]
    )
    summary = json.loads(next(site.parent.rglob("since_baseline/summary.json")).read_text())
    assert summary["m3c2"]["spacing_m"] > 0.25


@pytest.mark.usefixtures("few_cores")
def test_a_limit_too_low_for_a_series_is_an_alarm_and_loses_no_scan(cli, site):
    deliver(site, 0)
    cli.json("monitor", site)
    deliver(site, 1, still=True)
    problems = cli.json("monitor", site, *room(budget.MONITORING, 0.7), exit_code=3)["problems"]
    assert "raise it by" in problems[0]
    cli.json("monitor", site, *room(budget.MONITORING, 2))
    status = cli.json("status", site)
    assert [epoch["state"] for epoch in status["epochs"]] == ["accepted"] * 2
    summary = json.loads(next(site.parent.rglob("since_baseline/summary.json")).read_text())
    assert summary["m3c2"]["spacing_m"] < 0.2 and not summary["events"]


@pytest.mark.parametrize(
    ("limit", "cause"), [("lots", "a number and a unit"), ("90MB", "at least")]
)
def test_a_sites_limit_is_checked_before_any_scan(cli, site, limit, cause):
    assert cause in cli.refusal("monitor", site, "--max-memory", limit)
    edit(site, '# max_memory = "2GB"', f'max_memory = "{limit}"')
    assert cause in cli.refusal("monitor", site)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize(
    "call", [("filter", "--dtm", "dtm.tif"), ("info", "--density-map", "map.tif")]
)
def test_the_limit_holds_with_strays_far_away(cli, call):
    xyz = ground(hillside, 35, 4).xyz
    xyz[::17] = UTM * (1.1, 0.99, 0)
    sw.write_cloud(sw.Cloud(xyz), "scan.las")
    assert cli.peak(call[0], "scan.las", *call[1:], "--max-memory", "300MB") < 300e6


def test_a_folder_of_rasters_goes_within_a_limit_and_keeps_its_name(cli):
    whole = model(hillside)
    for name, columns, shift in (("west", slice(40), 0), ("east", slice(40, None), 20)):
        tile = replace(whole, values=whole.values[:, columns] + 0.3, left=whole.left + shift)
        sw.write_raster(tile, f"tiles/{name}.tif")
    sw.write_raster(whole, "a.tif")
    summary = cli.json("ddem", "a.tif", "tiles", "--max-memory", "1GB")
    assert summary["epochs"] == ["a.tif", "tiles"]
    assert summary["raw_volume"]["gain_m3"] == pytest.approx(0.3 * 40**2, rel=1e-3)
