"""The rules of each version of LAS for its header, where laspy does not keep them."""

import struct
from typing import BinaryIO

import laspy
from pyproj import CRS
from pyproj.exceptions import CRSError

from . import las_crs

FIRST_NEW_FORMAT = 6  # from here on the CRS is WKT, and there are no legacy counts
INNER_WAVEFORMS = 1 << 1  # a bit of the global encoding
# The bits that each minor version has. That for the kind of time is never dropped, since the
# times would change their meaning.
ENCODING_BITS = {1: 0b1, 2: 0b1, 3: 0b1111, 4: 0b1_1111, 5: 0b101_1111}
WAVEFORMS = ("LASF_Spec", 65535)
EVLR_HEADER = 60  # bytes
LEGACY_COUNTS_AT, LEGACY_COUNTS = 107, struct.Struct("<6I")


def state_crs(header: laspy.LasHeader, crs: CRS | None, is_new: bool) -> None:
    """In the form that the version asks for. Unless the CRS `is_new`, the records stay."""
    if is_new:
        for records in (header.vlrs, header.evlrs or []):
            records[:] = [r for r in records if r.user_id != las_crs.PROJECTION]
    held, needs_wkt = las_crs.records_in(header), header.point_format.id >= FIRST_NEW_FORMAT
    has_keys, may_have_wkt = las_crs.KEY_DIRECTORY in held, header.version.minor >= 4
    if crs and not has_keys and not may_have_wkt:
        keys = las_crs.key_records(crs)
        header.vlrs.extend(laspy.VLR(las_crs.PROJECTION, n, "", data) for n, data in keys.items())
        needs_wkt = not las_crs.is_spelled_by(keys, crs)  # then only WKT keeps all of it
    if crs and las_crs.WKT not in held and (needs_wkt or (may_have_wkt and not has_keys)):
        header.vlrs.append(laspy.vlrs.known.WktCoordinateSystemVlr(_wkt_of(crs)))
    has_wkt = las_crs.WKT in las_crs.records_in(header)
    if needs_wkt or has_wkt != has_keys:  # where there are both, the file's own choice stands
        header.global_encoding.wkt = needs_wkt or has_wkt
    header.global_encoding.value &= ENCODING_BITS[header.version.minor]


def _wkt_of(crs: CRS) -> str:
    """LAS 1.4 asks for the first version of WKT, which cannot spell every CRS."""
    try:
        return crs.to_wkt() if crs.is_geocentric else crs.to_wkt("WKT1_GDAL") or crs.to_wkt()
    except CRSError:
        return crs.to_wkt()


def point_to_waveforms(header: laspy.LasHeader, evlrs: list[laspy.VLR]) -> None:
    """Once the place of the extended records is known. With no waveforms there, it says so."""
    at = header.start_of_first_evlr
    for record in evlrs:
        if (record.user_id, record.record_id) == WAVEFORMS:
            header.start_of_waveform_data_packet_record = at
            return
        at += EVLR_HEADER + len(record.record_data_bytes())
    header.start_of_waveform_data_packet_record = 0
    header.global_encoding.value &= ~INNER_WAVEFORMS


def write_legacy_counts(header: laspy.LasHeader, file: BinaryIO) -> None:
    """Programs from before LAS 1.4 can read its old point formats, if they find these."""
    if header.version.minor == 4 and header.point_format.id < FIRST_NEW_FORMAT:
        by_return = map(int, header.number_of_points_by_return[:5])
        file.seek(LEGACY_COUNTS_AT)
        file.write(LEGACY_COUNTS.pack(header.point_count, *by_return))
