"""One moving body is one patch, read in 3D."""

import csv

import numpy as np
import pytest
from scenes import UTM, ground
from sites import drop, name_of
from stories import BODY, DOWN, OUT, fall, hide, shift


def vector_of(zone):
    return np.array([zone[f"d{axis}_m"] for axis in "xyz"])


def test_a_slide_along_the_surface_is_one_patch_and_one_entry_of_one_message(story):
    corners = [(UTM[:2] + corner).tolist() for corner in ((7.5, 5), (15, 5), (15, 9), (7.5, 9))]
    story.write(f'[[zones]]\nname = "road"\npolygon = {corners}')
    status = story.play(*[[shift(BODY, d * DOWN)] for d in (0, 0.05, 0.15, 0.4)])
    [patch], road = story.patches, next(z for z in status["zones"] if z["zone"] == "road")
    assert np.linalg.norm(vector_of(patch) - 0.4 * DOWN) < patch["movement_error_m"] < 0.04
    assert abs(patch["displacement_m"]) < 0.02
    assert patch["speed_m_per_day"] == pytest.approx(0.25, rel=0.1)
    assert road["movement_m"] == pytest.approx(0.4 * 3.3 / 7.5, rel=0.25)
    assert (status["events"], story.said.exit_code) == ([], 3)
    [entry] = status["headlines"]
    assert entry["message"].startswith("patch 1") and entry["message"].endswith("takes in road.")
    assert story.said.stderr.count("patch 1 (") == story.said.stderr.count("ALARM") == 1


def test_two_bodies_that_join_keep_the_older_name_and_so_does_a_recompute(story):
    def apart(left, right):
        return [shift((1, 5.5, 4, 11), left * DOWN), shift((9.5, 14, 4, 11), right * DOWN)]

    story.play([], apart(0, 0.08), apart(0.08, 0.12), until=1)
    names = {patch["zone"]: patch["centre"][0] - UTM[0] > 7 for patch in story.patches}
    assert names == {"patch 1": True, "patch 2": False}
    story.play([*apart(0.08, 0.12), shift((1, 14, 4, 11), 0.2 * DOWN)])
    assert [patch["zone"] for patch in story.patches] == ["patch 1"]
    assert {c["subject"] for c in story.status["conditions"]} == {"patch 1"}
    assert "patch 2" in (story.results / "series.csv").read_text()

    story.write("[[exclude]]\nbox = [0, 0, 0, 1, 1, 1]")
    story.run()
    assert [patch["zone"] for patch in story.patches] == ["patch 1"]


def test_a_body_that_loses_its_face_is_followed_on(story):
    face = fall((4, 8, 4, 10), 0.5)
    story.play(
        [], [shift(BODY, 0.08 * DOWN)], *[[face, shift(BODY, d * DOWN)] for d in (0.14, 0.24)]
    )
    [patch] = story.patches
    assert (patch["zone"], patch["movement_m"]) == ("patch 1", pytest.approx(0.24, rel=0.12))
    assert len(story.losses) == 1


def test_a_scar_is_watched_for_movement_of_its_own(story):
    story.play([], *[[fall(BODY, 0.6), shift(BODY, d * OUT)] for d in (0, 0.03, 0.08)])
    [patch] = story.patches
    assert patch["movement_m"] == pytest.approx(0.08, rel=0.15)
    assert (len(story.losses), story.standing["displacement"]) == (1, "alarm")


def test_where_most_of_the_slope_slides_the_patch_is_that_part(story):
    story.play(*[[shift((-9, 10.5, -9, 99), d * DOWN)] for d in (0, 0.04, 0.1)])
    [patch] = story.patches
    assert patch["centre"][0] - UTM[0] < 7
    assert np.linalg.norm(vector_of(patch) - 0.1 * DOWN) < 0.015


def test_a_block_that_breaks_away_is_not_lost_in_its_body(story):
    body, block = (1.5, 13.5, 3, 11), (6, 10, 5, 9)
    story.play(
        *[
            [shift(body, b * DOWN), shift(block, d * DOWN)]
            for b, d in ((0, 0), (0.08, 0), (0.085, 0.15))
        ]
    )
    [patch] = story.patches
    assert patch["area_m2"] > 70 and patch["movement_m"] == pytest.approx(0.235, rel=0.15)


def test_a_patch_out_of_sight_keeps_its_alarm_and_a_late_scan_fills_its_series(story):
    story.add(3)
    story.add(1, shift(BODY, 0.12 * DOWN))
    story.run()
    story.add(0, hide((3, 12, 3, 11)))
    story.add(2, shift(BODY, 0.05 * DOWN))
    story.run()
    assert story.patches[0]["movement_m"] is None
    assert story.standing["displacement"] == story.standing["lost_coverage"] == "alarm"
    with (story.results / "series.csv").open() as file:
        moved = [row["movement_m"] for row in csv.DictReader(file) if row["zone"] == "patch 1"]
    assert list(map(float, moved[:3])) == pytest.approx([0, 0.05, 0.12], abs=0.025)


def test_a_bulge_on_an_exact_plane_is_read_across_it(story):
    for day in range(3):
        bulge = 0.03 * day
        plane = ground(
            lambda x, y, b=bulge: 0.5 * y + b * (np.hypot(x - 5, y - 5) < 2.5), 10, seed=day
        )
        drop(story.site, name_of(day), plane)
    [entry] = story.run()["headlines"]
    assert story.patches[0]["movement_m"] == pytest.approx(0.06 / np.hypot(1, 0.5), rel=0.1)
    assert "has moved at least" in entry["message"]
    with (story.results / "series.csv").open() as file:
        assert all(0 < float(row["movement_error_m"]) < 0.005 for row in csv.DictReader(file))


@pytest.mark.parametrize("jump", [0.12, 0.4])
def test_a_block_that_comes_out_at_once_is_a_patch(story, jump):
    story.play([], [shift(BODY, jump * OUT)])
    assert [patch["movement_m"] for patch in story.patches] == [pytest.approx(jump, rel=0.1)]
    assert (story.standing["displacement"], story.status["events"]) == ("alarm", [])


def test_movement_that_no_patch_takes_up_is_still_told_of(story, monkeypatch):
    monkeypatch.setattr("slopewatch.monitor.patches.Patches.update", lambda self, seen: set())
    story.play([], [shift(BODY, 0.25 * OUT)])
    assert story.standing["rockfall"] == "alarm"
