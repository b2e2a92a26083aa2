"""Values in rasters that are no heights, and heights that look like them."""

import numpy as np
import pytest
import slopewatch as sw
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import LEFT, TOP, heights, save
from scipy import ndimage
from slopewatch.io.rasters import without_gaps
from test_rasters import here, read  # noqa: F401

pytestmark = pytest.mark.usefixtures("undrawn")


@pytest.fixture(autouse=True, params=[1024, 25])
def pieces(request, monkeypatch):
    monkeypatch.setattr("slopewatch.io.raster_grid.PIECE_SIDE", request.param)


def with_block(value, values=None):
    values = heights() if values is None else values.copy()
    values[10:22, 20:35] = value
    return values


@pytest.mark.parametrize(
    "mark", [-9999, -10000, -32768, -32767, -99999, -999, 65535, -3.4e38, np.inf]
)
@pytest.mark.parametrize("tagged", [None, -1])
def test_an_untagged_mark_is_a_gap_with_a_note(mark, tagged):
    raster = read(save("a.tif", with_block(mark), nodata=tagged))
    assert_array_equal(raster.values, with_block(np.nan))
    [note] = raster.notes
    assert note.startswith("a.tif has 180 cells")


def test_a_mark_is_found_before_scaling_and_before_oblong_cells_are_resampled():
    options = {"dtype": "int16", "scales": 1 / 16, "cell": (1, -0.9)}
    untagged = read(save("a.tif", with_block(-32768, heights() * 16), **options))
    tagged = read(save("b.tif", with_block(-32768, heights() * 16), nodata=-32768, **options))
    assert_array_equal(untagged.values, tagged.values)
    assert (np.nanmin(tagged.values) > 790, tagged.notes) == (True, ())


@pytest.mark.parametrize(
    "values",
    [
        heights(base=-10_005).round(),  # a trench
        heights(base=-9) * 1000,  # millimetres
        np.maximum(heights(base=9990).round(), 9999),  # a lake, in feet
        np.maximum(heights(base=-5), 0),  # the sea
        with_block(0, np.full((40, 60), 0.2)),
        heights() + 900 * (np.arange(60) > 30),  # a great cliff
    ],
)
def test_real_heights_are_kept_without_a_note(values):
    raster = read(save("a.tif", values, dtype="float64", nodata=-32768))
    assert_array_equal(raster.values, values)
    assert raster.notes == ()


@pytest.mark.parametrize("value", [0, -1, -500.5])
def test_a_doubtful_block_is_kept_with_a_warning_until_it_is_stated(value):
    raster = read(save("a.tif", with_block(value)))
    assert_array_equal(raster.values, with_block(value))
    [note] = raster.notes
    assert note.endswith(f"pass --nodata {value}.")
    assert without_gaps(raster).notes == raster.notes
    stated = read("a.tif", nodata=value)
    assert_array_equal(stated.values, with_block(np.nan))
    assert stated.notes == ()


@pytest.mark.parametrize("tagged", [None, -9999])
@pytest.mark.parametrize(("zoom", "order"), [(1.1, 1), (0.7, 1), (4, 1), (3, 3)])
def test_the_blended_rim_of_a_resampled_gap_is_a_gap(zoom, order, tagged):
    gappy = with_block(-9999)
    gappy[32, 8] = -9999
    blended, true = (
        ndimage.zoom(v, zoom, order=order, prefilter=False) for v in (gappy, heights())
    )
    raster = read(save("a.tif", blended, nodata=tagged))
    is_kept = ~np.isnan(raster.values)
    assert is_kept.mean() > 0.75
    assert_allclose(raster.values[is_kept], true[is_kept], atol=0.001)
    assert "was resampled" in raster.notes[-1]


def test_blends_with_no_mark_left_are_warned_of():
    values = heights()
    values[5:7, 5] = -3000, -5000
    assert "--nodata" in read(save("a.tif", values)).notes[0]


def test_a_raster_in_memory_loses_its_gaps_once():
    given = sw.Raster(with_block(-9999), LEFT, TOP, 1)
    mended = without_gaps(given)
    assert_array_equal(mended.values, with_block(np.nan))
    assert_array_equal(given.values, with_block(-9999))
    assert (len(mended.notes), without_gaps(mended)) == (1, mended)


def test_results_with_many_zeros_gain_no_note(cli):
    save("a.tif")
    save("b.tif", heights() - with_block(30, np.zeros((40, 60))))
    cli.json("ddem", "a.tif", "b.tif")
    significant = read("change/significant.tif")
    assert set(np.unique(significant.values)) == {-30, 0}
    assert [read(f"change/{n}.tif").notes for n in ("ddem", "lod", "significant")] == [()] * 3


def test_relief_leaves_an_untagged_gap_empty(cli):
    cli.json("relief", save("a.tif", with_block(-9999)), "-o", "out", "--views", "slope")
    slope = sw.read_raster("out/slope.tif").values
    assert np.isnan(slope[10:22, 20:35]).all()
    assert np.nanmax(slope) < 45
