"""The CRS and units that a LAS file's records state.

laspy's own parser takes a user-defined projection for EPSG:4326 and ignores heights.
"""

import struct
from contextlib import suppress

import laspy
from pyproj import CRS
from pyproj.crs import CompoundCRS
from pyproj.exceptions import CRSError

from ..model.crs import Units, implied_units

PROJECTION = "LASF_Projection"
WKT, KEY_DIRECTORY, DOUBLES, TEXTS = 2112, 34735, 34736, 34737
MODEL, GEOGRAPHIC, PROJECTED, PLAN_UNIT, VERTICAL, HEIGHT_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
PROJECTED_MODEL, GEOGRAPHIC_MODEL = 1, 2
METRES_IN = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}


def read_reference(header: laspy.LasHeader) -> tuple[CRS | None, Units | None]:
    """The CRS, and the units where GeoTIFF keys state them. Unreadable records count as none."""
    records = {
        record.record_id: bytes(record.record_data_bytes())
        for record in [*header.vlrs, *(header.evlrs or [])]
        if record.user_id == PROJECTION
    }
    keys = _keys(records.get(KEY_DIRECTORY, b""))
    values = {key: value for key, location, _, value in keys if location == 0}
    crs = None
    with suppress(CRSError):
        crs = CRS.from_wkt(records.get(WKT, b"").rstrip(b"\0").decode(errors="replace"))
    if crs is not None and len(crs.axis_info) > 2:
        return crs, None
    if crs is None:
        crs = _horizontal(values) or _user_defined(values, keys, records)
        plan = METRES_IN.get(values.get(PLAN_UNIT, 0)) if crs is None else None
    else:
        plan = None
    with suppress(CRSError):
        heights = CRS.from_epsg(values.get(VERTICAL, 0))
        if crs is not None and heights.is_vertical:
            crs = CompoundCRS(f"{crs.name} + {heights.name}", [crs, heights])
    implied = Units(plan, plan) if plan else implied_units(crs)
    stated = Units(implied.horizontal, METRES_IN.get(values.get(HEIGHT_UNIT, 0), implied.vertical))
    return crs, None if stated == implied_units(crs) else stated


def _keys(directory: bytes) -> list[tuple[int, int, int, int]]:
    whole = directory[8 : len(directory) // 8 * 8]
    return [entry for entry in struct.iter_unpack("<4H", whole) if entry[0]]


def _horizontal(values: dict[int, int]) -> CRS | None:
    in_degrees = values.get(MODEL) == GEOGRAPHIC_MODEL and PROJECTED not in values
    with suppress(CRSError):
        crs = CRS.from_epsg(values.get(GEOGRAPHIC if in_degrees else PROJECTED, 0))
        unit = METRES_IN.get(values.get(PLAN_UNIT, 0))
        if in_degrees or unit is None or abs(unit / implied_units(crs).horizontal - 1) < 1e-9:
            return crs
    return None


def _user_defined(
    values: dict[int, int], keys: list[tuple[int, int, int, int]], records: dict[int, bytes]
) -> CRS | None:
    """Wrap the keys in a one-pixel TIFF, and let GDAL work out the projection they spell."""
    if values.get(MODEL) not in (PROJECTED_MODEL, GEOGRAPHIC_MODEL):
        return None
    from rasterio.errors import RasterioError
    from rasterio.io import MemoryFile

    directory = struct.pack("<4H", 1, 1, 0, len(keys)) + b"".join(
        struct.pack("<4H", *k) for k in sorted(keys)
    )
    short, double, text = (3, 2), (12, 8), (2, 1)
    one_pixel = {256: 1, 257: 1, 258: 8, 262: 1, 273: 0, 279: 1}
    tags = {tag: (short, struct.pack("<H", value)) for tag, value in one_pixel.items()} | {
        33550: (double, struct.pack("<3d", 2, 2, 0)),
        33922: (double, bytes(48)),
        KEY_DIRECTORY: (short, directory),
        DOUBLES: (double, records.get(DOUBLES) or bytes(8)),
        TEXTS: (text, records.get(TEXTS, b"").replace(b"\0", b"|") + b"\0"),
    }
    entries, payload = b"", b""
    for tag, ((kind, width), data) in tags.items():
        place = struct.pack("<I", 14 + 12 * len(tags) + len(payload)) if len(data) > 4 else data
        entries += struct.pack("<HHI4s", tag, kind, len(data) // width, place)
        payload += data + bytes(len(data) % 2)
    tiff = b"II" + struct.pack("<HIH", 42, 8, len(tags)) + entries + bytes(4) + payload
    with (
        suppress(RasterioError, CRSError, UnicodeError),
        MemoryFile(tiff) as memory,
        memory.open() as image,
    ):
        if image.crs and (image.crs.is_projected or image.crs.is_geographic):
            return CRS.from_wkt(image.crs.to_wkt())
    return None
