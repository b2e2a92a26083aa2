"""Moving bodies, the events that they explain, and the files of both."""

import csv
import json
from pathlib import Path

import laspy
import numpy as np
import pytest
import rasterio
import shapely
import slopewatch as sw
from numpy.testing import assert_allclose
from scenes import UTM, as_ground, ground, moved, room, rubble, sliding, tilted
from scipy.spatial.transform import Rotation
from slopewatch.points.budget import COMPARING
from slopewatch.report.wording import body_sentence, with_error

DOWN = np.array([0, -1, -0.6]) / np.hypot(1, 0.6)
OUT = np.array([0, -0.6, 1]) / np.hypot(1, 0.6)
ROUGH = rubble(20, 0.1)
FOOT = 1200 / 3937


def scan(seed, height=ROUGH, keep=None):
    return ground(height, density=90, seed=seed, noise=0.003, keep=keep)


def test_a_slide_is_one_body_and_none_of_its_change_is_a_fall():
    change = sw.compare(scan(0), moved(scan(1), sliding(0.35 * DOWN)))
    [body] = change.bodies
    assert abs(body.movement - 0.35) < body.movement_error < 0.015
    assert (body.trend, body.plunge) == pytest.approx((180, 31), abs=1)
    assert body.area == pytest.approx(np.pi * 25 * np.hypot(1, 0.6), rel=0.1)
    assert_allclose(body.centre - UTM, (10, 10, 306), atol=0.4)
    assert body.rotation < body.rotation_error
    assert change.events and {event.body for event in change.events} == {1}


def test_a_slump_turns_about_its_strike():
    def slump(xyz):
        arm = xyz - (10, 10, 306) - 7 * OUT
        turned = Rotation.from_rotvec([-3, 0, 0], degrees=True).apply(arm)
        return sliding([1, 1, 1])(xyz) * (turned - arm)

    [body] = sw.compare(scan(0), moved(scan(1), slump)).bodies
    assert abs(body.rotation - 3) < body.rotation_error < 0.3
    assert_allclose(body.rotation_axis, (-1, 0, 0), atol=0.02)


def test_a_shadow_does_not_part_a_slide_but_still_ground_does():
    def lit(x, y):
        return np.abs(x - 10) > 1.5

    def seen_apart(xyz):
        return sliding(0.2 * DOWN, radius=6)(xyz) * lit(*xyz[:, :2].T)[:, None]

    assert len(sw.compare(scan(0, keep=lit), moved(scan(1, keep=lit), seen_apart)).bodies) == 1
    assert len(sw.compare(scan(0), moved(scan(1), seen_apart)).bodies) == 2


def test_neighbours_that_move_different_ways_are_two_bodies():
    def parting(xyz):
        return sliding([0.2, 0, 0], 13.5, radius=3.5)(xyz) + sliding(0.2 * DOWN, 7, radius=3)(xyz)

    bodies = sw.compare(scan(0), moved(scan(1), parting)).bodies
    assert [body.trend for body in bodies] == pytest.approx([90, 180], abs=3)


@pytest.mark.parametrize("metres", [0.05, 1.0])
def test_a_fall_from_a_moving_body_is_still_a_fall(metres):
    def scarred(x, y):
        return ROUGH(x, y) - 0.8 * np.clip(1 - (np.hypot(x - 10, y - 10) / 1.5) ** 4, 0, 1)

    change = sw.compare(scan(0), moved(scan(1, scarred), sliding(metres * DOWN, radius=6)))
    falls = [event for event in change.events if not event.body and event.volume < -1]
    assert len(change.bodies) == len(falls) == 1
    assert np.linalg.norm(falls[0].centre - UTM - (10, 10, 306) - metres * DOWN) < 1


@pytest.mark.parametrize(
    ("way", "power", "is_body"),
    [(-OUT, 50, False), (OUT, 2, False), ((0, 0, -1), 2, False), ((0, 0, -1), 50, True)],
    ids=["stripped", "heaped", "scoured", "sunk"],
)
def test_relief_that_went_straight_in_or_out_is_a_body_only_if_a_block_could(way, power, is_body):
    def across(xyz):
        shape = np.clip(1 - (np.hypot(*(xyz[:, :2] - 10).T) / 4) ** power, 0, 1)
        return np.outer(0.3 * shape, way)

    change = sw.compare(scan(0), moved(scan(1), across))
    assert len(change.bodies) == bool(change.events[0].body) == is_body


def written(cli, crs="EPSG:32632", unit=1.0):
    for name, cloud in (("a", scan(0)), ("b", moved(scan(1), sliding(0.35 * DOWN)))):
        sw.write_cloud(as_ground(cloud.xyz / unit, crs), f"{name}.laz")
    return cli.json("ddem", "a.laz", "b.laz")


@pytest.mark.parametrize(("crs", "unit"), [("EPSG:32632", 1), ("EPSG:2230", FOOT)])
def test_the_files_agree_and_vectors_are_in_metres_whatever_the_unit(cli, crs, unit):
    summary = written(cli, crs, unit)
    [body] = summary["bodies"]
    assert_allclose(body["displacement_m"], 0.35 * DOWN, atol=0.01)
    assert_allclose(np.multiply(body["centre"], unit) - UTM, (10, 10, 306), atol=0.4)

    points = laspy.read("change/motion.laz")
    own = np.asarray(points["body"]) == 1
    assert_allclose([np.median(points[f"d{axis}"][own]) for axis in "xyz"], 0.35 * DOWN, atol=0.01)
    assert (
        shapely.contains_xy(shapely.Polygon(body["outline"]), *points.xyz[own, :2].T).mean() > 0.9
    )
    assert np.sum(points["significant"]) == summary["motion"]["significant"]

    with rasterio.open("change/motion.tif") as image:
        assert image.descriptions == ("east", "north", "up", "error")
        assert image.units == ("metre",) * 4
        moving, still = image.sample([body["centre"][:2], (UTM[:2] + 3) / unit])
    assert np.linalg.norm(moving[:3] - 0.35 * DOWN) < moving[3] < 0.02
    assert np.linalg.norm(still[:3]) < still[3]

    [row] = csv.DictReader(Path("change/bodies.csv").read_text().splitlines())
    [feature] = json.loads(Path("change/bodies.geojson").read_text())["features"]
    assert float(row["dy_m"]) == feature["properties"]["dy_m"] == body["displacement_m"][1]
    assert shapely.geometry.shape(feature["geometry"]).is_valid
    events = csv.DictReader(Path("change/events.csv").read_text().splitlines())
    assert {event["body"] for event in events} == {"1"}


def test_a_smooth_slope_is_not_still_in_any_file(cli):
    for seed in (0, 1):
        sw.write_cloud(ground(tilted, 8, 90, seed=seed, noise=0.005), f"{seed}.laz")
    assert "not known to be still" in cli("ddem", "0.laz", "1.laz").stderr
    assert np.isinf(laspy.read("change/motion.laz")["error"]).mean() > 0.9
    with rasterio.open("change/motion.tif") as image:
        assert np.isnan(image.read()).all()
    assert "not known whether it slid" in Path("change/report.html").read_text("utf-8")


def test_the_terminal_leads_with_it_and_it_can_be_turned_off(cli):
    sentence = body_sentence(written(cli)["bodies"][0])
    assert cli("ddem", "a.laz", "b.laz").stderr.splitlines()[1] == f"Body 1: {sentence}"
    summary = cli.json("ddem", "a.laz", "b.laz", "--no-motion")
    assert summary["motion"] is None and summary["bodies"] == []
    assert not [path for path in Path("change").iterdir() if path.stem in ("motion", "bodies")]


@pytest.mark.usefixtures("undrawn")
def test_within_a_memory_limit_the_body_is_the_same(cli, any_room):
    [whole] = written(cli)["bodies"]
    summary = cli.json("ddem", "a.laz", "b.laz", *room(COMPARING, 12))
    assert summary["options"]["tiles"]
    assert_allclose(summary["bodies"][0]["displacement_m"], whole["displacement_m"], atol=0.005)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.3512, 0.0042, "0.351 ± 0.005"), (30.4, 10.6, "30 ± 11"), (1234.5, 61, "1,230 ± 70")],
)
def test_a_figure_has_the_digits_of_its_error(value, error, text):
    assert with_error(value, error) == text


def test_a_body_in_words():
    body = {"area_m2": 80.4, "movement_m": 0.35, "movement_error_m": 0.02, "directions": 3}
    body |= {"trend_deg": 359.7, "plunge_deg": 40.2}
    assert body_sentence(body) == "80 m² moved 0.35 ± 0.02 m towards 0°, plunging 40°"
    assert body_sentence(body | {"plunge_deg": -9}).endswith("rising 9°")
    assert "at least 0.35" in body_sentence(body | {"directions": 1})
