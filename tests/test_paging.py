"""Arrays on disk, bands of rows and searches in tiles give what one piece in memory does."""

import gc
import sys

import numpy as np
import psutil
import pytest
import slopewatch as sw
from numpy.testing import assert_allclose, assert_array_equal
from scenes import UTM, ground, hillside
from scipy import ndimage
from slopewatch import _core
from slopewatch.change.cubes import Cubes
from slopewatch.change.runs import Runs
from slopewatch.change.seeds import _clusters_in_tiles
from slopewatch.model import paging
from slopewatch.points.facing import directions_at
from slopewatch.points.searching import Paged, PagedIndex
from slopewatch.points.thinning import thinned
from slopewatch.runtime import rows

pytestmark = pytest.mark.usefixtures("narrow_bands")


@pytest.fixture
def stored(tmp_path):
    def store(values):
        kept = paging.zeros_in(tmp_path, values.shape, values.dtype)
        kept[:] = values
        return kept

    return store


@pytest.fixture(scope="module")
def even():
    return thinned(ground(hillside, 26, 150, noise=0.003).xyz, 0.1)


def test_an_array_on_disk_is_read_as_any_other_and_leaves_no_file(stored, tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(700, 90))
    kept, (down, across) = stored(values), rng.integers(0, [[700], [90]], (2, 500))
    assert paging.folder_of(kept[3:, 5]) == tmp_path and not paging.folder_of(kept + 1)
    assert_array_equal(paging.every(kept, 7, 4), values[::7, ::4])
    assert_array_equal(paging.taken(kept, down), values[down])
    assert_array_equal(paging.taken(kept, down, across), values[down, across])
    assert paging.taken(kept, down[:0]).shape == (0, 90)
    del kept
    gc.collect()
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the system chooses when")
def test_going_through_a_large_array_takes_little_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(paging, "BAND_VALUES", 1 << 17)
    values, before = paging.zeros_in(tmp_path, (3000, 4000), float), psutil.Process().memory_info()
    ones = rows.by_rows(lambda own: own + 1, values)
    assert rows.summed(np.sum, ones) == 12e6 and paging.every(ones, 9, 9).all()
    assert psutil.Process().memory_info().rss - before.rss < values.nbytes / 3


def test_a_folder_that_cannot_hold_an_array_is_named(tmp_path):
    with pytest.raises(sw.SlopewatchError, match=r"cannot write tiles in .*gone"):
        paging.zeros_in(tmp_path / "gone", (10,), float)


@pytest.mark.parametrize("threads", [1, 3])
def test_bands_with_halos_give_the_whole(stored, monkeypatch, threads):
    monkeypatch.setattr("slopewatch.runtime.threads._count", threads)
    values = np.random.default_rng(1).normal(size=(501, 120))
    values[::13, ::7] = np.nan

    def highest(own):
        return ndimage.maximum_filter(np.nan_to_num(own), 7)

    found = rows.by_rows(highest, stored(values), halo=3)
    assert paging.folder_of(found) and np.array_equal(found, highest(values))
    fewer = rows.by_rows(lambda own: highest(own)[::4], values, halo=3, shrink=4)
    assert_array_equal(fewer, highest(values)[::4])
    every_11th = values.ravel()[::11]  # since 10 would fall in the same columns
    assert_array_equal(rows.sampled(np.asarray, values, step=10), every_11th[~np.isnan(every_11th)])
    assert_array_equal(rows.rows_where(np.isnan, values[:, 0].repeat(40)) // 40 % 13, 0)


@pytest.mark.parametrize("corners_touch", [False, True])
@pytest.mark.parametrize("share", [0.0, 0.3, 0.55, 1.0])
def test_runs_are_connected_as_scipy_has_it(share, corners_touch):
    rng = np.random.default_rng(2)
    codes = ((rng.random((300, 70)) < share) * rng.integers(1, 3, (300, 70))).astype(np.uint8)
    runs = Runs.of(np.asarray, codes)
    expected = ndimage.label(codes, np.ones((3, 3)) if corners_touch else None)[0]
    assert_array_equal(np.array(runs.every(1)), np.nonzero(codes))
    assert_array_equal(runs.labels(corners_touch).repeat(runs.lengths) + 1, expected[codes > 0])
    assert_array_equal(runs.sums(codes.astype(float)), runs.lengths * runs.codes)
    runs[runs.codes == 2].paint(painted := np.zeros_like(codes), 7)
    assert_array_equal(painted, 7 * (codes == 2))


def test_a_search_in_tiles_finds_the_same_neighbours(stored, even):
    whole, paged = _core.Index(even), PagedIndex(stored(even))
    rng = np.random.default_rng(3)
    near = rng.permutation(even)[:3000] + rng.normal(0, 0.2, (3000, 3))
    assert len(paged._tiles) > 4
    assert np.mean(paged.nearest(near).row == whole.nearest(near).row) > 0.999
    assert_allclose(paged.reach(stored(near), 13), whole.reach(near, 13), atol=1e-5)
    assert_allclose(paged.planes(near, 10).offset, whole.planes(near, 10).offset, atol=0.05)
    centre = near[0].tolist()
    assert_array_equal(paged.within(centre, 7.0), whole.within(centre, 7.0))
    far = near + np.array([60.0, 0, 0])
    assert_allclose(paged.reach(far, 1), whole.reach(far, 1), rtol=0.01)
    assert len(paged.reach(near[:0], 1)) == 0


def test_a_tile_of_nothing_but_overhang_faces_the_air(stored):
    along, way = np.meshgrid(np.arange(0, 12, 0.1), np.arange(-6, 76, 0.1))
    # A floor, a wall that leans out for 70 m, and a top.
    up = way.clip(0, 70)
    xyz = np.dstack([along, way - up - 0.2 * up, up]).reshape(-1, 3) + UTM
    xyz = thinned(xyz + np.random.default_rng(4).normal(0, 0.003, xyz.shape), 0.1)
    normals = directions_at(stored(xyz), stored(xyz), np.empty((0, 3)), True).normal
    assert (normals[(xyz[:, 2] > 1) & (xyz[:, 2] < 69), 1] < -0.9).all()


def test_clusters_are_joined_across_tiles(stored, even):
    x, y, _ = (even - UTM).T
    places = even[(np.abs(np.hypot(x - 13, y - 13) - 7) > 0.5) & (np.abs(x - 2) > 0.5)]
    reaches = np.full(len(places), 0.25, np.float32)
    labels = _clusters_in_tiles(Paged(stored(places)), reaches)
    whole = _core.clusters(places, reaches)
    assert len(set(zip(labels, whole, strict=True))) == len(set(labels)) == len(set(whole)) == 3


def test_cubes_are_numbered_alike_in_every_band(stored, even):
    cubes, steps = Cubes.of(stored(even), 0.7), ((even - even.min(axis=0)) / 0.7).astype(int)
    assert_array_equal(cubes.numbers, np.unique(steps, axis=0, return_inverse=True)[1].ravel())
    assert_allclose(cubes.means(even)[5], even[cubes.numbers == 5].mean(axis=0), rtol=1e-12)
