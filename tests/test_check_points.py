"""Tables with quoted line breaks, and check points that lack something."""

import pytest
import slopewatch as sw
from slopewatch.io.clouds import Fields, open_stream

HEADER = "name,easting,northing,height,category\n"
ROWS = "A,1.5,2.5,3.5,rock\nB,4.5,5.5,6.5,road\n"
BROKEN = 'C,7.5,8.5,9.5,"by the ""old"" gate,\n\n1, 2, 3 m off"\n'


def read(tmp_path, text, reader=sw.read_check_points):
    (tmp_path / "a.csv").write_bytes(text.encode())
    return reader(tmp_path / "a.csv")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_quoted_field_may_hold_line_breaks(tmp_path, line_end):
    text = (HEADER + BROKEN + ROWS).replace("\n", line_end)
    for reader in (sw.read_cloud, sw.read_check_points):
        points = read(tmp_path, text, reader)
        assert points.xyz[:, 0].tolist() == [7.5, 1.5, 4.5]
    assert points.attributes["category"][0] == 'by the "old" gate, 1, 2, 3 m off'


def test_ditto_marks_do_not_swallow_rows(tmp_path):
    text = HEADER + ROWS + 'C,7.5,8.5,9.5,"\nD,8.5,8.5,9.5,"\n'
    assert read(tmp_path, text).xyz[:, 0].tolist() == [1.5, 4.5, 7.5, 8.5]


def test_comments_units_and_totals_are_no_points(tmp_path):
    text = HEADER + ",m,m,m,\n" + ROWS + "#C,7.5,8.5,9.5,lost\n" + ROWS
    assert (
        len(read(tmp_path, text + "Total,,,4,\n")) == len(read(tmp_path, text, sw.read_cloud)) == 4
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER + "P,,2.5,3.5,rock\n" + ROWS, r"line 2 of .* \(P\) has no easting"),
        (HEADER + "P,,,3,rock\n" + ROWS, r"line 2 of .* \(P\) has no easting"),
        (HEADER + "P,,,,rock\n" + ROWS, r"line 2 of .* \(P\) has no easting"),
        (HEADER + ROWS + "\nP,1.5,2.5\n", r"line 5 of .* \(P\) has no height"),
        (HEADER + BROKEN + ROWS + "P,1.5,n/a,3.5,rock\n", r"line 7 of .* has no northing"),
        (HEADER + BROKEN + "# gone\n" + ROWS + "P,1.5,2.5,8O1,\n", 'line 8 of .* holds "8O1"'),
        ("x,y,z\n1.5,2.5,3.5\n#REF!,2.5,3.5\n4.5,5.5,6.5\n", "line 3 of .* error, #REF!"),
        (HEADER + ROWS + "P,1.5,2.5,3.5,ro\0ck\n" + ROWS, "line 4 of .* zero byte"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(tmp_path, text, cause):
    with pytest.raises(sw.InputError, match=cause):
        read(tmp_path, text)


def test_with_no_room_to_join_a_fields_lines_the_quote_is_named(tmp_path):
    (tmp_path / "a.csv").write_text(HEADER + ROWS * 20 + 'C,7.5,8.5,9.5,"by the\ngate"\n' + ROWS)
    with pytest.raises(sw.InputError, match=r"line 42 of .* opens a quoted field"):
        open_stream(tmp_path / "a.csv", sw.ReadOptions(), 7, Fields.BARE)
