"""Rasters of every kind: what is one, where it lies, and what its values mean."""

import gzip
import os
import struct
import subprocess
import sys
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import slopewatch as sw
from numpy.testing import assert_allclose, assert_array_equal
from raster_files import LEFT, TOP, ascii_text, converted, heights, read, refusal, save, vrt
from rasterio.env import get_gdal_config
from scenes import ground, hillside
from scipy.io import netcdf_file
from slopewatch.io.raster_kinds import is_raster
from slopewatch.io.rasters import raster_files
from slopewatch.model.raster import grid_units_of, heights_of
from slopewatch.model.source import provenance_of, units_of

SURVEY_FOOT = 1200 / 3937
POINTS = "".join(f"{x}.0 {y}.0 5.5\n" for y in range(9) for x in range(9))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


FORMATS = [
    *[("HFA", "img"), ("ENVI", "dat"), ("EHdr", "bil"), ("netCDF", "nc"), ("GPKG", "gpkg")],
    *[("GSAG", "grd"), ("GSBG", "grd"), ("GS7BG", "grd"), ("SAGA", "sdat"), ("RST", "rst")],
    *[("BT", "bt"), ("AAIGrid", "txt"), ("SIGDEM", "sigdem"), ("BAG", "bag"), ("HF2", "hf2")],
    ("GTiff", "#1 (new)!.tif"),
]


@pytest.mark.parametrize(("driver", "ending"), FORMATS)
def test_each_format_gives_the_same_heights_in_the_same_place(driver, ending):
    raster = read(converted(Path(f"dem.{ending}"), driver))
    assert_allclose(raster.values, heights(), atol=0.011 if driver in ("SIGDEM", "HF2") else 0)
    assert (raster.left, raster.top, raster.cell_size, raster.notes) == (LEFT, TOP, 1, ())
    assert units_of(raster) == (1, 1)


@pytest.mark.parametrize("driver", ["DTED", "PNG", "JP2OpenJPEG"])
def test_formats_of_whole_numbers(driver):
    values, step = heights(121, 121).round(), 1 / 120
    place = {"left": 9 - step / 2, "top": 47 + step / 2, "cell": (step, -step), "crs": "EPSG:4326"}
    path = Path({"DTED": "a.dt0", "PNG": "a.png"}.get(driver, "a.jp2"))
    source = save("a.tif", values, dtype="int16" if driver == "DTED" else "uint16", **place)
    lossless = {"quality": 100, "reversible": True} if driver == "JP2OpenJPEG" else {}
    rasterio.shutil.copy(source, path, driver=driver, **lossless)
    raster = sw.read_raster(path)
    assert_array_equal(raster.values, values)
    assert (raster.left, raster.crs.is_geographic) == (pytest.approx(place["left"]), True)


def test_a_usgs_dem_is_read_in_its_feet():
    def floats(*numbers):
        return "".join(f"{number:24.15E}" for number in numbers)

    corners = floats(LEFT, TOP, LEFT, TOP + 20, LEFT + 10, TOP + 20, LEFT + 10, TOP)
    first = f"{'A QUAD':144}{1:6}{1:6}{1:6}{10:6}{floats(*[0] * 15)}{2:6}{1:6}{4:6}{corners}"
    first += f"{floats(1, 6, 0)}{0:6}{10:12.6E}{10:12.6E}{1:12.6E}{1:6}{2:6}"
    records = [first] + [
        f"{1:6}{n + 1:6}{3:6}{1:6}{floats(LEFT + 10 * n, TOP, 0, 1, 6)}"
        + "".join(f"{3 * n + step:6}" for step in (1, 2, 3))
        for n in range(2)
    ]
    Path("quad.dem").write_text("".join(record.ljust(1024) for record in records))
    assert_allclose(heights_of(read("quad.dem")) / 0.3048, [[3, 6], [2, 5], [1, 4]])


def test_an_srtm_tile_is_read_in_degrees():
    values = heights(1201, 1201).astype(">i2")
    values[5, 5] = -32768
    values.tofile("N46E009.hgt")
    raster = sw.read_raster("N46E009.hgt")
    assert_array_equal(raster.values, np.where(values < 0, np.nan, values))
    assert (raster.crs.to_epsg(), raster.top) == (4326, pytest.approx(47 + 1 / 2400))


STATE_PLANE = (
    "Projection STATEPLANE\nFipszone 403\nDatum NAD83\nUnits FEET\nZunits {}\nParameters\n"
)


@pytest.mark.parametrize("name", ["grid", "grid/hdr.adf"])
def test_an_arcinfo_grid_is_a_folder(name):
    values, folder = heights(4, 6), Path("grid")
    folder.mkdir()
    header = b"GRID1.2\0".ljust(16, b"\0") + struct.pack(">ii", 2, 0)
    header = header.ljust(256, b"\0") + struct.pack(">4d5i", 2, 2, 0, 0, 1, 1, 6, 1, 4)
    cells = struct.pack(">h", 48) + values.astype(">f4").tobytes()
    start = b"\0\0\x27\x0a\xff\xff\xfc\x14".ljust(24, b"\0")
    files = {
        "hdr": header,
        "dblbnd": struct.pack(">4d", 100, 200, 112, 208),
        "sta": struct.pack(">4d", 0, 900, 800, 1),
        "w001001": (start + struct.pack(">i", 99)).ljust(100, b"\0") + cells,
        "w001001x": (start + struct.pack(">i", 54)).ljust(100, b"\0") + struct.pack(">2i", 50, 48),
        "prj": STATE_PLANE.format("METERS").encode(),
    }
    for stem, data in files.items():
        (folder / f"{stem}.adf").write_bytes(data)
    raster = read(name)
    assert_array_equal(heights_of(raster), values)
    assert (raster.left, raster.top, raster.cell_size) == (100, 208, 2)
    assert set(raster_files(Path(name))) == set(folder.iterdir())


@pytest.mark.parametrize(("word", "metres"), [("NO", SURVEY_FOOT), ("METERS", 1), ("100.0", 0.01)])
def test_an_arcinfo_prj_gives_the_crs_and_the_unit_of_height(word, metres):
    Path("a.asc").write_text(ascii_text(heights()))
    Path("a.PRJ").write_text(STATE_PLANE.format(word))
    raster = read("a.asc")
    assert units_of(raster) == pytest.approx((SURVEY_FOOT, metres))
    assert ("California zone 3" in raster.crs.name, raster.notes) == (True, ())


def test_a_prj_that_cannot_be_read_is_noted_until_a_crs_is_given():
    Path("a.asc").write_text(ascii_text(heights()))
    Path("a.prj").write_text("ask Anna")
    assert "a.prj names no known CRS" in read("a.asc").notes[0]
    assert read("a.asc", crs="EPSG:2056").notes == ()


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *[(word, 0.3048) for word in ("ft", "Feet", "international foot", "ft (NAVD88)")],
        *[(word, SURVEY_FOOT) for word in ("US survey foot", "Foot_US", "ftUS", "us-ft")],
        *[("Centimeters", 0.01), ("dm", 0.1), ("millimetre", 0.001), ("metres above sea level", 1)],
    ],
)
def test_a_band_has_its_unit_scale_and_offset(unit, metres):
    save("a.tif", heights() * 16, dtype="int16", units=unit, scales=1 / 16, offsets=50)
    raster = read("a.tif")
    assert_allclose(heights_of(raster), (heights() + 50) * metres)
    assert raster.notes == ()


def test_an_unknown_unit_and_a_second_band_are_noted():
    assert "'fathom'" in read(save("a.tif", units="fathom")).notes[0]
    assert "2 bands" in read(save("b.tif", [heights(), heights()])).notes[0]


def test_the_heights_are_chosen_among_netcdf_variables():
    def write(name, *variables, **attributes):
        with netcdf_file(name, "w") as file:
            for axis, start, count in (("x", LEFT, 60), ("y", TOP - 40, 40)):
                file.createDimension(axis, count)
                along = file.createVariable(axis, "d", (axis,))
                along[:] = start + 0.5 + np.arange(count)
                along.standard_name, along.axis = f"projection_{axis}_coordinate", axis.upper()
            for number, variable in enumerate(variables):
                cells = file.createVariable(variable, "f", ("y", "x"))
                cells[:] = heights()[::-1] * number
                for key, value in attributes.items():
                    setattr(cells, key, value)
        return name

    assert_array_equal(read(write("a.nc", "error", "elevation")).values, heights())
    assert_array_equal(read(write("b.nc", "error", "z", positive="down")).values, -heights())
    assert "one, two" in refusal(write("c.nc", "one", "two"))


@pytest.mark.parametrize("through_vrt", [False, True])
def test_the_height_datum_of_an_old_geotiff_is_read(through_vrt):
    path = save("a.tif", crs="EPSG:32632+6360", geotiff_version="1.0")
    raster = read(vrt(Path("a.vrt"), path) if through_vrt else path)
    assert "NAVD88" in raster.crs.name
    assert units_of(raster).vertical == pytest.approx(SURVEY_FOOT)


def test_a_raster_stored_from_the_south_east_is_turned():
    raster = read(save("a.tif", heights()[::-1, ::-1], LEFT + 60, TOP - 40, (-1, 1)))
    assert_array_equal(raster.values, heights())
    assert (raster.left, raster.top) == (LEFT, TOP)


@pytest.mark.parametrize(("driver", "ending"), FORMATS)
def test_a_file_that_is_cut_off_is_refused(driver, ending):
    path = converted(Path(f"dem.{ending}"), driver, heights(200, 300))
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 9 // 10])
    assert "copy or export it again" in refusal(path)


@pytest.mark.parametrize(("driver", "name"), [("GTiff", "a.tif"), ("AAIGrid", "a.asc")])
def test_a_gzipped_raster_is_read_up_to_a_limit(driver, name, monkeypatch):
    data = converted(Path(name), driver).read_bytes()
    Path(name).unlink()
    Path(f"{name}.gz").write_bytes(gzip.compress(data))
    raster = read(f"{name}.gz")
    assert_array_equal(raster.values, heights())
    assert raster.crs.to_epsg() == 32632
    with zipfile.ZipFile("a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, data)
    monkeypatch.setattr("slopewatch.io.raster_archives.MOST_BYTES", 5000)
    assert all("over 5,000 bytes" in refusal(path) for path in (f"{name}.gz", "a.zip"))


@pytest.mark.parametrize(
    ("name", "data"),
    [
        *[(f"a.{ending}", POINTS) for ending in ("xyz", "txt", "asc", "dat")],
        ("a.csv", "x,y,z\n" + POINTS.replace(" ", ",")),
        ("a.csv", "x;y;z\n" + POINTS.replace(" ", ";").replace(".", ",")),
        ("a.las", "LASF" + "\0" * 400),
        ("a.e57", "ASTM-E57" + "\0" * 400),
        ("a.ply", "ply\nformat ascii 1.0\n"),
        ("a.obj", "v 1 2 3\n"),
        ("a.stl", "\0" * 134),
        ("a.pcd", "# .PCD v0.7\n"),
    ],
)
def test_a_cloud_is_never_a_raster_however_it_is_packed(name, data):
    Path("scan").mkdir()
    cloud = Path("scan", name)
    cloud.write_text(data)
    dem = converted(Path("scan/a.bil"), "EHdr")
    Path(f"{name}.gz").write_bytes(gzip.compress(data.encode()))
    with zipfile.ZipFile("scan.zip", "w") as archive:
        for path in cloud.parent.iterdir():
            archive.write(path)
    assert is_raster(dem)
    assert [
        p for p in (cloud, "scan", "scan/*", f"{name}.gz", "scan.zip") if is_raster(Path(p))
    ] == []


def test_asking_of_a_cloud_does_not_load_gdal():
    sw.write_cloud(ground(hillside, 3), "a.laz")
    Path("a.xyz").write_text(POINTS)
    code = (
        "import sys, pathlib; from slopewatch.io.raster_kinds import is_raster; "
        "print([is_raster(pathlib.Path(p)) for p in ('a.laz', 'a.xyz', '.')], "
        "{'rasterio', 'pyogrio'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == [
        *("[False,", "False,", "False]", "set()")
    ]


def test_no_file_of_an_input_is_overwritten():
    header = converted(Path("a.bil"), "EHdr").with_suffix(".hdr")
    assert {header, Path("a.prj"), Path("a.bil")} <= set(raster_files(Path("a.bil")))
    assert list(provenance_of(read("a.bil")).inputs) == raster_files(Path("a.bil"))
    raster = read(vrt(Path("b.vrt"), save("b.tif")))
    with pytest.raises(sw.InputError, match="never overwritten"):
        sw.write_raster(raster, "b.tif")


def test_pictures_are_refused():
    shade = np.random.default_rng(0).normal(180, 20, (40, 60)).clip(0, 255)
    save("rgb.tif", [heights(base=50)] * 3, dtype="uint8")
    save("deep.tif", [heights()] * 3, dtype="uint16", photometric="RGB")
    save("shade.tif", shade, dtype="uint8")
    save("soft.tif", 150 + 90 * np.sin(heights() / 2), dtype="uint8", cell=(0.5, -0.5))
    assert "such as a hillshade" in refusal("soft.tif")
    with rasterio.open(save("map.tif", heights(base=50), dtype="uint8"), "r+") as image:
        image.write_colormap(1, {0: (1, 2, 3)})
    for name in ("rgb.tif", "deep.tif", "shade.tif", "map.tif", vrt(Path("a.vrt"), "rgb.tif")):
        assert "is a picture" in refusal(name)
    assert read("shade.tif", units="m").notes == ()
    assert "0 to 255" in read(save("low.tif", heights(base=50), dtype="uint8")).notes[0]


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace(" ", ","),
        lambda text: text.replace(" ", ";").replace(".", ","),
        lambda text: text.replace(".", ",").replace("\n", "\r\n\r\n"),
        lambda text: text.replace("1.5 ", "1.5\n"),
        lambda text: text.replace("-9999", "null"),
        lambda text: text.replace("-9999", "nan"),
        lambda text: text.replace("cellsize 1", "dx 1\ndy 1"),
        lambda text: "Survey of May\n" + text,
    ],
)
def test_an_ascii_grid_as_others_save_it(change):
    Path("a.asc").write_text(
        change(ascii_text([[-9999, 2.5], [1.5, 3.5], [4, 5]]).replace(".0", ""))
    )
    raster = read("a.asc")
    assert_array_equal(raster.values, [[np.nan, 2.5], [1.5, 3.5], [4, 5]])
    assert (raster.left, raster.top, raster.notes) == (LEFT, TOP, ())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("3.5", "n/a", "line 8 of a.asc holds 'n/a'"),
        ("3.5", "1,003.5", "line 8 of a.asc has '1,003.5'"),
        ("2.5\n1.5", "2.5 1.5\n", "line 7 has 3"),
        ("cellsize 1", "cellsize -1", "cellsize on line 5"),
        ("cellsize 1", "cellsize 1\ncellsize 2", "line 6 of a.asc gives cellsize again"),
        ("xllcorner 500000", "xllcorner nan", "xllcorner on line 3"),
        ("nrows 2", "nrows 2000000000", "promises 2 by 2,000,000,000"),
    ],
)
def test_a_fault_in_an_ascii_grid_is_placed(old, new, cause):
    Path("a.asc").write_text(ascii_text([[0.5, 2.5], [1.5, 3.5]]).replace(old, new))
    assert cause in refusal("a.asc")


def test_a_star_in_a_grass_grid_is_a_gap():
    Path("a.txt").write_text(
        "north: 14\nsouth: 8\neast: 5\nwest: 1\nrows: 3\ncols: 2\n* 2\n* *\n3 4\n"
    )
    raster = read("a.txt")
    assert_array_equal(raster.values, [[np.nan, 2], [np.nan, np.nan], [3, 4]])
    assert (raster.left, raster.top, raster.cell_size) == (1, 14, 2)


def test_reading_on_many_threads_leaves_the_process_as_it_was():
    save("a.tif")
    with warnings.catch_warnings(action="ignore"):
        rasterio.open("bare.tif", "w", "GTiff", 2, 2, 1, dtype="float32").close()

    def settings():
        return [get_gdal_config(key) for key in ("GDAL_CACHEMAX", "GTIFF_REPORT_COMPD_CS")]

    def work(_):
        assert "has no coordinates" in refusal("bare.tif")
        read("a.tif")
        return settings()

    warnings.simplefilter("error")
    before = list(warnings.filters), dict(os.environ), settings()
    with ThreadPoolExecutor(6) as threads:
        others = threads.map(work, range(30))
        assert [*map(work, range(5)), *others] == [before[2]] * 35
    assert (warnings.filters, dict(os.environ), settings()) == before


def test_feet_that_no_crs_states_are_read_back(tmp_path):
    (tmp_path / "a.asc").write_text("ncols 2\nnrows 1\nxllcorner 1\nyllcorner 1\ncellsize 1\n5 6\n")
    sw.write_raster(
        sw.read_raster(tmp_path / "a.asc", sw.ReadOptions(units="ft")), tmp_path / "a.tif"
    )
    assert grid_units_of(sw.read_raster(tmp_path / "a.tif")) == (0.3048, 0.3048)
