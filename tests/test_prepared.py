"""The monitor keeps what it worked out from the baseline."""

import json
import shutil

import pytest
from sites import deliver
from slopewatch.alignment import survey
from slopewatch.change import distances
from slopewatch.monitor.plots import layout


@pytest.fixture
def calls(monkeypatch):
    """The names of the steps that were worked out."""
    made = []

    def count(owner, name):
        step = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *given: made.append(name) or step(*given))

    for owner, name in (
        (survey.Survey, "_thinned"),
        (distances, "directions_at"),
        (layout, "_laid_out"),
    ):
        count(owner, name)
    return made


def test_the_baseline_is_prepared_once_and_again_if_that_is_lost_or_damaged(cli, site, calls):
    deliver(site, 0)
    deliver(site, 1, still=True)
    cli.json("monitor", site)
    deliver(site, 2)
    twin = shutil.copytree(site.parent, site.parent.with_name("twin")) / site.name
    (twin.parent / "results/prepared/plots.npz").unlink()
    for name in ("even", "normals"):
        data = bytearray((path := twin.parent / f"results/prepared/{name}.npz").read_bytes())
        data[len(data) // 2] ^= 1
        path.write_bytes(data)

    found = []
    # The new scan and the one before it are thinned, and that one's normals are needed too.
    for one, more in ((site, []), (twin, ["_laid_out", "_thinned", "directions_at"])):
        calls.clear()
        cli("monitor", one)
        assert sorted(calls) == sorted(["_thinned", "_thinned", "directions_at", *more])
        *_, newest = sorted(one.parent.rglob("since_baseline/summary.json"))
        found.append(
            (
                json.loads(newest.read_text())["events"],
                (one.parent / "results/series.csv").read_text(),
            )
        )
    assert found[0] == found[1] and found[0][0]


def test_the_first_step_has_the_files_of_the_comparison_with_the_baseline(cli, site):
    deliver(site, 0, 1)
    cli("monitor", site)
    [total], [step] = (
        list(site.parent.rglob(name)) for name in ("since_baseline", "since_previous")
    )
    one, other = ({path.name: path.read_bytes() for path in own.iterdir()} for own in (total, step))
    assert one == other and {"change.laz", "summary.json"} <= set(one)
