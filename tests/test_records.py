from datetime import datetime

import numpy as np
import pytest
from slopewatch.io.record_times import moment_of
from slopewatch.io.records import read_records
from slopewatch.model.errors import InputError

NOON = datetime(2026, 3, 14, 12, 30)
MIDNIGHT = datetime(2026, 3, 14)


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "record.csv").write_bytes(text.encode(encoding))
        return read_records(tmp_path / "record.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "time,displacement_mm\n1,1.5\n2,-1200.25\n",
        "Prism 7; 2026; 3\r\n\r\nTag;Verschiebung [mm];\r\n1;1,5;\r\n;;\r\n2;-1.200,25;\r\n",
        '# "a comment\n# day\tdisp (cm)\n1\t0.15\n# more\n2\t\N{MINUS SIGN}120.025\nTotal\t3\n',
        'sep=,\n"day","Displacement"\n"d","mm"\n"1","1.5"\n"2","-1,200.25"\nEnd of file\n',
        "day  displacement (mm)\n---  ---\n  2  -1200,25\nday  displacement (mm)\n  1  1,5\n",
        "1,0.0015\n2,-1.20025\n",
        "hours,rain (mm),extensometer (mm)\n24,3,1.5\n30,0,#N/A\n36,0,-9999\n48,9,-1200.25\n",
        'id,t,displacement,remark\n1,1,1.5 mm,"a\nb"\n2,2,-1.20025 m,\n',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_dialects(read, text, encoding):
    [record] = read(text, encoding)
    assert record.days.tolist() == [1, 2]
    assert record.values[:, 0] == pytest.approx([0.0015, -1.20025])


@pytest.mark.parametrize(
    ("cell", "moment"),
    [
        ("2026-03-14", MIDNIGHT),
        ("2026-03-14T12:30:00.000Z", NOON),
        ("2026-03-14 14:30:00+02:00", NOON),
        ("2026-03-14T07:00-0530", NOON),
        ("2026/3/14 12:30", NOON),
        ("14.03.2026", MIDNIGHT),
        ("01.03.26", datetime(2026, 3, 1)),
        ("3/14/2026 12:30 PM", NOON),
        ("3/14/2026 12:00 AM", MIDNIGHT),
        ("14-Mar-26", MIDNIGHT),
        ("Saturday, March 14th, 2026 at 12:30", NOON),
        ("14. März 2026 13:30 MEZ", NOON),
        ("14 juillet 2026", datetime(2026, 7, 14)),
        ("20260314", MIDNIGHT),
        ("20260314_1230", NOON),
        ("202603141230", NOON),
        ("scan_2026_03_14-12h30.laz", NOON),
        ("1773491400", NOON),
    ],
)
def test_spellings_of_a_time(read, cell, moment):
    [record] = read(f"time;displacement\n{cell};1\n")
    assert moment_of(record.days[0]) == moment


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,dz\n14/03/2026,12:30:00,1\n",
        "time,date,dz\n1230,2026-03-14,1\n",
        "year,month,day,hour,minute,dz\n2026,3,14,12,30,1\n",
        "time dz\n2026-03-14 12:30 1\n",
        "2026-03-14 12:30 1\n",
        "date,dz\n46095.520833333,1\n",
    ],
)
def test_a_time_in_other_shapes(read, text):
    [record] = read(text)
    assert (moment_of(record.days[0]), record.values.tolist()) == (NOON, [[1]])


def test_day_and_month_are_never_guessed(read):
    text = "date,dz\n01/01/2026,0\n03/04/2026,1\n"
    with pytest.raises(InputError, match=r"line 3 of .*'03/04/2026'.*--dates"):
        read(text)
    assert moment_of(read(text, order="month-first")[0].days[1]) == datetime(2026, 3, 4)
    assert moment_of(read(text + "13/04/2026,2\n")[0].days[1]) == datetime(2026, 4, 3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("day,dz\n1,abc\n2,1\n3,1\n4,1\n", "line 2 of .* 'abc' for dz"),
        ("day,dz\n1,1\n2,1,5\n", "line 3 of .* 3 values for 2 columns"),
        ("day,dz\n1,1\n,2\n3,1\n", "line 3 of .* no time"),
        ("date,dz\n2026-02-28,1\n2026-02-30,2\n", "line 3 of .* no day of the calendar"),
        ("date,dz\n2026-02-27,1\n2026-02-28,1\nsoon,2\n", "line 4 of .* 'soon' for a date"),
        ("day;dz\n1;998\n2;1,003\n", "line 3 of .* --decimal"),
        ('day,dz,note\n1,1,\n2,1,"open\n3,2,\n4,3,\n', "line 3 of .* quote"),
        ("time,dz\n2026.101,1\n2026.104,2\n", "years or days"),
        ("1,2,3\n2,3,4\n", "name its columns"),
        ("day,velocity\n1,2\n", "which column"),
        ("day,lat,lon,height\n1,46.1,7.2,900\n", "degrees"),
        ("day,dz\n", "no readings"),
    ],
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_sigmas_become_errors_at_95_percent(read):
    [record] = read("day,E (m),N (m),U (m),sigma_E (mm),sigma_U (mm)\n1,5,6,7,1,3\n")
    assert record.values.tolist() == [[5, 6, 7]]
    assert record.errors == pytest.approx([0.00588])


@pytest.mark.parametrize(
    "text",
    [
        "day,P1 (mm),P2 (mm)\n1,1,5\n2,2,6\n",
        "Messpunkt,day,dz (mm)\nP1 (mm),1,1\nP2 (mm),1,5\nP1 (mm),2,2\nP2 (mm),2,6\n",
    ],
)
def test_subjects_side_by_side_or_in_turn(read, text):
    found = {record.zone: record.values[:, 0].tolist() for record in read(text)}
    assert found == {"P1 (mm)": [0.001, 0.002], "P2 (mm)": [0.005, 0.006]}


def test_a_series_gives_vectors_where_it_has_them_and_never_mixes_two_measures(read):
    records = read(
        "zone,time,displacement_m,displacement_error_m,velocity_m_per_day,velocity_error_m_per_day,"
        "volume_m3,volume_error_m3,coverage,movement_m,movement_error_m,dx_m,dy_m,dz_m\n"
        "'=old,2026-03-01T00:00:00+00:00,0.1,0.01,9,9,9,9,1,,,,,\n"
        "'=old,2026-03-02T00:00:00+00:00,0.2,0.01,9,9,9,9,1,5,0.02,3,4,0\n"
        "new,2026-03-02T00:00:00+00:00,0.2,0.01,9,9,9,9,1,5,0.02,0,3,4\n"
    )
    assert [(r.zone, r.values.tolist(), np.unique(r.errors).tolist()) for r in records] == [
        ("=old", [[3, 4, 0]], [0.02]),
        ("=old", [[0.1], [0.2]], [0.01]),
        ("new", [[0, 3, 4]], [0.02]),
    ]
