"""Scenes in which much of the ground moves."""

import json

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, as_ground, crag, ground, knocked, save_features, set_up_anew, square
from sites import drop, name_of
from test_alignment import error_of, pair

DOWN_DIP = np.array([0, -1, -0.6]) / np.hypot(1, 0.6)


def displaced(cloud, travel, where):
    x, y, _ = (cloud.xyz - UTM).T
    return as_ground(cloud.xyz + np.outer(where(x, y), travel))


def middle(x, y):
    """Three fifths of the scene."""
    return np.hypot(x - 15, y - 15) < 13.1


def note_on_parts(result):
    [note] = [note for note in result.cloud.notes if note.startswith("Two parts")]
    return note


@pytest.mark.parametrize("travel", [0.07, 0.2, 2.0])
@pytest.mark.parametrize("where", [middle, lambda x, y: x > 6], ids=["middle", "all but a side"])
def test_the_part_that_went_downhill_is_not_the_stable_one(travel, where):
    reference, later = pair(crag())
    truth = displaced(later, travel * DOWN_DIP, where)
    result = sw.align(reference, set_up_anew(truth))
    assert error_of(result, truth) < 0.01
    assert "went downhill" in note_on_parts(result) and not result.fit.doubtful
    assert result.fit.stable_share < 0.45


def test_ground_that_lies_where_it_was_outweighs_a_larger_part():
    reference, later = pair(crag())
    truth = displaced(later, (0.2, 0, 0), lambda x, y: x > 11)
    result = sw.align(reference, truth)
    assert error_of(result, truth) < 0.005
    assert "where its coordinates put it" in note_on_parts(result) and not result.fit.doubtful


def test_snow_on_a_third_does_not_make_the_rest_sink():
    reference, later = pair(crag())
    truth = displaced(later, (0, 0, 0.2), lambda x, y: y > 21)
    assert error_of(sw.align(reference, knocked(truth, shift=(0.3, 0.2, -0.1))), truth) < 0.003


def test_with_no_evidence_the_choice_is_said_to_be_doubtful():
    reference, later = pair(crag())
    result = sw.align(reference, set_up_anew(displaced(later, (0.2, 0, 0), lambda x, y: x > 13)))
    assert result.summary["doubtful"] and "--stable" in note_on_parts(result)


def test_a_flow_over_most_of_the_scene_leaves_its_banks_stable():
    reference, later = pair(crag())
    truth = displaced(later, DOWN_DIP, lambda x, y: np.clip(1 - ((x - 15) / 10) ** 2, 0, None))
    result = sw.align(reference, knocked(truth))
    assert error_of(result, truth) < 0.005 and result.fit.stable_share < 0.5


def test_the_monitor_remembers_which_part_moves_and_warns_of_a_doubt(cli, site):
    """Along the strike, so that gravity is no guide."""

    def scan(week, reach):
        later = ground(crag(), 30, noise=0.005, seed=week)
        return set_up_anew(displaced(later, (0.2, 0, 0), lambda x, y: x > 30 - reach), week)

    def alignment_after(*scans):
        for week, cloud in scans:
            drop(site, name_of(week), cloud)
        cli("monitor", site)
        path = max(site.parent.glob("results/epochs/*/since_baseline/summary.json"))
        alerts = json.loads(cli("status", site, "--json").stdout)["alerts"]
        levels = [alert["level"] for alert in alerts if alert["rule"] == "alignment"]
        return json.loads(path.read_text()), sorted(levels)

    summary, levels = alignment_after((0, ground(crag(), 30, noise=0.005)), (1, scan(1, 16)))
    assert summary["alignment"]["doubtful"] and levels == ["warning"]
    assert alignment_after((2, scan(2, 6)))[1] == ["ok", "warning"]
    summary, _ = alignment_after((3, scan(3, 18)))
    assert summary["alignment"]["stable_share"] < 0.45 and not summary["alignment"]["doubtful"]
    assert any("has moved before" in note for note in summary["notes"])


def test_where_all_changed_shape_the_coordinates_are_kept():
    def mound(height):
        return lambda x, y: (
            crag()(x / 9, y / 9) + height * np.exp(-(np.hypot(x - 17, y - 18) ** 2) / 120)
        )

    def rebuilt(x, y):
        return mound(4.5)(x, y) + 0.1 * (crag(1)(x, y) - 300 - 0.6 * y)

    earlier, later = (
        ground(h, 36, 0.6, noise=0.02, seed=n) for n, h in enumerate((mound(3), rebuilt))
    )
    change = sw.compare(earlier, later)
    assert change.alignment.doubtful and not change.alignment.aligned
    assert any("could not be aligned" in note for note in change.notes)


@pytest.mark.parametrize("travel", [0.4, 2.0])
def test_a_slide_that_stretches_is_not_two_parts_of_which_one_is_stable(travel):
    reference, later = pair(crag())
    truth = displaced(later, travel * DOWN_DIP, lambda x, y: (x > 6) * (1 - y / 300))
    assert error_of(sw.align(reference, set_up_anew(truth)), truth) < 0.01


def test_where_nearly_all_flows_what_lies_in_place_is_stable(tmp_path):
    reference, later = pair(crag())
    truth = displaced(later, 2 * DOWN_DIP, lambda x, y: np.sin(np.clip(x - 5, 0, None) / 9))
    result = sw.align(reference, knocked(truth, (0, 0, 0.02), (0.02, 0, 0.01)))
    assert error_of(result, truth) < 0.02 and any("Only" in note for note in result.cloud.notes)
    stable = save_features(tmp_path / "stable.geojson", square("rock", 0, 0, 4.5, 30))
    options = sw.AlignOptions(stable=stable)
    assert error_of(sw.align(reference, set_up_anew(truth), options), truth) < 0.02


def test_sparse_ground_that_did_not_move_has_no_second_part():
    """Clumps, each with an error of its own, as under forest."""
    for seed in range(8):
        epochs = []
        for rng in map(np.random.default_rng, ([seed, 0], [seed, 1])):
            centres = np.random.default_rng(seed).uniform(0, 200, (150, 1, 2))
            x, y = (centres + rng.normal(0, 3, (150, 25, 2))).T
            z = (
                8 * crag(seed)(x / 8, y / 8)
                + rng.normal(0, 0.08, 150)
                + rng.normal(0, 0.1, x.shape)
            )
            epochs.append(as_ground(np.c_[x.ravel(), y.ravel(), z.ravel()] + UTM))
        result = sw.align(*epochs)
        assert error_of(result, epochs[1]) < 0.2
        assert not any(note.startswith("Two parts") for note in result.cloud.notes)
