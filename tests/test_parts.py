"""Scenes in which much of the ground moves."""

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, as_ground, crag, knocked, set_up_anew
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
