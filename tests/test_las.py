import json
import struct
from dataclasses import replace

import laspy
import numpy as np
import pytest
import slopewatch as sw
from hypothesis import given
from hypothesis import strategies as st
from laspy.vlrs.vlrlist import VLRList
from pyproj import CRS, Proj
from slopewatch.io.clouds import Fields, layered_file, open_stream, write_stream
from slopewatch.io.limits import WHOLE
from slopewatch.io.stream import Stream
from slopewatch.model.source import units_of


def make_las(path, point_format=6, version="1.4", count=400, vlrs=()):
    """A file with random bytes in every field, written by laspy alone."""
    header = laspy.LasHeader(point_format=point_format, version=version)
    header.scales, header.offsets = [0.001] * 3, [5e5, 4e6, 0]
    header.add_extra_dim(laspy.ExtraBytesParams("echo", "u2"))
    header.vlrs += [laspy.VLR("survey", 7, "notes", b"tripod 2"), *vlrs]
    las = laspy.LasData(header, laspy.ScaleAwarePointRecord.zeros(count, header=header))
    rng = np.random.default_rng(point_format)
    las.points.array.view(np.uint8)[:] = rng.integers(0, 64, las.points.array.nbytes)
    las.X, las.Y, las.Z = rng.integers(0, [[3000], [3000], [8]], (3, count))
    if point_format >= 9:  # the LAZ codec mixes up wave packets between scanner channels
        las.scanner_channel[:] = 0
    if version == "1.4":
        wkt = laspy.vlrs.known.WktCoordinateSystemVlr(CRS.from_epsg(32633).to_wkt())
        las.evlrs = VLRList([laspy.VLR("survey", 8, "more", b"x" * 100), *([] if vlrs else [wkt])])
    las.write(path)
    return laspy.read(path)


def geokeys(keys, doubles=()):
    entries = [
        (key, *(value if isinstance(value, tuple) else (0, 1, value)))
        for key, value in keys.items()
    ]
    directory = b"".join(struct.pack("<4H", *e) for e in [(1, 1, 0, len(entries)), *entries])
    records = {34735: directory, 34736: struct.pack(f"<{len(doubles)}d", *doubles)}
    return [
        laspy.VLR("LASF_Projection", number, "", data) for number, data in records.items() if data
    ]


@pytest.mark.parametrize("suffix", [".las", ".laz"])
@pytest.mark.parametrize(
    ("point_format", "version"),
    [
        (0, "1.1"),
        (1, "1.2"),
        (2, "1.2"),
        (3, "1.2"),
        (4, "1.3"),
        (5, "1.3"),
        (1, "1.4"),
        *[(f, "1.4") for f in range(6, 11)],
    ],
)
def test_filter_changes_nothing_but_the_classes(cli, tmp_path, point_format, version, suffix):
    before = make_las(tmp_path / f"in{suffix}", point_format, version)
    cli.json("filter", f"in{suffix}", "-o", f"out{suffix}")
    after = laspy.read(f"out{suffix}")
    is_barred = np.isin(before.classification, (7, 9, 18)) | np.array(before.withheld, bool)
    assert (np.array(after.classification)[~is_barred] == 2).mean() > 0.9
    after.classification = before.classification
    assert after.points.array.tobytes() == before.points.array.tobytes()
    assert after.header.version == before.header.version
    assert after.header.parse_crs() == before.header.parse_crs()
    assert after.vlrs.get_by_id("survey")[0].record_data == b"tripod 2"
    assert [r.record_data_bytes() for r in after.evlrs or []] == [
        r.record_data_bytes() for r in before.evlrs or []
    ]
    history = json.loads(after.vlrs.get_by_id("slopewatch")[0].record_data)
    assert (history["version"], history["inputs"]) == (sw.__version__, [f"in{suffix}"])
    assert history["options"]["filter"]["method"] == "pca-tin"


@pytest.mark.parametrize("output", ["out.laz", "out.las"])
def test_descriptions_that_are_not_ascii_are_kept(cli, tmp_path, output):
    make_las(source := tmp_path / "in.laz")
    words = {b"notes\0": "Höhen\0".encode("cp1252"), b"more\0": "Fuß\0".encode()}
    for plain, accented in words.items():
        source.write_bytes(source.read_bytes().replace(plain, accented))
    cli.json("filter", source, "-o", output)
    assert all(accented in (tmp_path / output).read_bytes() for accented in words.values())


def bare(path):
    return open_stream(path, sw.ReadOptions(), WHOLE, Fields.BARE).like


def reclassed(path, target):
    """Through the file's layers, with classes from all of the range."""
    layered = layered_file(path, target)
    cloud = bare(path)
    classes = np.random.default_rng(0).choice([1, 2, 7, 34, 255], len(cloud))
    classes[:50_000] = 2  # a chunk of one class has no layer
    write_stream(Stream.of(replace(cloud, classification=classes)), target, layered)
    return classes


@pytest.mark.parametrize("point_format", range(6, 11))
def test_new_classes_among_old_layers_are_what_the_codec_writes(tmp_path, point_format):
    source, spliced, coded = (tmp_path / f"{name}.laz" for name in ("in", "spliced", "coded"))
    make_las(source, point_format, count=100_001 if point_format == 6 else 53_000)
    with source.open("r+b") as file:
        file.seek(179)
        file.write(bytes(48))  # wrong bounds
    classes = reclassed(source, spliced)
    sw.write_cloud(replace(sw.read_cloud(source), classification=classes), coded)
    assert spliced.read_bytes() == coded.read_bytes()


def test_layers_are_kept_only_where_the_chunks_are_what_they_claim(cli, tmp_path):
    source, target = tmp_path / "in.laz", tmp_path / "out.laz"
    before = make_las(source)
    assert layered_file(source, target)
    assert not layered_file(source, tmp_path / "out.las")
    with source.open("r+b") as file:  # a count that decoders pass over
        file.seek(before.header.offset_to_point_data + 8 + before.point_format.size)
        file.write(bytes(4))
    assert not layered_file(source, target)
    cli.json("filter", source, "-o", target)
    assert np.array_equal(laspy.read(target).gps_time, before.gps_time)


def test_layers_of_a_file_that_changed_since_it_was_read_are_refused(tmp_path):
    source, target = tmp_path / "in.laz", tmp_path / "out.laz"
    make_las(source)
    layered, cloud = layered_file(source, target), bare(source)
    make_las(source, count=300)
    with pytest.raises(sw.InputError, match="changed during the run"):
        write_stream(Stream.of(cloud), target, layered)
    assert list(tmp_path.iterdir()) == [source]


def test_version_1_0_is_written_as_1_1(tmp_path):
    make_las(tmp_path / "in.las", 1, "1.1")
    data = bytearray((tmp_path / "in.las").read_bytes())
    data[25] = 0
    (tmp_path / "in.las").write_bytes(data)
    cloud = sw.read_cloud(tmp_path / "in.las")
    sw.write_cloud(cloud, tmp_path / "out.laz")
    assert np.array_equal(laspy.read(tmp_path / "out.laz").xyz, cloud.xyz)


def test_an_array_keeps_its_millimetres_at_utm_coordinates(tmp_path):
    xyz = np.random.default_rng(0).uniform(0, 900, (100, 3)) + np.array([6e5, 9e6, 4e3])
    sw.write_cloud(sw.Cloud(xyz, "EPSG:32733", attributes={"depth": xyz[:, 2]}), tmp_path / "a.laz")
    las = laspy.read(tmp_path / "a.laz")
    assert np.abs(las.xyz - xyz).max() < 1e-4
    assert np.array_equal(las["depth"], xyz[:, 2])
    assert las.header.parse_crs().to_epsg() == 32733


def test_geotiff_keys_give_heights_their_own_unit(tmp_path):
    make_las(tmp_path / "a.las", 1, "1.2", vlrs=geokeys({1024: 1, 3072: 26910, 4096: 6360}))
    cloud = sw.read_cloud(tmp_path / "a.las")
    assert [crs.to_epsg() for crs in cloud.crs.sub_crs_list] == [26910, 6360]
    assert units_of(cloud) == pytest.approx((1, 1200 / 3937))


def test_a_user_defined_projection_is_not_taken_for_degrees(tmp_path):
    keys = {1024: 1, 2048: 4326, 3072: 32767, 3074: 32767, 3075: 1, 3076: 9002}
    keys |= {key: (34736, 1, at) for at, key in enumerate((3080, 3081, 3082, 3083, 3092))}
    make_las(tmp_path / "a.las", 1, "1.2", vlrs=geokeys(keys, (11.5, 0, 1000, 0, 0.9999)))
    cloud = sw.read_cloud(tmp_path / "a.las")
    assert cloud.crs.coordinate_operation.method_name == "Transverse Mercator"
    assert units_of(cloud) == (0.3048, 0.3048)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    names = {
        "old.las": (3, "1.2"),
        "old.laz": (3, "1.2"),
        "new.las": (6, "1.4"),
        "new.laz": (6, "1.4"),
    }
    for name, form in names.items():
        make_las(folder / name, *form)
    return [folder / name for name in names]


def test_a_file_cut_on_a_record_boundary_is_refused(samples, tmp_path):
    (tmp_path / "cut.las").write_bytes(samples[0].read_bytes()[: -36 * 10])
    with pytest.raises(sw.InputError, match="promises 400 points, but it holds 390"):
        sw.read_cloud(tmp_path / "cut.las")


@pytest.mark.parametrize("version", [(188, 4), (1, 9), (0, 4)])
def test_an_unknown_version_is_refused(cli, samples, tmp_path, version):
    data = bytearray(samples[3].read_bytes())
    data[24:26] = version
    (tmp_path / "odd.laz").write_bytes(data)
    assert "unknown version of LAS, {}.{}".format(*version) in cli.refusal("filter", "odd.laz")


@given(share=st.floats(0, 0.995))
def test_a_file_cut_anywhere_is_refused(samples, share):
    for sample in samples:
        data, cut = sample.read_bytes(), sample.with_stem("cut")
        cut.write_bytes(data[: int(share * len(data))])
        with pytest.raises(sw.InputError, match=r"cut\.la"):
            sw.read_cloud(cut)


def projection_records(path):
    return {r.record_id for r in laspy.read(path).vlrs if r.user_id == "LASF_Projection"}


@pytest.mark.parametrize(
    ("crs", "code"),
    [
        ("EPSG:32632", 32632),
        ("EPSG:2227+6360", 2227),
        ("EPSG:26910+6360", 26910),
        ("EPSG:4326", 4326),
        ("+proj=tmerc +lon_0=11.5 +k=0.9999 +x_0=1000 +datum=WGS84 +units=ft", None),
    ],
)
@pytest.mark.parametrize("version", ["1.1", "1.2", "1.3"])
def test_before_version_1_4_a_crs_is_written_as_geotiff_keys(tmp_path, version, crs, code):
    make_las(source := tmp_path / "a.las", 1, version)
    cloud = sw.read_cloud(source, sw.ReadOptions(crs=crs))
    sw.write_cloud(cloud, target := tmp_path / "b.las")
    assert sw.read_cloud(target).crs.equals(cloud.crs, ignore_axis_order=True)
    las = laspy.read(target)
    assert not las.header.global_encoding.wkt
    if code:
        assert (projection_records(target), las.header.parse_crs().to_epsg()) == ({34735}, code)
    las.vlrs[:] = [record for record in las.vlrs if record.record_id != 2112]
    las.write(target)
    by_keys = sw.read_cloud(target)
    assert units_of(by_keys) == pytest.approx(units_of(cloud))
    assert Proj(by_keys.crs)(11, 46) == pytest.approx(Proj(cloud.crs)(11, 46))


@pytest.mark.parametrize("suffix", [".las", ".laz"])
def test_the_new_point_formats_always_state_their_crs_as_wkt(cli, tmp_path, suffix):
    make_las(tmp_path / f"keys{suffix}", vlrs=geokeys({1024: 1, 3072: 32632}))
    cli.json("filter", f"keys{suffix}", "-o", f"a{suffix}")
    sw.write_cloud(sw.Cloud(np.eye(3)), f"none{suffix}")
    assert 2112 in projection_records(f"a{suffix}")
    assert all(laspy.read(f"{n}{suffix}").header.global_encoding.wkt for n in ("a", "none"))


@pytest.mark.parametrize(("source", "target"), [("las", "las"), ("las", "laz"), ("laz", "laz")])
def test_the_waveform_pointer_follows_its_record(cli, tmp_path, source, target):
    las = make_las(tmp_path / "a.las", 9)
    las.evlrs.append(laspy.VLR("LASF_Spec", 65535, "", b"waves"))
    las.header.global_encoding.waveform_data_packets_internal = True
    las.write(f"a.{source}")
    cli.json("filter", f"a.{source}", "-o", f"b.{target}")
    header = laspy.read(f"b.{target}").header
    record = (tmp_path / f"b.{target}").read_bytes()[header.start_of_waveform_data_packet_record :]
    assert (record[2:11], record[60:]) == (b"LASF_Spec", b"waves")
    assert header.global_encoding.waveform_data_packets_internal


def test_waveforms_that_are_not_copied_are_not_pointed_to(cli, tmp_path):
    las = make_las(tmp_path / "a.las", 4, "1.3")
    las.header.start_of_waveform_data_packet_record = (tmp_path / "a.las").stat().st_size
    las.header.global_encoding.value = 0b1_0011
    las.write("a.las")
    cli.json("filter", "a.las", "-o", "b.las")
    header = laspy.read("b.las").header
    assert (header.start_of_waveform_data_packet_record, header.global_encoding.value) == (0, 1)


@pytest.mark.parametrize("suffix", [".las", ".laz"])
@pytest.mark.parametrize("point_format", [1, 6])
def test_only_the_old_point_formats_have_legacy_counts(cli, tmp_path, point_format, suffix):
    before = make_las(tmp_path / f"a{suffix}", point_format)
    cli.json("filter", f"a{suffix}", "-o", f"b{suffix}")
    counts = struct.unpack_from("<6I", (tmp_path / f"b{suffix}").read_bytes(), 107)
    expected = (400, *np.bincount(before.return_number)[1:6]) if point_format == 1 else (0,) * 6
    assert counts == expected
