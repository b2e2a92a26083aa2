import laspy
import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, as_ground, ground, hillside, knocked, model, save_features, square, tilted

pytestmark = pytest.mark.usefixtures("undrawn")


def pair(height=hillside, later=None):
    return ground(height, 30, noise=0.005), ground(later or height, 30, noise=0.005, seed=1)


def error_of(result, truth):
    return np.sqrt(((result.cloud.xyz - truth.xyz) ** 2).sum(axis=1).mean())


@pytest.mark.parametrize(
    ("degrees", "shift"),
    [((0.1, -0.2, 0.15), (0.06, -0.05, 0.04)), ((0.5, 0, 1.5), (0.6, 0.4, -0.5))],
)
def test_a_slope_that_faces_one_way_is_aligned_to_two_millimetres(degrees, shift):
    reference, truth = pair()
    moving = knocked(truth, degrees, shift)
    result = sw.align(reference, moving)
    matrix = np.array(result.summary["matrix"])
    assert error_of(result, truth) < 0.002
    assert result.summary["unconstrained"] == []
    np.testing.assert_allclose(
        moving.xyz @ matrix[:3, :3].T + matrix[:3, 3], result.cloud.xyz, atol=1e-6, rtol=0
    )


@pytest.mark.parametrize("travel", [0.02, 0.1, 0.8])
def test_a_slide_over_a_third_of_the_scene_does_not_drag_it(travel):
    def slid(x, y):
        return np.where(x < 10.5, hillside(x, y + travel) - 0.8 * travel, hillside(x, y))

    reference, truth = pair(later=slid)
    result = sw.align(reference, knocked(truth))
    assert error_of(result, truth) < 0.003
    # Two centimetres down the slope is only millimetres across it, which not every block shows.
    assert result.summary["stable_share"] < (0.9 if travel < 0.1 else 0.75)


def test_marked_stable_ground_outvotes_a_moving_majority(tmp_path):
    reference, truth = pair(later=lambda x, y: hillside(x, y) - 0.2 * (x > 10))
    stable = save_features(tmp_path / "stable.geojson", square("rock", 0, 0, 9, 30))
    assert (
        error_of(sw.align(reference, knocked(truth), sw.AlignOptions(stable=stable)), truth) < 0.004
    )


def test_a_plane_is_moved_only_along_its_normal():
    reference, truth = pair(tilted)
    normal, shift = np.array([-0.7, 0.3, 1]) / np.sqrt(1.58), np.array([0.3, 0.2, 0.1])
    moving = as_ground(truth.xyz + shift)
    result = sw.align(reference, moving)
    np.testing.assert_allclose(
        result.cloud.xyz - moving.xyz + (shift @ normal) * normal, 0, atol=1e-3
    )
    free = result.summary["unconstrained"]
    assert [f["motion"] for f in free] == ["translation", "translation", "rotation"]
    np.testing.assert_allclose([abs(f["axis"] @ normal) for f in free], [0, 0, 1], atol=0.02)


def test_an_embankment_is_left_alone_along_its_length():
    reference, truth = pair(lambda x, y: 2 * np.sin(y / 3))
    result = sw.align(reference, as_ground(truth.xyz + np.array([0.3, 0.1, -0.1])))
    np.testing.assert_allclose((result.cloud.xyz - truth.xyz).mean(axis=0), [0.3, 0, 0], atol=0.003)
    [free] = result.summary["unconstrained"]
    assert (free["motion"], free["axis"][0]) == ("translation", pytest.approx(1, abs=0.01))


def test_another_slope_is_an_error_and_not_a_change_map(cli, tmp_path):
    reference, other = pair(
        later=lambda x, y: 300 + 0.6 * y + 0.5 * np.sin(x / 0.9 + y / 1.1) + 0.4 * np.cos(y / 0.7)
    )
    sw.write_cloud(reference, "a.laz")
    sw.write_cloud(other, "b.laz")
    assert "cannot align b.laz to a.laz" in cli.refusal("ddem", "a.laz", "b.laz", exit_code=1)
    assert not (tmp_path / "change").exists()


def test_rasters_are_aligned_only_on_request():
    earlier, later = (
        model(hillside, noise=0.003),
        model(lambda x, y: hillside(x - 0.3, y + 0.2) + 0.1, noise=0.003, seed=1),
    )
    assert sw.compare(earlier, later).summary["alignment"]["matrix"] == np.eye(4).tolist()
    change = sw.compare(earlier, later, sw.CompareOptions(align=True))
    middle = np.array([*UTM[:2] + 20, 312, 1])
    np.testing.assert_allclose(
        (change.summary["alignment"]["matrix"] @ middle - middle)[:3], [-0.3, 0.2, -0.1], atol=0.015
    )
    assert change.summary["statistics"]["rmsd_m"] < 0.015


def test_the_command_moves_every_point_and_keeps_its_class(cli, epochs):
    later = sw.read_cloud(epochs[1])
    sw.write_cloud(
        sw.Cloud(later.xyz + np.array([0.1, -0.05, 0.08]), later.crs, np.full(len(later), 5)),
        "moved.laz",
    )
    assert cli.json("align", epochs[0], "moved.laz", "-o", "back.laz")["alignment"][
        "shift_m"
    ] == pytest.approx(0.137, abs=0.003)
    back = laspy.read("back.laz")
    assert np.abs(back.xyz - later.xyz).max() < 0.004
    assert (back.classification == 5).all()
