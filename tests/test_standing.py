"""Alarms stand until someone answers, and not knowing is never ok."""

import shutil
import sqlite3
import time
from contextlib import closing

import pytest
from sites import ANY_AGE, edit, web_hook
from stories import BODY, OUT, fall, shift

SCAR = fall(BODY, 0.6)


def hours_later(monkeypatch, hours, now=time.time):
    monkeypatch.setattr(time, "time", lambda: now() + 3600 * hours)


def test_a_falls_alarm_stands_and_is_repeated_until_it_is_acknowledged(story, monkeypatch):
    edit(story.site, "# response.alarm", "response.alarm")
    with web_hook() as (hook, posts):
        edit(story.site, "urls = [", f'urls = ["{hook}",')
        story.play([], [SCAR], [SCAR])
        assert (story.standing, len(posts)) == ({"rockfall": "alarm"}, 1)
        assert (
            "Close the road" in posts[0]["message"] and "Close the road" in story.status["response"]
        )
        codes = []
        for hours in (5, 7, 8):
            hours_later(monkeypatch, hours)
            story.run()
            codes.append(story.said.exit_code)
        assert (codes, len(posts), posts[1]) == ([0, 3, 0], 2, posts[0])

        given = story.cli.json("ack", story.site, "--note", "Road swept")
        assert (given["level"], story.look()["acknowledgements"]) == (
            "ok",
            [given["acknowledgement"]],
        )
        assert story.cli.json("ack", story.site)["acknowledgement"] is None
        hours_later(monkeypatch, 20)
        assert story.run()["level"] == "ok"
    assert len(posts) == 3 and posts[2]["message"].endswith("Note: Road swept")


def test_acknowledged_movement_stays_in_alarm_but_is_not_repeated(story, monkeypatch):
    story.play([], [shift(BODY, 0.09 * OUT)])
    assert story.cli.json("ack", story.site)["level"] == "alarm"
    hours_later(monkeypatch, 7)
    [entry] = story.run()["headlines"]
    assert (entry["level"], entry["acknowledged"], story.said.exit_code) == ("alarm", True, 0)


def test_a_lowered_limit_makes_an_alarm_of_the_newest_fall(story):
    edit(story.site, "# rockfall = { warning = 0.1, alarm = 5 }", "rockfall = { alarm = 99 }")
    assert story.play([], [SCAR])["level"] == "warning"
    edit(story.site, "alarm = 99", "alarm = 9")
    story.run()
    story.run()
    assert story.raised("alarm") == ["rockfall"]


def test_no_scans_one_scan_and_old_scans_are_not_ok(story):
    edit(story.site, ANY_AGE, "")
    levels = [
        story.look()["level"],
        story.play([], until=40)["level"],
        story.play([], until=39)["level"],
    ]
    assert levels == ["warning"] * 3
    assert "present state is not known" in story.status["headlines"][0]["message"]
    assert story.play([])["level"] == "ok"


@pytest.mark.parametrize(
    ("days_ago", "cause"), [(-3650, "in the future"), (365, "fell or moved later")]
)
def test_a_misdated_scan_is_set_aside_until_it_is_renamed(story, days_ago, cause):
    story.play([], [SCAR], until=1)
    wrong = story.add(days_ago, SCAR)
    [aside] = [epoch for epoch in story.run()["epochs"] if epoch["state"] == "rejected"]
    assert cause in aside["reason"] and len(story.losses) == len(story.status["events"]) == 1
    right = story.add(0)
    wrong.replace(right)
    assert [epoch["state"] for epoch in story.run()["epochs"]] == ["accepted"] * 3


def test_a_scan_of_the_future_that_an_older_store_took_is_given_up(story):
    story.play([], [], until=1)
    with closing(sqlite3.connect(story.results / "monitor.sqlite")) as store, store:
        store.execute("UPDATE scans SET time = 4e9 WHERE previous IS NOT NULL")
        store.execute("UPDATE settings SET value = 4e9 WHERE key = 'judged_until'")
    story.play([shift(BODY, 0.09 * OUT)])
    assert story.standing["displacement"] == "alarm"


@pytest.mark.parametrize("loss", ["deleted", "damaged", "of an older release"])
def test_a_lost_store_is_rebuilt_from_the_kept_ground(story, loss):
    before = story.play([], [shift(BODY, 0.09 * OUT)])
    store = story.results / "monitor.sqlite"
    shutil.rmtree(inbox := story.site.with_name("inbox"))
    inbox.mkdir()
    if loss == "damaged":
        store.write_bytes(b"rubbish" * 999)
    else:
        store.unlink()
        assert story.look()["level"] == "warning"
    for path in story.results.rglob("scan.json") if loss == "of an older release" else ():
        path.unlink()
    run = story.cli.json("monitor", story.site, exit_code=3)
    assert ["put a backup" in problem for problem in run["problems"]] == [True] * (
        loss == "damaged"
    )
    after = story.look()
    for key in ("file", "time", "state", "folder"):
        assert [epoch[key] for epoch in after["epochs"]] == [
            epoch[key] for epoch in before["epochs"]
        ]
    assert after["zones"] == before["zones"]
    assert (story.standing["store"], story.standing["displacement"]) == ("warning", "alarm")
    assert len(list(story.results.glob("damaged-*"))) == (loss == "damaged")


def test_scans_that_could_not_show_an_alarm_are_not_ok(story):
    assert story.play([], [])["level"] == "ok"
    least = story.status["detectable"]["event_m3"]
    limit = f"rockfall = {{ warning = {least / 4}, alarm = {least / 2} }}"
    edit(story.site, "[rules]", f"[rules]\n{limit}")
    assert (story.run()["level"], story.standing) == ("warning", {"coarse": "warning"})
    edit(story.site, limit, "")
    assert (story.run()["level"], story.raised("ok")) == ("ok", ["coarse"])
