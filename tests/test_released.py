"""What users stored with a release still opens whole, and their programs still work."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from unittest.mock import ANY

import numpy as np
import pytest
import slopewatch as sw
from record_release import RELEASED, lay_out_inputs
from sites import ROCKFALL, draw_nothing, drop, edit
from slopewatch.cli import COMMANDS
from slopewatch.model.cloud import columns_of
from surface import (
    CALLS,
    broken_promises,
    contents_of,
    declared_surface,
    json_surface,
    key_types,
)


@pytest.fixture(params=sorted(path.parent.name for path in RELEASED.glob("*/status.json")))
def release(request):
    return RELEASED / request.param


@pytest.fixture
def old_site(release, tmp_path):
    folder = shutil.copytree(release / "site", tmp_path / "site")
    (folder / "inbox").mkdir()
    return folder / "site.toml"


@pytest.fixture(scope="module")
def keys_today(tmp_path_factory):
    folder = tmp_path_factory.mktemp("surface")
    lay_out_inputs(folder)
    with pytest.MonkeyPatch.context() as patch:
        draw_nothing(patch)
        return json_surface(folder)


def recorded(release, part):
    return json.loads((release / f"{part}.json").read_text("utf-8"))


def status_of(cli, site):
    return json.loads(cli("status", site, "--json").stdout)


def as_known_to(old, new):
    """`new` without the keys that have been added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {key: as_known_to(old[key], new[key]) for key in old if key in new}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return [as_known_to(*pair) for pair in zip(old, new, strict=True)]
    return new


def products_of(site):
    epochs = site.parent / "results" / "epochs"
    return {path: path.read_bytes() for path in epochs.rglob("*") if path.is_file()}


def test_a_stored_site_says_all_that_it_said(cli, release, old_site):
    said = recorded(release, "status")
    assert all(said[key] for key in ("conditions", "duplicates", "events", "alerts"))
    assert {epoch["state"] for epoch in said["epochs"]} == {"accepted", "rejected"}
    assert {zone["zone"] for zone in said["zones"]} == {"whole slope", "west", "patch 1"}
    assert as_known_to(said, status_of(cli, old_site)) == said


def test_an_idle_run_on_a_stored_site_redoes_and_repeats_nothing(cli, release, old_site):
    said, products = recorded(release, "status"), products_of(old_site)
    run = cli.json("monitor", old_site)
    assert (run["ran"], run["scans"], run["alerts"], run["problems"]) == (True, [], [], [])
    assert as_known_to(said, status_of(cli, old_site)) == said
    assert products_of(old_site) == products


def test_a_new_scan_extends_a_stored_series_and_its_patch(cli, release, old_site):
    said, products = recorded(release, "status"), products_of(old_site)
    [scan] = (release / "next").iterdir()
    drop(old_site, scan.name, scan.read_bytes())
    run, now = cli.json("monitor", old_site, exit_code=3), status_of(cli, old_site)
    assert (run["scans"], run["problems"]) == ([ANY], [])
    assert (now["epochs"][-1]["file"], now["epochs"][-1]["state"]) == (scan.name, "accepted")
    assert as_known_to(said["epochs"], now["epochs"][:-1]) == said["epochs"]
    assert as_known_to(said["events"], now["events"]) == said["events"]
    assert products.items() < products_of(old_site).items()

    count = len(said["alerts"])
    old_alerts, new_alerts = now["alerts"][:count], now["alerts"][count:]
    assert as_known_to(said["alerts"], old_alerts) == said["alerts"]
    raised = {(alert["rule"], alert["subject"], alert["level"]) for alert in new_alerts}
    assert ("displacement", "patch 1", "alarm") in raised
    assert not raised & {(alert["rule"], alert["subject"], alert["level"]) for alert in old_alerts}

    with (old_site.parent / "results" / "series.csv").open() as file:
        rows = list(csv.DictReader(file))
    times = [epoch["time"] for epoch in now["epochs"] if epoch["state"] == "accepted"]
    for old, new in zip(said["zones"], now["zones"], strict=True):
        identity = [key for key in ("zone", "kind", "centre", "area_m2") if key in old]
        assert [new[key] for key in identity] == [old[key] for key in identity]
        series = [row for row in rows if row["zone"] == old["zone"]]
        assert [row["time"] for row in series] == times
        assert float(series[-2]["displacement_m"]) == old["displacement_m"]
        assert all(row["movement_m"] for row in series)
        # The block's creep, -ln(1 - week / 7), grows by this much from week 4 to week 5.
        expected = old["displacement_m"] * (1.48 if old["kind"] == "patch" else 1)
        assert new["displacement_m"] == pytest.approx(expected, abs=0.005)


def test_a_stored_falls_alarm_stands_until_it_is_acknowledged(cli, old_site):
    with closing(sqlite3.connect(old_site.parent / "results" / "monitor.sqlite")) as store, store:
        store.execute("UPDATE alerts SET level = 'alarm' WHERE rule = 'rockfall'")
        store.execute("INSERT INTO conditions VALUES ('rockfall', 'whole slope', 'alarm', 'Fell')")
    edit(old_site, "[rules]", "[rules]\nvelocity = { alarm = 1 }")  # so that all is judged again
    cli("monitor", old_site)
    assert status_of(cli, old_site)["level"] == "alarm"
    assert cli.json("ack", old_site)["level"] == "warning"


def test_stored_outputs_read_as_they_did(release):
    contents = recorded(release, "contents")
    assert {"ddem.tif", "change.laz", "ground.laz"} <= {name.split("/")[-1] for name in contents}
    for name, expected in contents.items():
        found = contents_of(release / "site" / name)
        assert found["crs"] == expected.pop("crs")
        for key, value in expected.items():
            assert found[key] == pytest.approx(value, rel=0, abs=1e-6), (name, key)


def test_a_stored_comparison_shows_the_rockfall(release):
    [event] = recorded(release, "status")["events"]
    change = sw.read_cloud(max(release.rglob("change.laz")))
    in_scar = np.linalg.norm(change.xyz - event["centre"], axis=1) < ROCKFALL.radius / 2
    depth = np.nanmedian(columns_of(change)["distance"][in_scar])
    assert depth == pytest.approx(ROCKFALL.depth, abs=0.05)


def test_names_parameters_flags_and_site_keys_still_stand(release):
    assert broken_promises(recorded(release, "declared"), declared_surface()) == []


def test_json_outputs_keep_their_keys(release, keys_today):
    assert broken_promises(recorded(release, "keys"), keys_today) == []


def test_every_command_would_be_recorded():
    assert {call.split()[0] for call in CALLS} == set(COMMANDS)


def cloud_and_radius(cloud, radius=1.0, *, fast=False): ...


@pytest.mark.parametrize(
    ("today", "fault"),
    [
        (lambda cloud, radius=1.0, more=0, *, fast=False, other=1: 0, None),
        (lambda cloud=None, radius=1.0, fast=False: 0, None),
        (lambda cloud, more=0, radius=1.0, *, fast=False: 0, "by position"),
        (lambda cloud, *, radius=1.0, fast=False: 0, "radius is keyword only"),
        (lambda cloud, radius=2.0, *, fast=False: 0, "no longer defaults to 1.0"),
        (lambda cloud, radius=1.0: 0, "fast has gone"),
        (lambda cloud, radius=1.0, *, fast=False, more: 0, "more is new, and not optional"),
        (3, "can no longer be called"),
    ],
)
def test_the_check_tells_a_break_from_an_addition(monkeypatch, today, fault):
    monkeypatch.setitem(vars(sw), "m3c2", cloud_and_radius)
    released = declared_surface()
    monkeypatch.setitem(vars(sw), "m3c2", today)
    found = broken_promises(released, declared_surface())
    assert fault in "; ".join(found) if fault else found == []


@pytest.mark.parametrize(
    ("today", "faults"),
    [
        ({"events": [{"volume": 2, "more": 1}], "crs": "EPSG:2056"}, []),
        ({"events": [{"size": 1.5}], "crs": None}, ["out: .events[].volume has gone"]),
        (
            {"events": [{"volume": "1"}], "crs": None},
            ["out: .events[].volume is string, not number"],
        ),
    ],
)
def test_the_check_notices_a_lost_or_changed_key(today, faults):
    released = {"out": {"keys": key_types({"events": [{"volume": 1.5}], "crs": None})}}
    assert broken_promises(released, {"out": {"keys": key_types(today)}}) == faults
