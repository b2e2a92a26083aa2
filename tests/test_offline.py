"""No input makes slopewatch open an address. The only one named is a socket of the test's own."""

import json
import select
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
import rasterio
import slopewatch as sw
from numpy.testing import assert_array_equal
from raster_files import converted, heights, save, vrt
from scenes import square
from slopewatch.io import gdal_calls
from test_rasters import here, refusal  # noqa: F401
from test_zone_files import POLYGON, RING, dxf, kml, written, zones


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    # The checks on the files must hold by themselves.
    monkeypatch.delitem(gdal_calls.SETTINGS, "CPL_VSIL_CURL_ALLOWED_FILENAME")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield listener


def address(server):
    return f"http://127.0.0.1:{server.getsockname()[1]}/a.tif"


def was_called(server):
    return bool(select.select([server], [], [], 0)[0])


@pytest.fixture
def url(server):
    yield address(server)
    assert not was_called(server)


def service(url):
    return f"<GDAL_WMTS><GetCapabilitiesUrl>{url}</GetCapabilitiesUrl></GDAL_WMTS>"


def test_gdal_by_itself_would_call(server):
    save("a.tif")
    Path("a.tif.msk").write_text(service(address(server)))
    with rasterio.open("a.tif") as image:
        image.read(1, masked=True)
    assert was_called(server)


@pytest.mark.parametrize(
    "form",
    ["{}", "/vsicurl/{}", "/vsizip//vsicurl/{}/b.tif", 'NETCDF:"{}":z', "WMS:{}", "vrt://{}"],
)
def test_a_vrt_names_no_address_at_any_depth(url, form):
    inner = vrt(Path("inner.vrt"), form.format(url))
    assert "line 3 of inner.vrt refers to" in refusal(vrt(Path("a.vrt"), inner))
    assert "a.tif" in refusal(form.format(url))


@pytest.mark.parametrize(
    ("band", "inside"),
    [
        ('subClass="VRTRawRasterBand"', "<SourceFilename>a.tif</SourceFilename>"),
        ('subclass="VRTRawRasterBand"', "<SourceFilename>a.tif</SourceFilename>"),
        ('subClass="VRTDerivedRasterBand"', ""),
        ("", "<PixelFunctionCode>print(1)</PixelFunctionCode>"),
        ("", "<SimpleSource><sourcefilename>{}</sourcefilename></SimpleSource>"),
    ],
)
def test_a_vrt_runs_no_code_and_reads_no_raw_bytes(url, band, inside):
    path = vrt(Path("a.vrt"), save("a.tif"), band=band, inside=inside.format(url))
    assert "a VRT may only join" in refusal(path)


def test_what_a_vrt_does_not_need_is_not_opened(url):
    inside = f"<Overview><SourceFilename>{url}</SourceFilename></Overview>"
    path = vrt(Path("a.vrt"), save("a.tif"), inside=inside)
    path.write_text(
        path.read_text().replace("<SimpleSource", f'<SimpleSource SourceFilename="{url}"')
    )
    assert_array_equal(sw.read_raster(path).values, heights())
    path = vrt(Path("b.vrt"), "a.tif")
    path.write_text(path.read_text().replace("EPSG:32632", url))
    assert "never opened" in refusal(path)


@pytest.mark.parametrize(
    "form",
    [
        service("{}"),
        '<GDAL_WMS><Service name="TiledWMS"><ServerUrl>{}</ServerUrl></Service></GDAL_WMS>',
        "<WCS_GDAL><ServiceURL>{}</ServiceURL></WCS_GDAL>",
        "<GDALTileIndexDataset><IndexDataset>{}</IndexDataset></GDALTileIndexDataset>",
        '{{"stac_version": "1.0.0", "assets": {{"dem": {{"href": "{}"}}}}}}',
    ],
)
def test_a_description_of_a_service_is_refused(url, form):
    Path("a.tif").write_text(form.format(url))
    assert "never opened" in refusal("a.tif")
    assert "never opened" in refusal(vrt(Path("a.vrt"), "a.tif"))


def test_the_cells_of_a_raw_source_are_not_taken_for_a_description(url):
    path = converted(Path("a.bil"), "EHdr")
    text = b" " * 4 + service(url).encode()
    path.write_bytes(b"x" + text + path.read_bytes()[len(text) + 1 :])
    assert_array_equal(sw.read_raster(vrt(Path("a.vrt"), path)).values[5:], heights()[5:])


@pytest.mark.parametrize("ending", [".ovr", ".OVR", ".msk", ".aux", ".aux.xml", ""])
@pytest.mark.parametrize("through_vrt", [False, True])
def test_a_sidecar_leads_nowhere(url, ending, through_vrt):
    path = save("a.tif")
    if ending == ".aux.xml":
        item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
        Path("a.tif.aux.xml").write_text(f"<PAMDataset><SRS>{url}</SRS>{item}</PAMDataset>")
    elif ending:
        Path(path + ending).write_text("EHFA_HEADER_TAG" * (ending == ".aux") + service(url))
    else:
        with rasterio.open(path, "r+") as image:
            image.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=url)
    assert "remove" in refusal(vrt(Path("a.vrt"), path) if through_vrt else path)


def test_a_geopackage_has_no_tables_from_elsewhere(url):
    with closing(sqlite3.connect(converted(Path("a.gpkg"), "GPKG"))) as database:
        database.execute("PRAGMA writable_schema = ON")
        table = f"CREATE VIRTUAL TABLE far USING VirtualOGR('{url}')"
        database.execute("INSERT INTO sqlite_master VALUES ('table', 'far', 'far', 0, ?)", [table])
        database.commit()
    assert "a virtual table" in refusal("a.gpkg")
    with pytest.raises(sw.InputError, match="a virtual table"):
        zones("a.gpkg")


LINK = "<NetworkLink><Link><href>{}</href></Link></NetworkLink>"
OGR_VRT = (
    '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>{}</SrcDataSource></OGRVRTLayer>'
    "</OGRVRTDataSource>"
)


@pytest.mark.parametrize(
    ("name", "form", "cause"),
    [
        ("a.kml", kml(POLYGON, LINK), "line 2 of a.kml refers to"),
        ("a.kmz", kml(POLYGON, LINK), "never opened"),
        ("a.kml", '<!DOCTYPE kml [<!ENTITY a SYSTEM "{}">]><kml>&a;</kml>', "entity"),
        *[(f"a.{ending}", OGR_VRT, "not KML") for ending in ("vrt", "shp", "gpkg", "dxf")],
        ("a.dxf", f"999\n{OGR_VRT}\n{dxf(RING, True)}", "inside a DXF"),
        ("a.gml", '<wfs:FeatureCollection xsi:schemaLocation="a {}"/>', "not KML"),
    ],
    ids=lambda value: value[:20],
)
def test_a_zone_file_leads_nowhere(url, name, form, cause):
    with pytest.raises(sw.InputError, match=cause):
        zones(written(name, form.format(url)))


def test_the_crs_link_of_geojson_is_not_followed(url):
    crs = {"type": "link", "properties": {"href": url, "type": "proj4"}}
    assert zones(written("a.json", json.dumps(square("a", 0, 0, 2, 2) | {"crs": crs}))) == [
        ("a", 4)
    ]
