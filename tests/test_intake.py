"""What a file says of its points counts, and what is no point does not."""

import json
from dataclasses import replace
from pathlib import Path

import laspy
import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, ground, hillside, model, room, save_features, square
from sites import drop, name_of, scan_of
from slopewatch.points import budget

pytestmark = pytest.mark.usefixtures("any_room", "undrawn")

SIZE, SCAR = 30, -np.pi * 3**2 / 2  # a paraboloid 3 m in radius and 1 m deep
IN_TILES = pytest.mark.parametrize("is_tiled", [False, True], ids=["whole", "tiled"])


def scarred(x, y):
    return hillside(x, y) - np.maximum(1 - np.hypot(x - 22, y - 15) ** 2 / 9, 0)


def epoch(number, density=15, **options):
    return ground(
        scarred if number else hillside, SIZE, density, seed=number, noise=0.01, **options
    )


def sheet(lift, count=1500):
    """Points that a filter would take for ground, a height off part of the slope."""
    x, y = np.random.default_rng(9).uniform(4, 12, (2, count))
    return np.c_[x, y, hillside(x, y) + lift] + UTM


def save(name, xyz, classes, **attributes):
    classes = np.broadcast_to(classes, len(xyz))
    sw.write_cloud(sw.Cloud(xyz, "EPSG:32632", classes, attributes), name)
    return name


def volumes(summary):
    return [event["volume_m3"] for event in summary["events"]]


def limit(is_tiled, appetite=budget.FILTERING, megabytes=3):
    return room(appetite, megabytes) if is_tiled else ()


@IN_TILES
@pytest.mark.parametrize(
    ("marked", "is_withheld"), [(7, False), (18, False), (9, False), (1, True)]
)
def test_barred_points_keep_their_class_and_inform_nothing(cli, marked, is_withheld, is_tiled):
    clean, extra = epoch(0).xyz, sheet(-1.5)
    is_extra = np.random.default_rng(0).permutation(len(clean) + len(extra)) < len(extra)
    xyz = np.empty((len(is_extra), 3))
    xyz[is_extra], xyz[~is_extra] = extra, clean
    save("in.laz", xyz, np.where(is_extra, marked, 1), withheld=is_extra * is_withheld * 1)
    done = cli.json("filter", "in.laz", "-o", "out.laz", *limit(is_tiled, megabytes=5))
    classes = np.array(laspy.read("out.laz").classification)
    assert (classes[is_extra] == marked).all()
    alone = sw.filter_ground(sw.read_cloud("in.laz").select(~is_extra))
    assert np.array_equal(classes[~is_extra], alone.classification)
    assert done["notes"] == [
        "1,500 points of in.laz are marked as withheld, noise or water, and are left out."
    ]


def test_withheld_ground_makes_no_event(cli):
    later = np.vstack([epoch(0, density=16).xyz, sheet(-0.6, 3000)])
    save("a.laz", epoch(0).xyz, 2)
    save("b.laz", later, 2, withheld=1 * (np.arange(len(later)) >= len(later) - 3000))
    assert volumes(cli.json("ddem", "a.laz", "b.laz")) == []


def test_a_scan_of_nothing_but_water_is_refused(cli):
    assert "all are nodata, withheld, noise or water" in cli.refusal(
        "filter", save("a.las", sheet(0), 9)
    )


@IN_TILES
def test_classes_that_are_overwritten_are_counted(cli, is_tiled):
    xyz = epoch(0).xyz
    classes = np.resize([0, 1, 11, 64], len(xyz))
    result = cli.json("filter", save("in.las", xyz, classes), "-o", "out.las", *limit(is_tiled))
    changed = classes[np.array(laspy.read("out.las").classification) != classes]
    expected = {str(number): int((changed == number).sum()) for number in (11, 64)}
    assert result["overwritten"] == expected and expected["11"] > 3000
    [note] = sw.filter_ground(sw.read_cloud("in.las")).notes
    assert f"{expected['11']:,} of class 11" in note


@IN_TILES
@pytest.mark.parametrize("unclassified", [0, 1])
def test_the_half_that_was_never_classified_is_filtered(cli, unclassified, is_tiled):
    xyz = epoch(0).xyz
    save("a.las", xyz, np.where(xyz[:, 0] < UTM[0] + 14, 2, unclassified))
    sw.write_cloud(epoch(1), "b.las")
    summary = cli.json("ddem", "a.las", "b.las", *limit(is_tiled, budget.COMPARING, 30))
    assert volumes(summary) == pytest.approx([SCAR], rel=0.05)
    assert summary["grid"]["measured_area_m2"] > 0.95 * SIZE**2
    [note] = summary["notes"]
    assert "of a.las was never classified" in note
    trusted = cli.json("ddem", "a.las", "b.las", "--ground-class", "2")
    assert (volumes(trusted), trusted["notes"]) == ([], [])


def test_the_filters_own_classes_are_judged_only_once_they_are_changed(cli, monkeypatch):
    cli.json("filter", save("raw.las", epoch(0).xyz, 0), "-o", "a.las")
    with monkeypatch.context() as patch:
        patch.setattr("slopewatch.ground.classified.judge", None)
        assert cli.json("dtm", "a.las", "-o", "dtm.tif")["notes"] == []
    edited = laspy.read("a.las")
    edited.classification[edited.x > UTM[0] + 14] = 0
    edited.write("b.las")
    assert "never classified" in cli.json("dtm", "b.las", "-o", "dtm.tif")["notes"][0]


def test_a_users_own_classes_stay_beside_the_part_that_is_filtered():
    cloud = epoch(0)
    x, y, _ = (cloud.xyz - UTM).T
    classes = np.where(x > 16, 0, np.where(np.hypot(x - 6, y - 15) < 3, 6, 2))
    terrain = sw.make_terrain(replace(cloud, classification=classes)).heights
    row, column = (
        round(v / terrain.cell_size) for v in (terrain.top - UTM[1] - 15, UTM[0] + 6 - terrain.left)
    )
    assert np.isnan(terrain.values[row, column]) and np.isfinite(terrain.values[row, 4 * column])


@pytest.mark.parametrize("half", [15, 45])  # the filter itself keeps the wider one
def test_a_roof_with_no_ground_under_it_is_not_taken_for_unclassified(half):
    cloud = ground(
        lambda x, y: 0.02 * x + 8 * (np.maximum(abs(x - 70), abs(y - 70)) < half), 140, 2
    )
    is_roof = cloud.xyz[:, 2] > 5
    terrain = sw.make_terrain(replace(cloud, classification=2 - is_roof)).heights
    assert np.nanmax(terrain.values) < 4 and terrain.notes == ()


def test_a_tile_of_water_is_no_ground_and_the_land_keeps_its_classes(cli):
    for number, tide in enumerate((0.0, 0.8)):
        sw.write_cloud(epoch(number), f"{number}/land.las")
        sea = ground(lambda x, y, tide=tide: 298 + tide + 0 * x, SIZE, 5, seed=5 + number).xyz
        save(f"{number}/sea.las", sea - (0, SIZE, 0), 9)
    summary = cli.json("ddem", "0", "1")
    assert volumes(summary) == pytest.approx([SCAR], rel=0.05)
    assert "filter" not in summary["options"]


def test_ground_in_another_class_is_noticed_and_can_be_named(cli):
    for number in (0, 1):
        rng = np.random.default_rng(number)
        plants = sheet(0, 600) + rng.uniform((0, 0, 1), (0, 0, 4), (600, 3))
        xyz = np.vstack([epoch(number).xyz, plants])
        save(f"{number}.las", xyz, 1 + (np.arange(len(xyz)) >= len(xyz) - 600))
    for flags, notes in (((), 2), (("--ground-class", "1"), 0), (("--refilter",), 0)):
        summary = cli.json("ddem", "0.las", "1.las", *flags)
        assert volumes(summary) == pytest.approx([SCAR], rel=0.05)
        assert sum("lies above its other points" in note for note in summary["notes"]) == notes
    assert "no point in class 8" in cli.refusal(
        "dtm", "0.las", "-o", "x.tif", "--ground-class", "8"
    )


@IN_TILES
@pytest.mark.parametrize("copies", [2, 4])
def test_repeated_points_count_once(cli, copies, is_tiled):
    for number in (0, 1):
        xyz = epoch(number, density=5).xyz
        save(f"once{number}.las", xyz, 2)
        save(f"often{number}.las", np.tile(xyz, (copies, 1)), 2)
    flags = limit(is_tiled, budget.MEASURING_CHANGE, 3)
    once, often = (
        cli.json("m3c2", f"{name}0.las", f"{name}1.las", "-o", f"{name}.las", *flags)
        for name in ("once", "often")
    )
    assert f"{1 - 1 / copies:.0%} of the points of often0.las repeat" in often["notes"][0]
    for key in ("core_points", "measured", "significant", "median_lod_m"):
        assert often[key] == once[key]


def test_a_repeat_gets_the_class_of_its_twin(scan):
    xyz = np.unique(scan.cloud.xyz[::3], axis=0)
    once, twice = sw.filter_ground(xyz), sw.filter_ground(np.vstack([xyz, xyz]))
    assert np.array_equal(twice.classification, np.tile(once.classification, 2))


@IN_TILES
@pytest.mark.parametrize("mark", [-9999, -9999.99, -10000, -32768, 32767, -3.4028235e38])
def test_a_mark_of_a_gap_is_no_height(cli, mark, is_tiled):
    xyz = epoch(0).xyz
    xyz[::9, 2] = mark
    np.savetxt("a.xyz", xyz, "%.3f")
    result = cli.json("dtm", "a.xyz", "-o", "dtm.tif", *limit(is_tiled, budget.GRIDDING, 8))
    heights = sw.read_raster("dtm.tif").values
    assert 299 < np.nanmin(heights) < np.nanmax(heights) < 320
    assert result["notes"] == [
        f"1,500 points of a.xyz have a height of {mark:g}, which is taken for nodata."
    ]


def test_such_a_value_among_real_heights_is_real():
    cloud = ground(lambda x, y: -9990 - x, 20, 5)
    cloud = replace(cloud, xyz=cloud.xyz.round(1))
    assert (cloud.xyz[:, 2] == -9999).any()
    assert sw.make_terrain(cloud).heights.notes == ()


def test_a_block_of_zero_heights_is_doubted_and_can_be_stated(cli):
    xyz = epoch(0).xyz
    xyz[xyz[:, 0] < UTM[0] + 5, 2] = 0
    save("a.las", xyz, 2)
    [note] = cli.json("dtm", "a.las", "-o", "dtm.tif")["notes"]
    assert "exactly 0" in note and "--nodata 0" in note
    assert cli.json("dtm", "a.las", "-o", "dtm.tif", "--nodata", "0")["notes"] == []
    assert np.nanmin(sw.read_raster("dtm.tif").values) > 299


@pytest.mark.parametrize(
    ("shift", "zeros", "dropped"), [(0, 1, 1), (0, 9000, 9000), (1, 1, 0), (1, 50, 50)]
)
def test_rows_of_zeros_are_pulses_that_never_came_back(cli, shift, zeros, dropped):
    """One point may be at the origin of a scan that lies around it."""
    xyz = epoch(0, density=5).xyz - shift * (UTM + np.array([15, 15, 309]))
    np.savetxt("a.xyz", np.vstack([np.zeros((zeros, 3)), xyz]), "%.3f")
    facts = cli.json("info", "a.xyz")
    assert facts["density_per_m2"] == pytest.approx(5, rel=0.1)
    assert [note.split()[0] for note in facts["notes"]] == [f"{dropped:,}"] * bool(dropped)
    assert cli.json("filter", "a.xyz")["ground"] == pytest.approx(len(xyz), rel=0.02)


def test_gaps_are_not_moved_by_alignment(cli):
    sw.write_cloud(epoch(0), "a.las")
    moved = epoch(1).xyz + np.array([0.05, 0, 0.05])
    moved[::50, 2] = -9999
    cli.json("align", "a.las", save("b.las", moved, 2), "-o", "out.las")
    assert (sw.read_cloud("out.las").xyz[::50, 2] == -9999).all()


def wall(number):
    """It overhangs by 3 degrees towards the air, which is on +y."""
    x, z = np.random.default_rng(number).uniform(0, (20, 12), (14_000, 2)).T
    scar = number * np.maximum(0.8 * (1 - np.hypot(x - 10, z - 6) ** 2 / 4), 0)
    y = 0.05 * z + 0.1 * np.sin(x) * np.sin(0.8 * z) - scar
    return np.c_[x, y + np.random.default_rng(number).normal(0, 0.005, len(x)), z] + UTM


@pytest.mark.parametrize("stated_for", ["", "2="])
def test_the_side_of_a_lone_face_is_a_guess_until_the_scanner_is_stated(cli, stated_for):
    names = [save(f"{number}.las", wall(number), 2) for number in (0, 1)]
    assert "which side is air is a guess" in cli.json("ddem", *names)["notes"][0]
    place = ",".join(map(str, UTM + np.array([10, 40, 0])))
    told = cli.json("ddem", *names, "--scanner", stated_for + place)
    assert (volumes(told), told["notes"]) == ([pytest.approx(-1.6 * np.pi, rel=0.03)], [])
    assert "a guess" in cli.json("dtm", names[0], "-o", "face.tif", "--frame", "face")["notes"][0]


def test_a_cliff_with_a_foot_is_no_guess(cli, epochs):
    assert cli.json("dtm", epochs[0], "-o", "face.tif", "--frame", "face")["notes"] == []


@pytest.mark.parametrize("up", ["x", "-x", "y", "-y", "z", "-z"])
def test_any_axis_may_point_up_and_nothing_is_mirrored(cli, up):
    axis, sign = "xyz".index(up[-1]), -1 if up[0] == "-" else 1
    np.savetxt("axes.xyz", np.vstack([np.eye(3), [[0.5] * 3]]) + 0.125, "%.3f")
    turned = sw.read_cloud("axes.xyz", sw.ReadOptions(up=up)).xyz
    turn = turned[:3] - turned[3] + (turned[3] - turned[:3].mean(axis=0)) * 3
    assert turn[axis] == pytest.approx([0, 0, sign]) and np.linalg.det(turn) == pytest.approx(1)


@IN_TILES
def test_a_cloud_with_y_up_is_gridded_upright(cli, is_tiled):
    x, y, z = (epoch(0).xyz - UTM).T
    sw.write_cloud(sw.Cloud(np.c_[x, z, -y]), "a.laz")
    flags = "--up", "y", *limit(is_tiled, budget.GRIDDING, 8)
    cli.json("filter", "a.laz", "-o", "out.laz", "--dtm", "dtm.tif", *flags)
    np.testing.assert_allclose(sw.read_cloud("out.laz").xyz, np.c_[x, y, z], atol=1e-3)
    assert np.nanmedian(sw.read_raster("dtm.tif").values) == pytest.approx(309, abs=0.5)


@IN_TILES
@pytest.mark.parametrize("kind", ["file", "box"])
def test_a_crop_keeps_only_its_area(cli, kind, is_tiled):
    names = [save(f"{number}.laz", epoch(number).xyz, 1) for number in (0, 1)]
    box = np.array([16, 9, 28, 21]) + np.tile(UTM[:2], 2)
    area = save_features(Path("crop.geojson"), square("part", 16, 9, 28, 21))
    flags = "--crop", area if kind == "file" else ",".join(map(str, box))
    done = cli.json("filter", names[0], "-o", "out.laz", *flags, *limit(is_tiled))
    whole = sw.read_cloud(names[0]).xyz
    inside = ((whole[:, :2] >= box[:2]) & (whole[:, :2] <= box[2:])).all(axis=1)
    assert (
        np.array_equal(sw.read_cloud("out.laz").xyz, whole[inside])
        and done["points"] == inside.sum()
    )
    summary = cli.json("ddem", *names, *flags, *limit(is_tiled, budget.COMPARING, 30))
    assert summary["grid"]["measured_area_m2"] == pytest.approx(144, rel=0.05)
    assert volumes(summary) == pytest.approx([SCAR], rel=0.05)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--crop", "0,0,5,5"), "lies in the crop"),
        (("--crop", "9,0,5,5"), "xmin,ymin,xmax,ymax"),
        (("--scanner", "1,2"), "x,y,z of each"),
        (("--ground-class", "rock"), "classes from 0 to 255"),
        (("--ground-class", "2", "--refilter"), "give only one"),
        (("--units", "3=ft"), "names no input"),
        (("--units", "other.laz=ft"), "names no input"),
        (("--nodata", "none"), "must be a number"),
    ],
)
def test_a_statement_that_cannot_hold_is_refused(cli, epochs, flags, cause):
    assert cause in cli.refusal("ddem", *epochs, *flags)


def test_the_monitor_raises_nothing_for_noise_and_says_what_it_left_out(cli, site):
    drop(site, name_of(0), scan_of(0, still=True))
    later = scan_of(1, still=True).xyz
    ghost = later[np.linalg.norm(later - later.mean(axis=0), axis=1) < 3] + np.array([0, 0.8, -0.8])
    classes = np.repeat([0, 7], [len(later), len(ghost)])
    drop(site, name_of(1), sw.Cloud(np.vstack([later, ghost]), "EPSG:32632", classes))
    run = cli.json("monitor", site)
    assert run["alerts"] == [] and "noise or water, and are left out" in run["scans"][1]
    summary = json.loads(next(site.parent.rglob("since_baseline/summary.json")).read_text())
    assert summary["notes"][0].startswith(f"{len(ghost):,} points of {name_of(1)}")


def test_a_raster_that_a_program_built_has_its_gaps_found_too():
    later = model(scarred, SIZE)
    later.values[:10, :10] = -9999
    change = sw.compare(model(hillside, SIZE), later)
    assert change.raw_volume.loss == pytest.approx(-SCAR, rel=0.02)
    assert "100 cells of -9999" in change.notes[0]


@IN_TILES
@pytest.mark.parametrize(("row", "step"), [((*UTM[:2], -3.4e38), 1e-4), ((0, 0, 0), 2e-3)])
def test_rows_that_are_no_points_cost_the_others_few_digits(cli, row, step, is_tiled):
    xyz = epoch(0).xyz.round(4)
    np.savetxt("a.xyz", np.vstack([xyz, [row] * 20]), "%.4f")
    cli.json("filter", "a.xyz", "-o", "out.las", *limit(is_tiled))
    np.testing.assert_allclose(sw.read_cloud("out.las").xyz[:-20], xyz, rtol=0, atol=0.51 * step)
    assert cli.json("info", "out.las")["notes"][0].startswith("20 points of out.las")


def test_how_an_input_was_read_is_recorded_and_a_crop_is_never_overwritten(cli):
    names = [save(f"{number}.laz", epoch(number).xyz, 2) for number in (0, 1)]
    area = save_features(Path("events.geojson"), square("part", 10, 5, 29, 25))
    summary = cli.json("ddem", *names, "--crop", area, "--nodata", "2=0")
    assert summary["epochs"] == names
    assert summary["options"]["read 0.laz"] == {"crop": "events.geojson"}
    assert summary["options"]["read 1.laz"] == {"nodata": 0, "crop": "events.geojson"}
    assert "never overwritten" in cli.refusal("ddem", *names, "--crop", area, "-o", ".")
