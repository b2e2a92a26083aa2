"""A cloud that is read and written in pieces comes out as it does in one."""

from pathlib import Path

import laspy
import numpy as np
import pye57
import pytest
import slopewatch as sw
from scenes import UTM
from slopewatch.io import las
from slopewatch.io.atomic import together, write_text
from slopewatch.io.clouds import Fields, likely_points, open_stream, write_stream
from slopewatch.model.cloud import columns_of
from slopewatch.runtime.threads import all_of
from test_formats import PTX, TEXTS

COUNT = 40
XYZ = np.random.default_rng(0).uniform(0, 30, (COUNT, 3)).round(3) + UTM


def late(first, last):
    """Only the last point shows what kind of column this is."""
    return np.array([first] * (COUNT - 1) + [last])


def table(name, *columns, header=""):
    np.savetxt(name, np.column_stack([XYZ, *columns]), "%.3f", header=header, comments="")


def las_file(name, point_format=3, shift=0.0, **columns):
    header = laspy.LasHeader(point_format=point_format)
    header.offsets, header.scales = UTM + shift, [0.001] * 3
    file = laspy.LasData(header)
    file.xyz = XYZ + shift
    for dimension, values in columns.items():
        file[dimension] = values
    file.write(name)


def e57_file(name):
    with pye57.E57(name, mode="w") as file:
        for place in (1.0, 2.0):
            scan = {f"cartesian{axis}": (XYZ - UTM)[:, at].copy() for at, axis in enumerate("XYZ")}
            file.write_scan_raw(scan | {"intensity": late(0.2, 0.9)}, translation=np.full(3, place))


def folder(name, *makers):
    Path(name).mkdir()
    for make in makers:
        make()


SOURCES = {
    "deep.csv": lambda n: table(
        n, *[late(9, 4000)] * 3, late(0.5, -3), header="x y z r g b intensity"
    ),
    "fraction.csv": lambda n: table(n, late(2, 2.5), late(1, np.nan), header="x y z class i"),
    "unnamed.xyz": lambda n: table(n, late(9, 300), late(1, 2), late(3, 4)),
    "counts.pts": lambda n: Path(n).write_text(
        "6\n" + "1.5 2.5 3.5\n" * 6 + "9\n" + "4.5 5.5 6\n" * 9
    ),
    "joined.txt": lambda n: Path(n).write_text(TEXTS["joined"] * 5 + "nan nan nan\n" * 9),
    "scans.ptx": lambda n: Path(n).write_text(PTX + PTX.replace("10 20 30", "0 0 5")),
    "scans.e57": e57_file,
    "points.ply": lambda n: sw.write_cloud(sw.Cloud(XYZ, "EPSG:32632", None, {"a": late(1, 7)}), n),
    "late.laz": lambda n: las_file(n, intensity=late(0, 7), red=late(0, 999), user_data=late(3, 3)),
    "alike": lambda n: folder(
        n,
        lambda: las_file(f"{n}/a.las", classification=late(1, 2)),
        lambda: las_file(f"{n}/b.laz", shift=3e6, gps_time=late(5.0, 6.0)),
    ),
    "mixed": lambda n: folder(
        n,
        lambda: las_file(f"{n}/a.laz", 6, classification=late(1, 2), intensity=late(0, 7)),
        lambda: table(f"{n}/b.xyz", late(1, 2), late(0.5, 0.25), header="x y z class amp"),
    ),
}


@pytest.mark.parametrize("suffix", [".las", ".ply", ".xyz"])
@pytest.mark.parametrize("name", SOURCES)
def test_pieces_are_written_as_the_whole_is(cli, name, suffix):
    SOURCES[name](name)
    whole, streamed = Path(f"whole{suffix}"), Path(f"streamed{suffix}")
    sw.write_cloud(cloud := sw.read_cloud(name), whole)
    stream = open_stream(Path(name), sw.ReadOptions(), 7, Fields.to_write(streamed))
    write_stream(stream, streamed)
    assert stream.count == len(cloud) and max(map(len, stream.pieces())) <= 7
    assert streamed.read_bytes() == whole.read_bytes()


def test_bare_pieces_keep_what_the_filter_needs(cli):
    columns = {
        "classification": late(1, 2),
        "return_number": late(1, 2),
        "number_of_returns": late(3, 2),
        "scanner_channel": late(0, 3),
        "withheld": late(0, 1),
    }
    las_file("a.laz", 7, red=late(1, 2), **columns)
    [piece] = open_stream(Path("a.laz"), sw.ReadOptions(), 99, Fields.BARE).pieces()
    np.testing.assert_allclose(piece.xyz, XYZ, rtol=0, atol=1e-6)
    kept = {"classification": piece.classification, **columns_of(piece)}
    assert {k: v.tolist() for k, v in kept.items()} == {k: v.tolist() for k, v in columns.items()}


def test_fields_that_begin_to_vary_late_in_a_file_are_kept(cli, monkeypatch):
    monkeypatch.setattr(las, "PIECE", 7)
    rows = np.arange(COUNT)
    las_file("a.las", user_data=5 + (rows > 9), intensity=9 + (rows > 19), blue=300 * (rows > 29))
    sw.write_cloud(sw.read_cloud("a.las"), "b.las")
    assert np.array_equal(laspy.read("b.las").points.array, laspy.read("a.las").points.array)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (("1.5 2.5 3.5\n" * 30 + "1 2 x\n" + "1 2 3\n").encode(), "line 31 of"),
        (("50\n" + "1.5 2.5 3.5\n" * 30).encode(), "promises 50 points, but holds 30"),
        (("1.5 2.5 3.5\n" * 30).encode("utf-16"), "save it as UTF-8"),
    ],
)
def test_a_fault_in_a_later_piece_is_named(cli, content, cause):
    Path("a.xyz").write_bytes(content)
    with pytest.raises(sw.InputError, match=cause):
        open_stream(Path("a.xyz"), sw.ReadOptions(), 7, Fields.BARE)


@pytest.mark.parametrize("name", ["unnamed.xyz", "scans.e57", "points.ply", "alike"])
def test_points_are_counted_without_being_read(cli, name):
    SOURCES[name](name)
    assert likely_points(Path(name)) == pytest.approx(len(sw.read_cloud(name)), rel=0.1)


def test_an_extra_dimension_never_states_a_wrong_range(cli):
    def described(name):
        return laspy.read(name).header.vlrs.get("ExtraBytesVlr")[0].extra_bytes_structs[0]

    sw.write_cloud(sw.Cloud(XYZ, attributes={"depth": late(1.0, 7.0)}), "new.las")
    assert (described("new.las").min, described("new.las").max) == (None, None)
    ranged = bytearray(Path("new.las").read_bytes())
    at = ranged.index(b"depth\0") - 4
    ranged[at + 3] |= 0b110
    ranged[at + 64 : at + 72], ranged[at + 88 : at + 96] = (
        np.array(1.0).tobytes(),
        np.array(7.0).tobytes(),
    )
    Path("ranged.las").write_bytes(ranged)
    sw.write_cloud(sw.read_cloud("ranged.las"), "copy.las")
    assert (described("copy.las").min, described("copy.las").max) == (1, 7)


@pytest.mark.parametrize("threads", [1, None])
def test_work_that_fails_beside_another_leaves_no_output(tmp_path, monkeypatch, threads):
    def failing():
        write_text(tmp_path / "first.txt", "written")
        raise sw.SlopewatchError("the disk is full")

    monkeypatch.setattr("slopewatch.runtime.threads._count", threads)
    with pytest.raises(sw.SlopewatchError, match="full"), together():
        all_of([failing, lambda: write_text(tmp_path / "other.txt", "written")])
    assert list(tmp_path.iterdir()) == []
