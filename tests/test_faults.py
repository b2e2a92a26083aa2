"""One fault costs one thing, and gives one warning."""

import errno
import json
import os
import shutil
from pathlib import Path

import pytest
from sites import edit
from slopewatch.monitor import epochs, inbox
from stories import BODY, OUT, UTM, fall, shift

SCAR = fall(BODY, 0.6)
X, Y = UTM[:2]
SQUARE = [[X, Y], [X + 12, Y], [X + 12, Y + 12], [X, Y + 12], [X, Y]]
WEST = {"type": "Feature", "properties": {"name": "west"}}
WEST["geometry"] = {"type": "Polygon", "coordinates": [SQUARE]}


def folders(story):
    return [story.results / epoch["folder"] for epoch in story.status["epochs"]]


def test_zones_that_cannot_be_watched_leave_the_rest_watched(story):
    story.write('[[zones]]\nname = "Far"\nbox = [0, 0, 0, 1, 1, 1]\n[[exclude]]\nfile = "road.kml"')
    story.play([], [SCAR])
    assert (story.raised("warning"), story.raised("alarm")) == (["zone", "zone"], ["rockfall"])
    story.site.write_text(story.site.read_text().partition('[[zones]]\nname = "Far"')[0])
    story.run()
    assert (story.raised("ok"), story.standing) == (["zone", "zone"], {"rockfall": "alarm"})


def test_a_zones_file_that_is_away_ends_no_alarm_and_redoes_nothing(story):
    (zones := story.site.with_name("zones.json")).write_text(json.dumps(WEST))
    story.write('[[zones]]\nfile = "zones.json"')
    moved = shift(BODY, 0.25 * OUT)
    story.play([], [moved], until=2)
    zones.rename(away := zones.with_suffix(".away"))
    story.play([moved], until=1)
    held = {(each["rule"], each["subject"]) for each in story.status["conditions"]}
    assert {("zone", "zones.json"), ("displacement", "west")} <= held
    away.rename(zones)
    story.add(0, moved)
    assert len(story.cli.json("monitor", story.site)["scans"]) == 1
    assert story.look() and "zone" not in story.standing


@pytest.mark.parametrize("name", ["series.csv", "slopewatch.prom"])
def test_a_file_that_cannot_be_written_is_one_warning_until_it_can(story, name):
    (blocked := story.results / name).mkdir(parents=True)
    story.play([])
    story.run()
    assert (story.raised("warning", "alarm"), story.said.exit_code) == (["output"], 0)
    assert len([*story.results.glob("s[el]*")]) == 2
    blocked.rmdir()
    story.run()
    assert (story.raised("ok"), blocked.is_file()) == (["output"], True)


@pytest.mark.parametrize(
    ("module", "step", "runs"), [(inbox, "_digest", 3), (epochs, "open_epoch", 3)]
)
def test_a_scan_that_could_not_be_read_is_tried_again(story, monkeypatch, module, step, runs):
    def failing(*arguments):
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    story.add(0)
    with monkeypatch.context() as patch:
        patch.setattr(module, step, failing)
        for _ in range(runs):
            [epoch] = story.run()["epochs"]
    assert (epoch["state"], "Input/output" in epoch["reason"]) == ("rejected", True)
    assert [epoch["state"] for epoch in story.run()["epochs"]] == ["accepted"]
    assert (story.raised("warning"), story.raised("ok")) == (["rejected_scan"],) * 2


def test_a_file_that_is_no_scan_is_tried_only_twice(story):
    story.add(0).write_bytes(b"rubbish" * 99)
    os.utime(next(story.site.with_name("inbox").iterdir()), (1e9, 1e9))
    assert [len(story.cli.json("monitor", story.site)["scans"]) for _ in range(3)] == [1, 1, 0]


@pytest.mark.parametrize(
    ("scan", "name", "harm"),
    [
        (0, "ground.laz", "lost"),
        (0, "cores.laz", "cut"),
        (1, "ground.laz", "cut"),
        (1, "tracks.npz", "cut"),
        (1, "alignment.json", "cut"),
    ],
)
def test_a_lost_or_damaged_product_is_one_warning(story, scan, name, harm):
    story.play([], [], until=1)
    path = folders(story)[scan] / name
    path.unlink() if harm == "lost" else os.truncate(path, path.stat().st_size // 2)
    story.play([SCAR])
    assert (story.raised("warning"), story.standing) == (["product"], {"rockfall": "alarm"})
    assert [epoch["state"] for epoch in story.status["epochs"]] == ["accepted"] * 3


def test_a_step_goes_past_a_scan_that_is_lost_for_good(story):
    story.play([], until=2)
    last = story.add(1, SCAR)
    story.run()
    last.unlink()
    (folders(story)[1] / "ground.laz").unlink()
    story.play([SCAR, fall((12, 14, 11, 13), 0.5)])
    assert (story.raised("warning"), len(story.losses)) == (["product", "rockfall"], 2)


def test_a_baseline_that_is_lost_for_good_gives_way_until_it_is_put_back(story):
    first = story.add(2)
    story.play([], until=1)
    first.rename("kept.las")
    shutil.rmtree(folders(story)[0])
    story.play([SCAR])
    assert [epoch["is_baseline"] for epoch in story.status["epochs"]] == [False, True, False]
    assert (story.standing["store"], story.standing["rockfall"]) == ("warning", "alarm")
    [old] = story.results.glob("series-until-*.csv")
    assert old.read_text().count("whole slope") == 2
    Path("kept.las").rename(first)
    assert [epoch["is_baseline"] for epoch in story.run()["epochs"]] == [True, False, False]
    assert story.raised("alarm") == ["rockfall"]


def test_a_baseline_that_has_not_arrived_has_a_stand_in(story):
    named = story.add(0).rename("late.las")
    edit(story.site, '# baseline = "2026-03-01.laz"', 'baseline = "2026-03-01.las"')
    story.play([], [SCAR])
    assert story.standing == {"baseline": "warning", "rockfall": "alarm"}
    named.rename(story.site.with_name("inbox") / "2026-03-01.las")
    assert story.run()["epochs"][0]["is_baseline"] and "baseline" not in story.standing
