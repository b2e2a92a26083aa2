"""No name gets a wrong time without a word."""

from datetime import UTC, date, datetime
from types import SimpleNamespace

import laspy
import numpy as np
import pye57
import pytest
import slopewatch as sw
from hypothesis import given, settings
from hypothesis import strategies as st
from slopewatch.monitor.dating.names import time_in_name
from slopewatch.monitor.dating.pattern import compiled, time_by_pattern
from slopewatch.monitor.dating.sources import acquisition_time
from slopewatch.monitor.site import SiteFile

NOW = datetime(2026, 12, 25, 9, tzinfo=UTC)
# Each name, and when it was taken in UTC, in 2026 unless it says.
PLAIN = """
2026-03-01.laz | 03-01
20260301.e57 | 03-01
2026_3_1.laz | 03-01
2026.03.01 north.laz | 03-01
2026 03 01.laz | 03-01
20260301_1200.laz | 03-01 12:00
20260301_0000.laz | 03-01
20260301123000.laz | 03-01 12:30
202603011230.laz | 03-01 12:30
2026030114.laz | 03-01 14:00
20260301123015250.laz | 03-01 12:30:15
2026-03-01T14.laz | 03-01 14:00
2026_03_01_2015.laz | 03-01 20:15
2026_03_01_2026.laz | 03-01 20:26
2026-03-01-12-10-20.laz | 03-01 12:10:20
2026-03-01 14.30.15.250.laz | 03-01 14:30:15
face7_2026-03-01T06-30-15Z.e57 | 03-01 06:30:15
2026-03-01T12:00+02:00.laz | 03-01 10:00
2026-03-01T120000-0500.laz | 03-01 17:00
20260301_1200-0500.laz | 03-01 17:00
2026-03-01T12-00-00-05.laz | 03-01 17:00
2026-03-01T12-00-00+05-30.laz | 03-01 06:30
2026-03-01 12.00 UTC+2.laz | 03-01 10:00
2026-03-01_1200_CET.laz | 03-01 11:00
2026-03-01_1200_west.laz | 03-01 12:00
2026-03-01_1200-0001.laz | 03-01 12:00
2026-03-01 02.30 PM.laz | 03-01 14:30
2026-03-01 12.15 AM.laz | 03-01 00:15
2026-03-01 12.15 p.m..laz | 03-01 12:15
2026-03-01_2pm.laz | 03-01 14:00
2026-03-01_230pm.laz | 03-01 14:30
2026-03-01_02-30-00_PM.laz | 03-01 14:30
Scan 2026-03-01 at 14.30.00.ply | 03-01 14:30
Scan 2026-03-01 at 2.30.00\u202fPM.ply | 03-01 14:30
2026-03-01 (14.30).laz | 03-01 14:30
2026-03-01_9h30.laz | 03-01 09:30
2026-03-01_14h.laz | 03-01 14:00
2026-03-01_14h30m15s.laz | 03-01 14:30:15
2026-03-01 14.30 Uhr.laz | 03-01 14:30
2026-03-01 9.30.laz | 03-01 09:30
14h30_2026-03-01.laz | 03-01 14:30
2026-03-01 north 2.30pm.laz | 03-01 14:30
2026年3月1日 下午2时30分.laz | 03-01 14:30
2026\u201303\u201301.laz | 03-01
2026-03-01_9731.laz | 03-01
2026-03-01_001.laz | 03-01
2026-03-01_2.laz | 03-01
2026-03-01 (1).laz | 03-01
2026-03-01_0.05m.tif | 03-01
2026-03-01_10cm.tif | 03-01
scan_0001_2026-03-01.laz | 03-01
VZ2000_20260301_epsg2056.laz | 03-01
Site12_20260301_1200_v2.copc.laz | 03-01 12:00
20260301120000_20260301123000.laz | 03-01 12:00
01.03.2026.laz | 03-01
01.03.2026_143015.laz | 03-01 14:30:15
03.25.2026.laz | 03-25
03-25-2026.laz | 03-25
25_03_2026 14h30.laz | 03-25 14:30
25032026.laz | 03-25
25-03-2026143015.laz | 03-25 14:30:15
Station_1_2_20260301.laz | 03-01
05-05-2026.laz | 05-05
RL2020_25_03_2026.laz | 03-25
9 March 2026.laz | 03-09
9th of March 2026 2pm.laz | 03-09 14:00
March 9, 2026.laz | 03-09
Scan 2 March 9 2026.laz | 03-09
2026-Mar-09_1430.laz | 03-09 14:30
09MAR2026.laz | 03-09
09Mar26.laz | 03-09
9. März 2026.laz | 03-09
1er août 2026 à 14h30.laz | 08-01 14:30
9 de diciembre de 2026.laz | 12-09
Marengo 12 2026-03-01.tif | 03-01
260301_120000.laz | 03-01 12:00
ScanPos001 - SINGLESCANS - 260901_120000.laz | 09-01 12:00
261224_121015.laz | 12-24 12:10:15
190512_101500.laz | 2019-05-12 10:15
260301120000.laz | 03-01 12:00
260301.laz | 03-01
26-03-01_12-10-20.laz | 03-01 12:10:20
01.03.26.laz | 03-01
280326_1430.laz | 03-28 14:30
1772366400.laz | 03-01 12:00
1772366400123.laz | 03-01 12:00
"""
AMBIGUOUS = [
    "01-03-2026.laz",
    "01032026.laz",
    "RL2020_01_03_2026.laz",
    "010326.laz",
    "150326_120000.laz",
    "25-03-26.laz",
    "25-03-2026-10-15-00.laz",
    "200301120000.laz",
    "26_03_14_2015.laz",
    "s1-25-12-10_15_54.laz",
]
GUESSED = [
    "20260301_0001.laz",
    "20260301_14.laz",
    "20260301_930.laz",
    "2026-03-01_north_1430.laz",
    "143000_20260301.laz",
    "2026-03-01_PM.laz",
    "2026-03-01_0900-1000.laz",
    "2026-03-01_1200_EST.laz",
    "20260301_processed_20260305.laz",
    "26-03-25.laz",
    "tile_190512.laz",
    "job_19120304.laz",
    "March 2026.laz",
    "2026-03.laz",
]


@pytest.mark.parametrize(("name", "taken"), [row.split(" | ") for row in PLAIN.split("\n") if row])
def test_a_plain_name_gives_its_time(name, taken):
    taken = taken if taken.startswith("20") else f"2026-{taken}"
    assert time_in_name(name, UTC, NOW) == (
        datetime.fromisoformat(taken).replace(tzinfo=UTC),
        None,
        (),
    )


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_an_ambiguous_name_is_known_to_be(name):
    assert time_in_name(name, UTC, NOW).others


@pytest.mark.parametrize("name", GUESSED)
def test_a_guess_says_why_it_is_one(name):
    assert time_in_name(name, UTC, NOW).doubt


@pytest.mark.parametrize(
    "name", ["scan_20261341.laz", "ScanPos001.e57", "set 3 2026", "tile_120512", "5705460"]
)
def test_other_digits_are_no_date(name):
    assert time_in_name(name, UTC, NOW) is None


DAYS = ["%Y%m%d", "%Y-%m-%d", "%Y_%m_%d", "%y%m%d", "%d.%m.%Y", "%d-%m-%Y", "%m_%d_%Y", "%d%m%Y"]
DAYS += ["%d.%m.%y", "%m-%d-%y", "%d %b %Y", "%B %d %Y", "%d%b%y"]
CLOCKS = ["", "_%H%M", "-%H%M%S", " %H.%M", "_%H-%M-%S", "_%H_%M", " %Hh%M", " %I.%M %p"]


@settings(max_examples=300)
@given(
    st.datetimes(datetime(2025, 1, 1), datetime(2026, 12, 24)),
    st.sampled_from(["", "scan_", "ScanPos003 - ", "VZ400_", "RL2020_", "face 7 ", "0042_"]),
    st.sampled_from(DAYS),
    st.sampled_from(CLOCKS),
    st.sampled_from(["", "_north", "_003", " (2)", "_5cm", "_v2"]),
)
def test_no_spelling_gets_a_wrong_time_without_a_word(moment, before, day, clock, after):
    named = time_in_name(f"{before}{moment:{day}{clock}}{after}.laz", UTC, NOW)
    written = datetime.strptime(f"{moment:{day}{clock}}", day + clock).replace(tzinfo=UTC)
    assert named.others or named.doubt or named.moment == written


@pytest.mark.parametrize(
    ("pattern", "name", "taken"),
    [
        ("%d-%m-%Y", "01-03-2026.laz", "2026-03-01"),
        ("%m%d%y_%H%M", "face_030126_0001.laz", "2026-03-01T00:01"),
        ("_%d_%m_%Y.", "RL2020_01_03_2026.laz", "2026-03-01"),
        ("%Y%m%d*_%I%p", "20260301_north_2PM.laz", "2026-03-01T14"),
        ("%Y_%j %H%M%z", "2026_060 1200-0500.laz", "2026-03-01T17"),
        ("%y%b%d", "25MÄRZ09.laz", "2025-03-09"),
    ],
)
def test_a_pattern_settles_it(pattern, name, taken):
    expected = datetime.fromisoformat(taken).replace(tzinfo=UTC)
    assert time_by_pattern(name, pattern, UTC) == (expected, None, ())


@pytest.mark.parametrize("pattern", ["%d-%m", "%Y%m%d%q", "%Y%m%d_%I%M", "%Y%m%d%d", "YYMMDD"])
def test_a_pattern_that_cannot_give_a_time_is_refused(pattern):
    with pytest.raises(ValueError, match="%"):
        compiled(pattern)


def dated(path, **keys):
    return acquisition_time(path, 0.0, SiteFile(**keys))


def test_the_hour_that_comes_twice_is_a_guess(tmp_path):
    summer, twice = (
        dated(tmp_path / f"2025-10-26_0{h}30.laz", timezone="Europe/Zurich") for h in "12"
    )
    assert summer == (datetime(2025, 10, 25, 23, 30, tzinfo=UTC).timestamp(), "file name", None)
    assert "clocks changed" in twice.doubt


NOON = datetime(2025, 3, 2, 12, tzinfo=UTC)
GPS_NOON = 2356 * 604_800 + 12 * 3600 + 18  # that week began that day


def write_las(path, gps_time, is_standard=True):
    las = laspy.create(point_format=6)
    las.x = las.y = las.z = np.arange(3.0)
    las.gps_time, las.header.creation_date = np.full(3, gps_time), date(2025, 4, 1)
    las.header.global_encoding.gps_time_type = laspy.header.GpsTimeType(is_standard)
    las.write(path)
    return path


@pytest.mark.parametrize("is_standard", [True, False])
def test_gps_time_is_told_from_the_time_of_the_week_whatever_the_flag(tmp_path, is_standard):
    path = tmp_path / "scan.las"
    for seconds in (GPS_NOON - 1e9, GPS_NOON):
        assert dated(write_las(path, seconds, is_standard)) == (NOON.timestamp(), "GPS time", None)
    for seconds in (0, 43_218, 604_900, 9e8):
        found = dated(write_las(path, seconds, is_standard))
        assert found[:2] == (datetime(2025, 4, 1, tzinfo=UTC).timestamp(), "header") and found.doubt


def test_gps_time_settles_a_name_only_if_it_agrees(tmp_path):
    assert dated(write_las(tmp_path / "02-03-2025.las", GPS_NOON - 1e9)).time == NOON.timestamp()
    with pytest.raises(sw.InputError, match=r"4 May 2025 or 5 April 2025.*name_pattern"):
        dated(write_las(tmp_path / "04-05-2025.las", GPS_NOON - 1e9))


def test_a_folder_is_dated_by_the_names_in_it(tmp_path):
    (folder := tmp_path / "north").mkdir()
    write_las(folder / "250302_120000.las", 0)
    assert dated(folder) == (NOON.timestamp(), "file name", None)


def test_an_e57_file_is_dated_by_its_acquisition(tmp_path):
    with pye57.E57(str(tmp_path / "scan.e57"), mode="w") as file:
        bounds = {
            f"{axis}{end}imum": 2.0 * (end == "Max") for axis in "xyz" for end in ("Min", "Max")
        }
        header = SimpleNamespace(acquisitionStart_dateTimeValue=float(GPS_NOON), **bounds)
        xyz = {f"cartesian{axis}": np.arange(3.0) for axis in "XYZ"}
        file.write_scan_raw(xyz, scan_header=header)
    assert dated(tmp_path / "scan.e57") == (NOON.timestamp(), "GPS time", None)
