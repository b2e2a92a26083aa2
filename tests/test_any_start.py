"""Epochs that do not start close."""

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, as_ground, crag, ground, knocked, model, save_features, set_up_anew, square
from scipy.spatial.transform import Rotation
from test_alignment import error_of, pair


def scarred(height):
    """With 9.42 m³ gone."""
    return lambda x, y: height(x, y) - np.clip(1 - (np.hypot(x - 12, y - 17) / 2) ** 6, 0, None)


@pytest.mark.parametrize("seed", range(3))
def test_a_new_set_up_is_placed_by_its_relief(seed):
    reference, truth = pair(crag(seed))
    result = sw.align(reference, set_up_anew(truth, seed))
    assert error_of(result, truth) < 0.002
    assert result.fit.searched and result.cloud.crs == reference.crs
    assert any("placed by its relief" in note for note in result.cloud.notes)


@pytest.mark.parametrize("dip", [0, 8, 90])
@pytest.mark.parametrize("smaller", [0, 1])
def test_floors_and_walls_are_placed_whichever_epoch_is_the_smaller(dip, smaller):
    turn = Rotation.from_euler("x", dip, degrees=True)
    epochs = [c.xyz - UTM for c in pair(lambda x, y: crag()(x, y) - 0.6 * y)]
    epochs[smaller] = epochs[smaller][epochs[smaller][:, 0] < 14]
    reference, truth = (as_ground(turn.apply(xyz) + UTM) for xyz in epochs)
    assert error_of(sw.align(reference, set_up_anew(truth, dip)), truth) < 0.003


def test_a_close_start_is_not_searched(monkeypatch):
    monkeypatch.delattr(sw._core, "placings")
    reference, truth = pair(crag())
    assert not sw.align(reference, knocked(truth)).fit.searched


def test_a_third_of_the_ground_in_common_is_enough():
    reference = ground(crag(), 50, keep=lambda x, y: (x < 30) & (y < 30), noise=0.005)
    truth = ground(crag(), 50, keep=lambda x, y: (x > 20) & (y < 30), noise=0.005, seed=1)
    assert error_of(sw.align(reference, set_up_anew(truth)), truth) < 0.004


def test_level_ground_at_both_scanners_feet_is_no_match():
    def yard(x, y):
        return np.where(y > 18, (crag()(x, y) - crag()(x, 18)).clip(0) + (y - 18), 0)

    reference, truth = (as_ground(c.xyz - UTM - (15, 9, 0), None) for c in pair(yard))
    turned = as_ground(truth.xyz * (-1, -1, 1), None)
    assert error_of(sw.align(reference, turned), truth) < 0.003


def test_stable_areas_are_those_of_the_reference(tmp_path):
    reference, truth = pair(crag(), lambda x, y: crag()(x, y) - 0.1 * (x > 10))
    stable = save_features(tmp_path / "stable.geojson", square("rock", 0, 0, 9, 30))
    result = sw.align(reference, set_up_anew(truth), sw.AlignOptions(stable=stable))
    assert error_of(result, truth) < 0.004


@pytest.mark.parametrize("seed", range(1, 4))
def test_another_slope_is_refused_from_any_start(seed):
    reference, other = pair(crag(), crag(seed))
    with pytest.raises(sw.SlopewatchError, match="relief of one is nowhere that of the other"):
        sw.align(reference, set_up_anew(other, seed))


def test_a_slope_that_repeats_itself_is_refused():
    reference, truth = pair(lambda x, y: crag()(np.abs(x % 10 - 5) + np.sin(0.2 * np.pi * x), y))
    piece = as_ground(truth.xyz[truth.xyz[:, 0] - UTM[0] < 12])
    with pytest.raises(sw.SlopewatchError, match="fits equally well in two places"):
        sw.align(reference, set_up_anew(piece))


@pytest.mark.parametrize(("degrees", "shift"), [((0, 0, 2), (4, -3, 1)), ((0, 0, 0), (0, 0, 15))])
def test_georeferenced_epochs_that_are_metres_apart_come_with_a_note(degrees, shift):
    earlier, later = pair(crag(), scarred(crag()))
    change = sw.compare(earlier, knocked(later, degrees, shift))
    assert [event.volume for event in change.events] == [pytest.approx(-9.42, rel=0.03)]
    assert any("Both epochs state a CRS, yet" in note for note in change.notes)


def test_georeferenced_epochs_that_do_not_overlap_meet_only_on_request():
    earlier, later = pair(crag())
    later = knocked(later, shift=(500, 0, 0))
    with pytest.raises(sw.InputError, match=r"do not overlap.*--align"):
        sw.compare(earlier, later)
    change = sw.compare(earlier, later, sw.CompareOptions(align=True))
    assert not change.events and any("had to be moved by 500.0 m" in n for n in change.notes)


def test_a_raster_is_found_at_another_heading():
    earlier = model(crag(), 30, 0.25, 0.005, crs=None)
    later = model(scarred(crag()), 30, 0.25, 0.005, seed=1)
    later = sw.Raster(np.rot90(later.values).copy() - 280, -10, 10, 0.25, None)
    [event] = sw.compare(earlier, later, sw.CompareOptions(align=True)).events
    assert event.volume == pytest.approx(-9.42, rel=0.03)


@pytest.mark.parametrize("align", [None, False])
def test_an_offset_between_rasters_is_reported_and_hides_no_event(align):
    earlier = model(crag(), 30, 0.25, 0.01)
    later = model(lambda x, y: scarred(crag())(x - 1, y), 30, 0.25, 0.01, seed=1)
    change = sw.compare(earlier, later, sw.CompareOptions(align=align))
    assert not change.alignment.aligned
    np.testing.assert_allclose(change.difference.values, later.values - earlier.values, atol=1e-4)
    np.testing.assert_allclose(change.summary["alignment"]["offset_m"], (1, 0, 0), atol=0.01)
    assert any(note.startswith("The epochs are 1 m apart") for note in change.notes)
    if align is None:
        assert [event.volume for event in change.events] == [pytest.approx(-9.42, rel=0.03)]
    assert any(np.hypot(*(e.centre - UTM)[:2] - (12, 17)) < 1.5 for e in change.events)


def test_rasters_that_agree_have_no_offset():
    earlier, later = model(crag(), 30, 0.25, 0.01), model(scarred(crag()), 30, 0.25, 0.01, seed=1)
    change = sw.compare(earlier, later)
    assert change.alignment.offset is None and not change.notes
