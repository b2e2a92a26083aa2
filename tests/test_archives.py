"""Scans inside gzip and zip files."""

import gzip
import io
import os
import tempfile
import zipfile
from pathlib import Path

import laspy
import numpy as np
import pytest
import slopewatch as sw
from pyproj import CRS
from scenes import ground, hillside
from slopewatch.io import archives
from slopewatch.io.clouds import Fields, likely_points, open_stream
from slopewatch.io.limits import CutOffError
from slopewatch.model.source import provenance_of
from slopewatch.monitor.dating.sources import acquisition_time
from slopewatch.monitor.site import SiteFile
from test_meshes import COARSE, FILES
from test_streams import SOURCES

A, B = b"1.5 2.5 3.5\n4.5 5.5 6.5\n", b"7.5 8.5 9.5\n"
WKT = CRS.from_epsg(2056).to_wkt().encode()


@pytest.fixture(autouse=True)
def temporary(cli, tmp_path_factory, monkeypatch):
    """Every test must leave the temporary files as empty as it found them."""
    folder = tmp_path_factory.mktemp("temporary")
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.iterdir()) == []


def zipped(members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def saved(files):
    for name, content in files.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_bytes(content)


def xs(path):
    return sw.read_cloud(path).xyz[:, 0].tolist()


@pytest.mark.parametrize("ending", [".gz", ".zip"])
@pytest.mark.parametrize(
    "name",
    ["late.laz", "scans.e57", "scans.ptx", "points.ply", "deep.csv", "binary.stl", "binary.pcd"],
)
def test_a_packed_scan_reads_as_the_plain_one_does(name, ending):
    SOURCES[name](name) if name in SOURCES else saved({name: FILES[name]})
    content, packed = Path(name).read_bytes(), Path(name + ending)
    packed.write_bytes(gzip.compress(content) if ending == ".gz" else zipped({name: content}))
    plain, cloud = sw.read_cloud(name), sw.read_cloud(packed)
    stream = open_stream(packed, sw.ReadOptions(), 7, Fields.ALL)
    for xyz in (cloud.xyz, *(np.concatenate([p.xyz for p in stream.pieces()]) for _ in "12")):
        np.testing.assert_array_equal(xyz, plain.xyz)
    assert (cloud.crs, cloud.notes) == (plain.crs, ())
    assert {provenance_of(c).inputs for c in (cloud, *stream.pieces())} == {(packed,)}
    assert likely_points(packed) == likely_points(Path(name))


def test_a_zip_is_like_a_folder():
    members = {"s/b.xyz.gz": gzip.compress(B), "s/a.xyz": A, "s/a.prj": WKT, "s/B.PRJ": WKT}
    members |= {"s/field book.txt": b"9 9 9", "__MACOSX/s/a.xyz": b"\0\5", "s/.a.xyz": b"?"}
    saved({"a.zip": zipped(members), "b.xyz.gz": gzip.compress(B), "b.prj": WKT})
    cloud = sw.read_cloud("a.zip")
    assert (cloud.xyz[:, 0].tolist(), cloud.crs.to_epsg(), cloud.notes) == (
        [1.5, 4.5, 7.5],
        2056,
        (),
    )
    assert sw.read_cloud("b.xyz.gz").crs.to_epsg() == 2056


def test_names_are_never_places_to_write_to(tmp_path, temporary):
    outside = tmp_path / "outside.xyz"
    saved({"a.zip": zipped({"../../up.xyz": A, str(outside): B, "C:\\x\\..\\c.xyz": B})})
    stream = open_stream(Path("a.zip"), sw.ReadOptions(), 7, Fields.ALL)
    assert stream.count == 4 and "in 3 folders" in stream.like.notes[0]
    assert not outside.exists() and not list(temporary.parent.rglob("up.xyz"))


def test_a_folder_reads_each_scan_once_and_says_what_it_left_out():
    saved({"s/a.xyz": A, "s/a.xyz.gz": gzip.compress(A), "s/old.zip": zipped({"x/a.xyz": A})})
    saved({"s/b.zip": zipped({"b.xyz": B}), "s/photos.zip": zipped({"1.jpg": b"?", "i.txt": b"?"})})
    assert (xs("s"), sw.read_cloud("s").notes) == ([1.5, 4.5, 7.5], ())
    saved({"s/model.obj": b"v 9 9 9\n", "m/model.obj": b"v 9 9 9\n", "m/about.txt": b"Hello"})
    assert xs("s") == [1.5, 4.5, 7.5] and "model.obj" in sw.read_cloud("s").notes[0]
    assert (xs("m"), sw.read_cloud("m").notes) == ([9], ())


def with_flag(archive, flag):
    at = archive.index(b"PK\1\2") + 8
    return archive[:at] + bytes([flag]) + archive[at + 1 :]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.zip", zipped({"b.xyz": A + b"1 2 x\n" + A}), "line 3 of b.xyz in a.zip is not"),
        ("a.xyz.gz", gzip.compress(A + b"1 2 x\n" + A), "line 3 of a.xyz.gz is not"),
        ("a.zip", zipped({"b.jpg": A}), "a.zip holds no scan"),
        ("a.asc.gz", gzip.compress(b"ncols 2\n"), "a.asc.gz is a packed raster"),
        ("a.zip", with_flag(zipped({"b.xyz": A}), 1), "b.xyz in a.zip needs a password"),
        ("a.zip", zipped({"b.xyz": A}, zipfile.ZIP_BZIP2), "other than Deflate"),
        ("a.zip", zipped({"b.xyz": A}, zipfile.ZIP_STORED).replace(b"4.5", b"9.5"), "damaged"),
        ("a.gz", gzip.compress(gzip.compress(gzip.compress(A))), "a.gz is packed more than 2 deep"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_the_users_file(cli, temporary, name, content, cause):
    saved({name: content})
    message = cli.refusal("info", name)
    assert cause in message and str(temporary) not in message


def test_a_note_names_the_users_file():
    saved({"a.zip": zipped({"far.ply": COARSE["binary.ply"]})})
    assert sw.read_cloud("a.zip").notes[0].startswith("far.ply in a.zip stores 32-bit")


@pytest.mark.parametrize("content", [gzip.compress(A * 9), zipped({"a.xyz": A})], ids=["gz", "zip"])
def test_an_archive_that_is_still_being_copied_is_cut_off(content):
    saved({"a.gz": content[:-12]})
    with pytest.raises(CutOffError, match=r"^a\.gz is cut off"):
        sw.read_cloud("a.gz")


def test_unpacking_stops_at_the_limit(monkeypatch, temporary):
    monkeypatch.setattr(archives, "ALWAYS_ALLOWED", 5_000_000)
    sizes, remove = [], archives.shutil.rmtree

    def measured(folder, **options):
        sizes.append(sum(file.stat().st_size for file in temporary.rglob("*.xyz")))
        remove(folder, **options)

    monkeypatch.setattr(archives.shutil, "rmtree", measured)
    saved({"a.zip": zipped({f"{n}.xyz": B * 200_000 for n in range(4)})})
    with pytest.raises(sw.InputError, match=r"a\.zip unpacks to more than 5 MB"):
        sw.read_cloud("a.zip")
    assert 2_400_000 < sizes[0] <= 5_000_000


def test_copies_of_a_killed_run_are_cleared_and_those_in_use_are_not(temporary):
    saved({"a.xyz.gz": gzip.compress(A)})
    stream = open_stream(Path("a.xyz.gz"), sw.ReadOptions(), 7, Fields.ALL)
    left = Path(tempfile.mkdtemp(prefix=archives.PREFIX))
    for folder in temporary.iterdir():
        os.utime(folder, (0, 0))
    sw.read_cloud("a.xyz.gz")
    assert not left.exists() and sum(map(len, stream.pieces())) == 2


def test_a_zip_is_filtered_within_a_memory_limit(cli):
    cloud = ground(hillside)
    sw.write_cloud(cloud, "a.laz")
    saved({"a.zip": zipped({"a.laz": Path("a.laz").read_bytes()})})
    assert "tiling" in cli.json("filter", "a.zip", "-o", "tiled.laz", "--max-memory", "4GB")
    cli.json("filter", "a.laz", "-o", "plain.laz")
    assert np.array_equal(*(laspy.read(f"{n}.laz").points.array for n in ("tiled", "plain")))


def test_the_monitor_takes_packed_scans(cli, site):
    for seed, name in enumerate(["2026-03-01.xyz.gz", "2026-03-08.zip"]):
        sw.write_cloud(ground(hillside, seed=seed), "a.xyz")
        text, path = Path("a.xyz").read_bytes(), site.parent / "inbox" / name
        path.write_bytes(zipped({"a.xyz": text}) if seed else gzip.compress(text))
        os.utime(path, (1e9, 1e9))
    cli("monitor", site)
    assert len(list(site.parent.rglob("since_baseline/change.laz"))) == 1


def test_a_packed_scan_is_dated_by_its_gps_time():
    las = laspy.create(point_format=6)
    las.header.global_encoding.gps_time_type = laspy.header.GpsTimeType.STANDARD
    las.xyz, las.gps_time = np.eye(3), np.full(3, 4e8)
    las.write("a.las")
    saved({"a.las.gz": gzip.compress(Path("a.las").read_bytes())})
    assert acquisition_time(Path("a.las.gz"), 0, SiteFile())[:2] == (
        315_964_800 + 1.4e9 - 18,
        "GPS time",
    )
