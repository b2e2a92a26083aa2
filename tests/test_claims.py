"""What files claim of their scanners and units is held against their points."""

import json
from dataclasses import replace
from pathlib import Path

import laspy
import numpy as np
import pytest
import slopewatch as sw
from scipy.spatial.transform import Rotation
from slopewatch.model.source import units_of
from test_formats import write_e57
from test_las import geokeys

FOOT = 0.3048
SITE = np.array([420_430.0, 5_150_440, 900])
LOCAL = np.random.default_rng(0).uniform(0, [20, 5, 15], (200, 3)).round(3)
LOCAL[1:3] = [0, 0, 0], [20, 5, 15]
NEAR = SITE + np.array([10.25, 30.5, 1.5])
# Where the points are, the pose's place, its turn in degrees, and whether it is a scanner.
POSES = {
    "global shift": (SITE, [420_000, 5_150_000, 0], 0, False),
    "shift of heights too": (SITE, [420_400, 5_150_400, 900], 0, False),
    "shift from a LAS offset": (SITE, [420_417.3, 5_150_422.9, 0], 0, False),
    "corner of the points": (SITE, SITE, 0, False),
    "middle of the points": (SITE, SITE + np.array([10, 2.5, 7.5]), 0, False),
    "round and far on a site grid": ([3400, 2400, 90], [3000, 2000, 0], 0, False),
    "out of range": (SITE, SITE + 30_000.5, 40, False),
    "station": (SITE, NEAR, 40, True),
    "station with no turn": (SITE, NEAR, 0, True),
    "long range with no turn": (SITE, NEAR + np.array([0, 2500, -600]), 0, True),
    "first station of a site grid": ([1005, 2010, 99], [1000, 2000, 100], 0, True),
    "station at height zero": ([5, 10, -1], [3.5, 20, 0], 0, True),
}


@pytest.mark.parametrize("suffix", [".e57", ".ptx"])
@pytest.mark.parametrize("pose", POSES)
def test_a_pose_is_a_scanner_unless_it_is_an_offset(tmp_path, pose, suffix):
    origin, place, degrees, is_scanner = POSES[pose]
    place, turn = np.array(place, float), Rotation.from_euler("z", degrees, degrees=True)
    local, path = turn.inv().apply(LOCAL + origin - place), tmp_path / f"a{suffix}"
    if suffix == ".e57":
        write_e57(path, [(local, turn, place)])
    else:
        axes = turn.as_matrix().T
        local[~local.any(axis=1)] = 1e-5  # or it would be an empty return
        rows = [[1], [len(local)], place, *axes, *np.c_[axes, [0] * 3], [*place, 1], *local]
        path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    cloud = sw.read_cloud(path)
    np.testing.assert_allclose(cloud.xyz[-1], LOCAL[-1] + origin, rtol=0, atol=0.005)
    assert cloud.notes == ()
    assert cloud.scanners.tolist() == [place.tolist()] if is_scanner else cloud.scanners is None


def test_a_ptx_is_known_without_its_ending_and_its_origin_may_be_far_from_its_points(tmp_path):
    header = "1\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n"
    for y, scanners in ((900, [[0, 0, 0]]), (5_000_000, None)):
        (tmp_path / "a.txt").write_text(f"{header}1 {y} 3 0.5\n2 {y} 4 0.5\n")
        cloud = sw.read_cloud(tmp_path / "a.txt")
        assert cloud.xyz.tolist() == [[1, y, 3], [2, y, 4]]
        assert np.array_equal(cloud.scanners, scanners)


METRE_KEYS = {1024: 1, 3072: 32632, 3076: 9001, 4096: 5773, 4099: 9001}


def written(name, keys=None, units=None, xyz=LOCAL + SITE, scanners=None):
    """By slopewatch, from a LAS 1.2 file of another program's."""
    las = laspy.create(point_format=1, file_version="1.2")
    las.header.scales, las.header.offsets = [0.001] * 3, xyz[0].round()
    las.xyz = xyz
    las.vlrs.extend(geokeys(keys) if keys else [])
    las.write("source.las")
    cloud = sw.read_cloud("source.las", sw.ReadOptions(units=units))
    sw.write_cloud(replace(cloud, scanners=scanners), name)


def edited(name, change=lambda xyz: xyz, keys=None, rows=slice(None), as_released=False):
    """By a program that keeps every record that it does not know."""
    las = laspy.read(name)
    las.points = las.points[np.arange(len(las))[rows]]
    xyz = change(las.xyz)
    las.header.offsets = las.points.offsets = xyz[0].round()
    las.xyz = xyz
    if keys:
        las.vlrs[:] = [*geokeys(keys), *las.vlrs.get_by_id("slopewatch")]
    if as_released:
        [own] = las.vlrs.get_by_id("slopewatch")
        kept = json.loads(own.record_data).items()
        own.record_data = json.dumps(
            {k: v for k, v in kept if k not in ("extent", "file_units")}
        ).encode()
    las.write(name)
    return sw.read_cloud(name)


@pytest.mark.parametrize("as_released", [False, True])
def test_keys_that_were_converted_overrule_our_record(cli, as_released):
    written("a.las", METRE_KEYS | {4099: 9002})
    cloud = edited("a.las", as_released=as_released)
    assert (units_of(cloud), cloud.notes) == ((1, FOOT), ())
    cloud = edited("a.las", lambda xyz: xyz * [1, 1, FOOT], METRE_KEYS)
    assert units_of(cloud) == (1, 1)
    assert "a.las seems to have been converted" in cloud.notes[0]


@pytest.mark.parametrize("rows", [slice(None), slice(3, 20)])
def test_points_that_were_converted_overrule_our_record_where_the_header_is_silent(cli, rows):
    written("a.las", units="ft")
    cloud = edited("a.las", lambda xyz: xyz + 1000 * (rows.stop is None), rows=rows)
    assert (units_of(cloud), cloud.notes) == ((FOOT, FOOT), ())
    assert units_of(edited("a.las", lambda xyz: xyz * FOOT)) == (1, 1)


def test_units_that_corrected_a_header_still_hold(cli):
    written("a.las", METRE_KEYS, "m,ft")
    cloud = edited("a.las", rows=slice(50))
    assert (units_of(cloud), cloud.notes) == ((1, FOOT), ())


@pytest.mark.parametrize(
    ("keys", "units", "sizes"),
    [
        (None, "ft", (FOOT, FOOT)),
        ({1024: 1, 3072: 32632}, "m,ft", (1, FOOT)),
        ({1024: 1, 3072: 32632}, "ft", (FOOT, FOOT)),  # in metres it would lie past the pole
    ],
)
def test_sound_records_of_the_first_release_still_hold(cli, keys, units, sizes):
    written("a.las", keys, units, (LOCAL + SITE) / np.repeat(sizes, (2, 1)))
    cloud = edited("a.las", as_released=True)
    assert (units_of(cloud), cloud.notes) == (sizes, ())


@pytest.mark.parametrize(
    ("move", "as_released", "holds"),
    [(0.2, False, True), (60, False, False), (0, True, True), (-400_000, True, False)],
)
def test_a_scanner_is_left_out_once_its_points_have_moved(cli, move, as_released, holds):
    written("a.laz", scanners=[NEAR])
    cloud = edited("a.laz", lambda xyz: xyz + move, rows=slice(99), as_released=as_released)
    if holds:
        assert (cloud.scanners.tolist(), cloud.notes) == ([NEAR.tolist()], ())
    else:
        assert cloud.scanners is None and "--scanner" in cloud.notes[0]


@pytest.mark.parametrize("name", ["a.xyz", "a.ply"])
def test_the_record_in_a_comment_goes_stale_too(cli, name):
    written(name, units="ft", scanners=[NEAR])
    cloud, content = sw.read_cloud(name), Path(name).read_bytes()
    assert (units_of(cloud), cloud.scanners.tolist()) == ((FOOT, FOOT), [NEAR.tolist()])
    if name == "a.xyz":
        np.savetxt(name, cloud.xyz * FOOT, header=content.decode().partition("\n")[0], comments="")
    else:
        for value in cloud.xyz.ravel():
            content = content.replace(value.tobytes(), (value * FOOT).tobytes())
        Path(name).write_bytes(content)
    cloud = sw.read_cloud(name)
    assert (units_of(cloud), cloud.scanners, len(cloud.notes)) == ((1, 1), None, 2)
