"""Lengths are true metres, whatever the coordinates are in."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
import slopewatch as sw
from pyproj import CRS, Transformer
from pyproj.transformer import TransformerGroup
from scenes import UTM, hillside, room
from sites import drop, name_of, scan_of
from slopewatch.model.datums import height_datum, is_same_plan
from slopewatch.points import budget
from test_intake import SCAR, SIZE, epoch, scarred, volumes

pytestmark = pytest.mark.usefixtures("any_room", "undrawn")

# Degrees, Web Mercator, a cone far from its parallels, and one that stretches only east to west.
SYSTEMS = ["EPSG:4326", "EPSG:3857", "EPSG:3034", "EPSG:4087"]


def in_crs(cloud, crs):
    x, y = Transformer.from_crs(cloud.crs, crs, always_xy=True).transform(*cloud.xyz[:, :2].T)
    return replace(cloud, xyz=np.c_[x, y, cloud.xyz[:, 2]], crs=crs)


def raster_in(height, crs, cells=120):
    """Its cells are square in the CRS's own units, and it lies inside the slope."""
    there, back = (
        Transformer.from_crs(*pair, always_xy=True) for pair in ((32632, crs), (crs, 32632))
    )
    (left, right), (bottom, top) = there.transform(*(UTM[:2] + np.array([[0], [SIZE]])).T)
    cell = (right - left) / cells
    steps = (np.arange(cells) + 0.5) * cell
    x, y = back.transform(*np.meshgrid(left + steps, top - steps[steps < top - bottom]))
    return sw.Raster(height(x - UTM[0], y - UTM[1]), left, top, cell, crs)


@pytest.mark.parametrize("crs", SYSTEMS)
def test_clouds_give_true_volumes_in_any_projection(cli, crs):
    for number in (0, 1):
        sw.write_cloud(in_crs(epoch(number), crs), f"{number}.las")
    summary = cli.json("ddem", "0.las", "1.las")
    assert volumes(summary) == pytest.approx([SCAR], rel=0.02)
    assert summary["grid"]["measured_area_m2"] == pytest.approx(SIZE**2, rel=0.03)
    assert len(summary["notes"]) == 2
    to_utm = Transformer.from_crs(summary["crs"], 32632, always_xy=True)
    centre = to_utm.transform(*summary["events"][0]["centre"][:2])
    assert centre == pytest.approx(UTM[:2] + np.array([22, 15]), abs=0.2)
    # The scale is not taken twice when a result is read again.
    again = cli.json("info", "change/change.laz")["spacing_m"]
    assert again == pytest.approx(0.2, rel=0.3)
    assert cli.json("info", "0.las")["density_per_m2"] == pytest.approx(15, rel=0.1)


@pytest.mark.parametrize("crs", SYSTEMS)
def test_rasters_give_true_volumes_and_slopes_in_any_projection(cli, crs):
    change = sw.compare(raster_in(hillside, crs), raster_in(scarred, crs))
    assert change.events[0].volume == pytest.approx(SCAR, rel=0.02)
    sw.write_raster(raster_in(lambda x, y: 0.3 * x + 0.4 * y, crs), "plane.tif")
    assert cli.json("relief", "plane.tif", "--views", "slope")["notes"]
    slope = np.nanmedian(sw.read_raster("relief/slope.tif").values)
    assert slope == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.15)


@pytest.mark.parametrize("flags", [(), room(budget.FILTERING, 5)], ids=["whole", "tiled"])
def test_filtering_in_degrees_changes_only_the_classes(cli, scan, flags):
    part = scan.cloud.select(np.arange(0, len(scan.cloud), 3))
    sw.write_cloud(in_crs(part, "EPSG:4326"), "in.las")
    cli.json("filter", "in.las", "-o", "out.las", *flags)
    before, after = sw.read_cloud("in.las"), sw.read_cloud("out.las")
    assert np.array_equal(after.xyz, before.xyz) and after.crs == before.crs
    assert np.mean(after.is_ground == sw.filter_ground(part).is_ground) > 0.995


def test_degrees_keep_their_height_datum_and_unit():
    in_feet = replace(epoch(0), xyz=epoch(0).xyz / (1, 1, 1200 / 3937))
    cloud = replace(in_crs(in_feet, "EPSG:4326"), crs="EPSG:4326+6360")
    heights = sw.make_terrain(cloud).heights
    assert [part.to_epsg() for part in heights.crs.sub_crs_list] == [32632, 6360]
    assert np.nanmedian(heights.values) == pytest.approx(309 * 3937 / 1200, abs=2)


def test_degrees_with_no_crs_are_named(cli):
    np.savetxt("a.xyz", in_crs(epoch(0), "EPSG:4326").xyz, "%.9f")
    assert "look like degrees" in cli.refusal("filter", "a.xyz")
    assert "look like degrees" in cli.json("info", "a.xyz")["notes"][0]
    assert cli.json("filter", "a.xyz", "--crs", "EPSG:4326")["ground"] > 13_000


@pytest.mark.parametrize(("shift", "notes"), [(-UTM, 0), ((3e6, 0, 0), 1)])
def test_coordinates_that_are_not_in_their_crs_are_not_scaled(shift, notes):
    epochs = [replace(epoch(n), xyz=epoch(n).xyz + shift) for n in (0, 1)]
    change = sw.compare(*epochs)
    assert change.events[0].volume == pytest.approx(SCAR, rel=0.02)
    assert (
        sum("far outside the area" in note for note in change.notes) == notes == len(change.notes)
    )


@pytest.mark.parametrize("name", ["2", "b.las", "./b.las"])
def test_units_can_be_stated_for_one_epoch(cli, name):
    sw.write_cloud(epoch(0), "a.las")
    sw.write_cloud(replace(epoch(1), xyz=epoch(1).xyz / (1, 1, 0.3048)), "b.las")
    summary = cli.json("ddem", "a.las", "b.las", "--units", f"{name}=m,ft", "--units", "m")
    assert volumes(summary) == pytest.approx([SCAR], rel=0.02)


def test_a_crs_with_equals_signs_is_for_all_and_the_api_takes_one_for_each(cli):
    sw.write_cloud(replace(epoch(0), crs=None), "a.las")
    sw.write_cloud(replace(in_crs(epoch(1), "EPSG:32633"), crs=None), "b.las")
    flags = "--crs", "+proj=utm +zone=32 +datum=WGS84", "--crs", "2=+proj=utm +zone=33 +datum=WGS84"
    assert volumes(cli.json("ddem", "a.las", "b.las", *flags)) == pytest.approx([SCAR], rel=0.02)
    readings = [sw.ReadOptions(crs=f"EPSG:{code}") for code in (32632, 32633)]
    assert sw.compare("a.las", "b.las", reading=readings).events[0].volume == pytest.approx(
        SCAR, rel=0.02
    )


def with_heights(datum, name="height"):
    plan = CRS(26910).to_wkt("WKT1_GDAL")
    vertical = f'VERT_CS["{name}",VERT_DATUM["{datum}",2005],UNIT["metre",1],AXIS["Up",UP]]'
    return CRS(f'COMPD_CS["both",{plan},{vertical}]')


def test_height_datums_are_told_apart_by_what_they_are():
    spellings = ["NAVD88", "NAVD 88", "North_American_Vertical_Datum_1988", "NAVD88 (Geoid 12B)"]
    navd88 = [*map(with_heights, spellings), CRS("EPSG:26910+5703"), CRS("EPSG:26910+6360")]
    navd88 += [with_heights("unknown", "NAVD88 height"), CRS(navd88[-1].to_wkt("WKT1_ESRI"))]
    others = [with_heights("NGVD29"), with_heights("North American"), CRS(26910).to_3d()]
    assert len({height_datum(crs) for crs in navd88}) == 1
    assert len({height_datum(crs) for crs in [navd88[0], *others]} - {None}) == 4
    assert height_datum(with_heights("unknown")) is height_datum(CRS(26910)) is None


def bound(shift):
    text = CRS(27700).to_wkt("WKT1_GDAL")
    return CRS(
        text.replace(
            'AUTHORITY["EPSG","6277"]', f'TOWGS84[{shift},0,0,0,0],AUTHORITY["EPSG","6277"]'
        )
    )


@pytest.mark.parametrize("spelling", [bound("446,-125,542"), CRS(CRS(27700).to_wkt("WKT1_ESRI"))])
def test_one_crs_in_two_spellings_moves_nothing(spelling):
    earlier = replace(epoch(0), xyz=epoch(0).xyz - (2e5, 4.9e6, 0), crs=bound("375,-111,431"))
    change = sw.compare(earlier, replace(earlier, crs=spelling), sw.CompareOptions(align=False))
    assert (change.raw_volume.loss, change.raw_volume.gain, change.notes) == (0, 0, ())


@pytest.mark.parametrize("codes", [(32632, 25832), (26910, 6339), (32632, 32633), (3857, 3395)])
def test_crss_that_look_alike_are_not_the_same(codes):
    assert not is_same_plan(*map(CRS, codes))


@pytest.mark.filterwarnings("ignore:Best transformation")
def test_a_coarse_fallback_is_reported_with_its_accuracy_and_the_missing_grid():
    if TransformerGroup(25830, 27700).best_available:
        pytest.skip("the grid is installed")
    earlier = replace(epoch(0), xyz=epoch(0).xyz - (2e5, 4.9e6, 0), crs="EPSG:27700")
    [note] = sw.compare(
        earlier, in_crs(earlier, "EPSG:25830"), sw.CompareOptions(align=False)
    ).notes
    assert "good to about 3 m" in note and "OSTN15" in note


def test_cells_that_bridge_a_gap_are_no_loss():
    def rough(x, y):
        return hillside(x, y) + 0.8 * np.sin(x / 2.5)

    x, y = (v.ravel() for v in np.meshgrid(*[np.arange(0.25, SIZE, 0.5)] * 2))
    whole = sw.Cloud(np.c_[x, y, rough(x, y)] + UTM, None, np.full(len(x), 2))
    change = sw.compare(whole, whole.select((x > 12) | (y > 8)), sw.CompareOptions(align=False))
    moved = [volume.loss + volume.gain for volume in (change.volume, change.raw_volume)]
    assert moved[1] > 2 and moved[0] < 0.4 * moved[1]


def test_a_series_that_was_stored_without_the_scale_is_worked_out_again(cli, site):
    def deliver(week):
        drop(site, name_of(week), in_crs(scan_of(week, still=True), "EPSG:3857"))

    deliver(0)
    deliver(1)
    cli.json("monitor", site)
    with closing(sqlite3.connect(site.parent / "results" / "monitor.sqlite")) as store, store:
        assert store.execute("DELETE FROM settings WHERE key = 'scale'").rowcount == 1
    deliver(2)
    run = cli.json("monitor", site)
    assert "worked out again" in run["scans"][0] and run["alerts"] == []
    assert [e["state"] for e in cli.json("status", site)["epochs"]] == ["accepted"] * 3
