"""The CRS and units that a LAS file's records state, and the GeoTIFF keys that state them.

laspy's own parser takes a user-defined projection for EPSG:4326 and ignores heights.
"""

import math
import struct
from collections.abc import Sequence
from contextlib import suppress

import laspy
from pyproj import CRS
from pyproj.crs import CompoundCRS
from pyproj.exceptions import CRSError

from ..model.crs import Units, horizontal_part, implied_units
from .notes import FileUnits

PROJECTION = "LASF_Projection"
WKT, KEY_DIRECTORY, DOUBLES, TEXTS = 2112, 34735, 34736, 34737
MODEL, GEOGRAPHIC, PROJECTED, PLAN_UNIT, VERTICAL, HEIGHT_UNIT = 1024, 2048, 3072, 3076, 4096, 4099
PROJECTED_MODEL, GEOGRAPHIC_MODEL = 1, 2
USER_DEFINED = 32767  # every code in a key is less
UNIT_KEYS = (2052, 2054, 2060, PLAN_UNIT, HEIGHT_UNIT)
UNIT_CODES = {*range(9001, 9400), *range(1024, 1051), USER_DEFINED}
SAME_BUT_FOR_NAMES = 70  # as PROJ rates a match with a code
METRES_IN = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}


def records_in(header: laspy.LasHeader) -> dict[int, bytes]:
    return {
        record.record_id: bytes(record.record_data_bytes())
        for record in [*header.vlrs, *(header.evlrs or [])]
        if record.user_id == PROJECTION
    }


def read_reference(header: laspy.LasHeader) -> tuple[CRS | None, Units | None]:
    """The CRS, and the units where GeoTIFF keys state them. Unreadable records count as none."""
    return _reference(records_in(header))


def outright_units(header: laspy.LasHeader) -> FileUnits:
    """Only those that are stated: heights that would merely share the plan's unit have none."""
    records = records_in(header)
    crs, stated = _reference(records)
    keys = {
        key for key, _, _, value in _keys(records.get(KEY_DIRECTORY, b"")) if value in METRES_IN
    }
    plan, height = stated or implied_units(crs)
    has_heights = HEIGHT_UNIT in keys or (crs is not None and len(crs.axis_info) > 2)
    return plan if crs or PLAN_UNIT in keys else None, height if has_heights else None


def key_records(crs: CRS) -> dict[int, bytes]:
    """GeoTIFF keys, as far as they can spell a CRS."""
    plan, units = horizontal_part(crs), implied_units(crs)
    code = None if plan.is_bound or plan.is_geocentric else plan.to_epsg(SAME_BUT_FOR_NAMES)
    records = {} if code and code < USER_DEFINED else _spelled_out(plan)
    keys = {key: entry for key, *entry in _keys(records.get(KEY_DIRECTORY, b""))}
    values: dict[int, int | None] = {}
    if code and not records:
        model, key = (
            (GEOGRAPHIC_MODEL, GEOGRAPHIC) if plan.is_geographic else (PROJECTED_MODEL, PROJECTED)
        )
        values = {MODEL: model, key: code}
        values[PLAN_UNIT] = None if plan.is_geographic else _code_of(units.horizontal)
    if crs.is_compound:
        values |= {VERTICAL: crs.sub_crs_list[-1].to_epsg(), HEIGHT_UNIT: _code_of(units.vertical)}
    keys |= {key: [0, 1, value] for key, value in values.items() if value and value < USER_DEFINED}
    entries = [(key, *entry) for key, entry in keys.items()]
    return records | {KEY_DIRECTORY: _directory(entries)} if entries else {}


def is_spelled_by(records: dict[int, bytes], crs: CRS) -> bool:
    read, units = _reference(records)
    return read is not None and units is None and read.equals(crs, ignore_axis_order=True)


def _code_of(metres: float) -> int | None:
    return next((code for code, size in METRES_IN.items() if abs(size / metres - 1) < 1e-9), None)


def _directory(keys: Sequence[tuple[int, ...]]) -> bytes:
    return b"".join(struct.pack("<4H", *key) for key in [(1, 1, 0, len(keys)), *sorted(keys)])


def _spelled_out(crs: CRS) -> dict[int, bytes]:
    """Let GDAL write a one-pixel TIFF in a CRS that has no code, and take the keys from it."""
    from rasterio.errors import CRSError as UnknownToGdal
    from rasterio.errors import RasterioError
    from rasterio.io import MemoryFile
    from rasterio.transform import Affine

    shape = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "endianness": "little"}
    try:
        with MemoryFile() as memory:
            memory.open("GTiff", crs=crs.to_wkt(), transform=Affine.scale(2, -2), **shape).close()
            tiff = memory.read()
    except (RasterioError, UnknownToGdal):
        return {}
    (start,), records = struct.unpack_from("<I", tiff, 4), {}
    for entry in range(struct.unpack_from("<H", tiff, start)[0]):
        at = start + 2 + 12 * entry
        tag, _, count, place = struct.unpack_from("<HHII", tiff, at)
        if length := count * {KEY_DIRECTORY: 2, DOUBLES: 8, TEXTS: 1}.get(tag, 0):
            records[tag] = tiff[place if length > 4 else at + 8 :][:length]
    return records


def _reference(records: dict[int, bytes]) -> tuple[CRS | None, Units | None]:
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
        heights = _coded(values.get(VERTICAL))
        if crs is not None and heights.is_vertical:
            crs = CompoundCRS(f"{crs.name} + {heights.name}", [crs, heights])
    implied = Units(plan, plan) if plan else implied_units(crs)
    stated = Units(implied.horizontal, METRES_IN.get(values.get(HEIGHT_UNIT, 0), implied.vertical))
    is_implied = all(map(math.isclose, stated, implied_units(crs)))
    return crs, None if is_implied else stated


def _coded(code: int | None) -> CRS:
    if not code:
        raise CRSError("no code")  # PROJ would search all its tables before it said so
    return CRS.from_epsg(code)


def _keys(directory: bytes) -> list[tuple[int, int, int, int]]:
    whole = directory[8 : len(directory) // 8 * 8]
    return [entry for entry in struct.iter_unpack("<4H", whole) if entry[0]]


def _horizontal(values: dict[int, int]) -> CRS | None:
    in_degrees = values.get(MODEL) == GEOGRAPHIC_MODEL and PROJECTED not in values
    with suppress(CRSError):
        crs = _coded(values.get(GEOGRAPHIC if in_degrees else PROJECTED))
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

    # PROJ complains of a code that is no unit straight to descriptor 2, and then ignores it.
    keys = [key for key in keys if key[0] not in UNIT_KEYS or key[3] in UNIT_CODES]
    short, double, text = (3, 2), (12, 8), (2, 1)
    one_pixel = {256: 1, 257: 1, 258: 8, 262: 1, 273: 0, 279: 1}
    tags = {tag: (short, struct.pack("<H", value)) for tag, value in one_pixel.items()} | {
        33550: (double, struct.pack("<3d", 2, 2, 0)),
        33922: (double, bytes(48)),
        KEY_DIRECTORY: (short, _directory(keys)),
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
