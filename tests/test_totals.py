"""Totals that hold the truth and leave out chance, between rasters and between clouds."""

import csv
import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, bowl, centres, ground, hillside, model, room, save_features, square, tilted
from scipy.ndimage import gaussian_filter
from slopewatch.change.chance import chance_of
from slopewatch.points.budget import COMPARING
from slopewatch.report.wording import event_size, total_sentence

STILL = sw.CompareOptions(motion=False)
AS_IS = replace(STILL, align=False)
SCAR, SCAR_M3 = bowl(20, 15, np.sqrt(6), 1), 3 * np.pi


def changed(*changes, base=hillside):
    return lambda x, y: base(x, y) + sum(change(x, y) for change in changes)


def noisy_pair(*changes, size=100, base=hillside):
    return model(base, size, noise=0.03), model(
        changed(*changes, base=base), size, noise=0.03, seed=1
    )


def test_a_total_leaves_out_the_chance_cells_that_the_map_adds_up():
    change = sw.compare(*noisy_pair(SCAR), STILL)
    [event] = change.events
    assert change.volume.loss > 2 * SCAR_M3
    assert change.total.loss == -event.volume
    assert abs(change.total.loss - SCAR_M3) < change.total.loss_error < 0.1 * SCAR_M3
    assert change.total.gain == 0 < change.total.gain_error


@pytest.mark.parametrize(
    ("blocks", "draw"),
    [(40, "normal"), (40_000, "normal"), (4_000_000, "normal"), (40_000, "laplace")],
)
def test_chance_passes_its_limit_no_more_often_in_a_large_survey(blocks, draw):
    rng = np.random.default_rng(0)
    for _ in range(min(1 + 400_000 // blocks, 10)):
        scores = getattr(rng, draw)(size=blocks)
        limit = chance_of(scores, 0, blocks, 1).limit
        assert np.abs(scores).max() < limit < 4 * np.abs(scores).max()


def test_blotchy_and_uneven_noise_is_no_change():
    rng = np.random.default_rng(3)

    def blotches(width):
        values = gaussian_filter(rng.normal(size=(200, 200)), width, mode="wrap")
        return values / values.std()

    bare = model(tilted, 100)
    epochs = (
        replace(bare, values=bare.values + 0.03 * blotches(1) * np.exp(0.4 * blotches(15)))
        for _ in "ab"
    )
    change = sw.compare(*epochs, STILL)
    assert (change.events, change.total.loss, change.total.gain) == ((), 0, 0)


def test_a_sheet_far_under_the_level_of_detection_counts_and_a_scar_in_it_stands_apart():
    def sheet(x, y):
        return -0.02 * (x < 45)

    change = sw.compare(*noisy_pair(sheet, SCAR), STILL)
    assert np.nanmedian(change.lod.values) > 0.07
    assert abs(change.total.loss - 90 - SCAR_M3) < change.total.loss_error < 10
    assert [event.volume for event in change.events] == pytest.approx([-90, -SCAR_M3], rel=0.1)


def test_what_tapers_off_under_the_level_is_counted():
    def hollow(x, y):
        return -0.25 * np.exp(-((x - 50) ** 2 + (y - 50) ** 2) / 200)

    total = sw.compare(*noisy_pair(hollow), STILL).total
    assert abs(total.loss - 50 * np.pi) < total.loss_error < 8


def test_a_thin_sheet_between_clouds_counts():
    def sunk(x, y):
        return tilted(x, y) - 0.008 * (x < 12)

    earlier, later = (ground(h, 40, 20, noise=0.02, seed=s) for s, h in enumerate((tilted, sunk)))
    change = sw.compare(earlier, later, replace(AS_IS, registration_error=0))
    assert change.points.attributes["significant"].mean() < 0.15
    assert abs(change.total.loss - 3.84) < change.total.loss_error < 1.2
    assert len(change.events) == 1
    assert pickle.loads(pickle.dumps(change)).total == change.total


def test_a_bed_that_changed_everywhere_is_not_called_unchanged():
    def bars(x, y):
        return 0.6 * np.clip(x / 20 - 1, 0.25, 1) * np.sin(y / 3) + 1.5 * (x > 36)

    earlier, later = model(tilted, 60, noise=0.005), model(changed(bars, base=tilted), 60)
    change = sw.compare(earlier, later, AS_IS)
    assert change.total.loss + change.total.loss_error > 0.6 * change.raw_volume.loss > 50


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("density", [1, 2])
def test_a_scar_is_found_at_the_sparser_clouds_resolution(density, order):
    heights, densities = (hillside, changed(SCAR)), (10, density)[::order]
    epochs = (ground(h, 30, d, noise=0.02, seed=d) for h, d in zip(heights, densities, strict=True))
    change = sw.compare(*epochs, AS_IS)
    [event] = change.events
    assert abs(event.volume + SCAR_M3) < event.volume_error < 4.5
    assert np.median(change.points.attributes["count2"]) >= 4


def coarsened(raster, times):
    rows = len(raster.values) // times
    means = raster.values.reshape(rows, times, rows, times).mean(axis=(1, 3))
    return replace(raster, values=means, cell_size=times * raster.cell_size)


@pytest.mark.parametrize("poorer", ["means", "spots", "cloud"])
@pytest.mark.parametrize("order", [1, -1])
def test_a_scar_is_found_between_a_fine_raster_and_a_poorer_epoch(poorer, order):
    other = {
        "means": lambda: coarsened(model(hillside, cell=0.25, noise=0.01), 8),
        "spots": lambda: model(hillside, cell=2, noise=0.01),
        "cloud": lambda: ground(hillside, 40, 2, noise=0.01),
    }[poorer]()
    fine = model(changed(SCAR), cell=0.25, noise=0.01, seed=1)
    [event] = sw.compare(*(other, fine)[::order], STILL).events
    assert event.volume == pytest.approx(-order * SCAR_M3, rel=0.12)
    assert abs(event.volume + order * SCAR_M3) < event.volume_error


def test_a_scar_of_two_coarse_cells_is_not_no_change():
    earlier, later = (model(tilted, 100, 4, noise=0.02, seed=seed) for seed in (0, 1))
    later.values[10, 10:12] -= 0.5
    [event] = sw.compare(earlier, later, STILL).events
    assert event.volume == pytest.approx(-16, rel=0.15)


def test_a_heap_is_not_guessed_deeper_behind_a_shadow():
    def heap(x, y):
        return -SCAR(x, y)

    earlier, later = model(hillside, 30, 0.25, 0.005), model(changed(heap), 30, 0.25, 0.005, seed=1)
    x, y = centres(later)
    later.values[(x > 20.5) & (abs(y - 15) < 6)] = np.nan
    [event] = sw.compare(earlier, later, STILL).events
    assert event.volume < 1.02 * SCAR_M3 < event.volume + event.volume_error


def test_a_pit_deeper_than_the_cylinders_reach_is_taken_from_the_map():
    def dug(x, y):
        return 0.1 * x - 12 * (np.maximum(abs(x - 10), abs(y - 10)) < 3)

    earlier, later = (
        ground(h, noise=0.005, seed=s) for s, h in enumerate((lambda x, y: 0.1 * x, dug))
    )
    change = sw.compare(earlier, later, AS_IS)
    assert np.nanmin(change.points.attributes["distance"]) > -1
    assert change.total.loss == pytest.approx(432, rel=0.05)


@pytest.mark.parametrize("shift", [0, 0.1])
def test_voids_are_filled_and_resampling_does_not_multiply_them(shift):
    earlier = model(hillside, 30, 0.25, noise=0.01)
    later = model(changed(SCAR), 30, 0.25, noise=0.01, seed=1, shift=shift)
    [whole] = sw.compare(earlier, later, STILL).events
    later.values[np.random.default_rng(0).random(later.values.shape) < 0.1] = np.nan
    change = sw.compare(earlier, later, STILL)
    [event] = change.events
    assert np.isnan(change.difference.values).mean() == pytest.approx(0.1, abs=0.02)
    assert abs(event.volume + SCAR_M3) < 0.15 < whole.volume_error < event.volume_error


def test_a_strip_of_void_does_not_split_an_event():
    earlier, later = model(hillside, noise=0.01), model(changed(SCAR), noise=0.01, seed=1)
    later.values[abs(centres(later)[0] - 20) < 0.5] = np.nan
    [event] = sw.compare(earlier, later, STILL).events
    assert event.in_shadow and not event.lower_bound
    assert abs(event.volume + SCAR_M3) < event.volume_error


def test_a_mostly_hidden_event_is_a_lower_bound_and_no_headline(cli):
    later = model(changed(SCAR), cell=0.25, noise=0.01, seed=1)
    x, y = centres(later)
    later.values[(x > 19.5) & (x < 30) & (abs(y - 15) < 8)] = np.nan
    sw.write_raster(model(hillside, cell=0.25, noise=0.01), "a.tif")
    sw.write_raster(later, "b.tif")
    summary = cli.json("ddem", "a.tif", "b.tif", "--no-motion")
    [event] = summary["events"]
    assert event["lower_bound"] and event_size(event).startswith("at least")
    assert summary["total"]["least_loss_m3"] < -event["volume_m3"] < SCAR_M3
    assert "m³ or more lost" in total_sentence(summary["total"])
    assert summary["detectable"]["unjudged_m2"] == pytest.approx(168, rel=0.05)
    assert "cannot say by how much" in Path("change/report.html").read_text("utf-8")


def test_ground_with_no_error_value_is_still_judged(tmp_path):
    errors = model(lambda x, y: np.where(np.maximum(abs(x - 20), abs(y - 15)) < 4, np.nan, 0.02))
    sw.write_raster(errors, path := tmp_path / "errors.tif")
    epochs = model(hillside, noise=0.02), model(changed(SCAR), noise=0.02, seed=1)
    change = sw.compare(*epochs, replace(STILL, errors=(path, path)))
    assert change.total.loss == pytest.approx(SCAR_M3, rel=0.05)
    assert any("no value for 64 m²" in note for note in change.notes)


def test_a_fixed_level_holds_events_back_and_none_counts_every_cell():
    epochs = noisy_pair(SCAR, lambda x, y: -0.05 * (x > 70))
    assert len(sw.compare(*epochs, STILL).events) == 2
    assert sw.compare(*epochs, replace(STILL, lod=0.2)).total.loss == pytest.approx(
        SCAR_M3, rel=0.05
    )
    every = sw.compare(*epochs, replace(STILL, lod=0))
    assert (every.total.loss, every.total.gain) == (every.raw_volume.loss, every.raw_volume.gain)


@pytest.mark.usefixtures("undrawn")
def test_zones_share_an_event_and_an_unseen_zone_is_not_known(cli, tmp_path):
    later = model(changed(SCAR), noise=0.01, seed=1)
    later.values[centres(later)[1] > 34] = np.nan
    sw.write_raster(model(hillside, noise=0.01), "a.tif")
    sw.write_raster(later, "b.tif")
    zones = (
        square("west", 0, 0, 20, 30),
        square("east", 20, 0, 40, 30),
        square("top", 0, 35, 40, 40),
    )
    save_features(tmp_path / "zones.geojson", *zones)
    lines = cli(
        "ddem", "a.tif", "b.tif", "--zones", "zones.geojson", "--no-motion"
    ).stderr.splitlines()
    assert lines[1].startswith("Total: 9.") and "Zone top: not known" in lines
    rows = list(csv.DictReader(Path("change/zones.csv").read_text().splitlines()))
    losses = [float(row["total_loss_m3"]) for row in rows]
    assert losses == pytest.approx([SCAR_M3 / 2, SCAR_M3 / 2, 0], abs=0.15)
    assert [float(row["unjudged_m2"]) for row in rows] == pytest.approx([0, 0, 200], abs=1)


@pytest.mark.parametrize("order", [1, -1])
def test_plants_that_sank_or_rose_with_the_ground_do_not_hide_it(order):
    def grown(height, seed):
        bare = ground(height, 10, 150, noise=0.003, seed=seed)
        leaves = ground(height, 10, 300, seed=seed + 2).xyz
        leaves[:, 2] += np.random.default_rng(seed).uniform(0.1, 1.5, len(leaves))
        classes = np.r_[np.full(len(bare.xyz), 2), np.full(len(leaves), 1)]
        return sw.Cloud(np.vstack([bare.xyz, leaves]), bare.crs, classes)

    epochs = grown(hillside, 0), grown(changed(bowl(5, 5, 1.5, 0.5)), 1)
    [event] = sw.compare(*epochs[::order], AS_IS).events
    assert event.volume == pytest.approx(-order * np.pi / 2 * 1.5**2 * 0.5, rel=0.05)
    assert np.linalg.norm(event.centre[:2] - UTM[:2] - 5) < 0.3


def test_the_slivers_at_a_clouds_edge_are_no_events():
    epochs = ground(hillside, 40, 10, noise=0.01), model(changed(SCAR), noise=0.01)
    assert len(sw.compare(*epochs, replace(STILL, frame="face")).events) == 1


def test_with_too_few_points_to_judge_the_total_is_not_known(tmp_path):
    change = sw.compare(*(ground(hillside, 5, 0.48, seed=seed) for seed in (0, 1)), AS_IS)
    assert change.total.loss_error == np.inf and change.summary["total"]["loss_error_m3"] is None
    sw.write_change(change, tmp_path)
    assert "not known whether the slope changed" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.usefixtures("undrawn")
def test_within_a_memory_limit_a_sparse_cloud_and_a_raster_give_the_same_total(cli, any_room):
    sw.write_cloud(ground(hillside, 40, 2, noise=0.01), "a.laz")
    sw.write_raster(model(changed(SCAR), cell=0.25, noise=0.01), "b.tif")
    whole = cli.json("ddem", "a.laz", "b.tif", "--no-motion")
    tiled = cli.json("ddem", "a.laz", "b.tif", "--no-motion", *room(COMPARING, 30))
    assert tiled["options"]["tiles"]
    assert tiled["total"] == pytest.approx(whole["total"], rel=0.01)
