import json
from pathlib import Path

import laspy
import numpy as np
import pye57
import pyogrio
import pytest
import shapely
import slopewatch as sw
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from scenes import UTM, ground, hillside, model, save_features, square
from scipy.spatial.transform import Rotation
from slopewatch.model.cloud import columns_of

pytestmark = pytest.mark.usefixtures("undrawn")

POINTS = np.array(
    [[612345.125, 5234567.5, 801.25], [612346.5, 5234568.25, 802.0], [612347.0, 5234566.75, 799.5]]
)


def text(
    separator=" ", decimal=".", order=(0, 1, 2), before="", after="", line_end="\n", form="{:.3f}"
):
    rows = (separator.join(form.format(p[i]).replace(".", decimal) for i in order) for p in POINTS)
    return "".join(before.format(n) + row + after + line_end for n, row in enumerate(rows, 1))


def read(tmp_path, content, name="cloud.txt", **options):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return sw.read_cloud(tmp_path / name, sw.ReadOptions(**options))


TEXTS = {
    "spaces": text("   ", before="  "),
    "tabs": text("\t", line_end="\r\n"),
    "old Mac": text(line_end="\r"),
    "comma and space": text(", "),
    "semicolons and decimal commas": text(";", ","),
    "spaces and decimal commas": text(" ", ","),
    "quoted decimal commas": text(",", ",", form='"{:.3f}"'),
    "thousands": text(";", form="{:,.3f}"),
    "exponents": text(form="{:.12e}"),
    "CloudCompare": "//X Y Z\n3\n" + text(),
    "RiSCAN": "XYZ[0][m],XYZ[1][m],XYZ[2][m]\n" + text(","),
    "spreadsheet": "Survey of 1 3 2026;;\n;;\nHeight (m);NORTHING;easting\n"
    + text(";", ",", (2, 1, 0))
    + ";;\n",
    "names": "id,x,y,z,note\n" + text(",", before="P{},", after=',"peg, bent"'),
    "comments": "# x y z\n" + text(after="\n\n# more"),
    "joined": "x y z\n" + text(after="\nx y z"),
    "lost pulses": text() + "nan nan nan\n",
    "lost first pulse": "n/a;5234567.0;801.5\n" + text(";"),
    "short title": "Scan 3 2026\n" + text(),
    "no last line end": text().strip(),
    "byte-order mark": ("x,y,z\n" + text(",")).encode("utf-8-sig"),
    "UTF-16": ("x\ty\tz\r\n" + text("\t", line_end="\r\n")).encode("utf-16"),
    "Windows-1252": ("x;y;Höhe\n" + text(";")).encode("cp1252"),
}


@pytest.mark.parametrize("content", TEXTS.values(), ids=TEXTS)
def test_text_as_people_save_it(tmp_path, content):
    np.testing.assert_allclose(read(tmp_path, content).xyz, POINTS, rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        (text(",", before="{},", order=(1, 0, 2)), "--columns", {"columns": "id,y,x,z"}),
        (text(" ", before="peg{} "), "--columns", {"columns": "-,x,y,z"}),
        ("x,y,top\n" + text(","), "--columns", {"columns": "x,y,z"}),
        (text(",", ","), "--decimal", None),
        (text() + "612345.0 5234567.0 8O1\n" + text(), 'line 4 .* column 3 holds "8O1"', None),
        ("x y z\n612345.0 5234567.0 8O1\n" + text(), 'line 2 .* column 3 holds "8O1"', None),
        (text() + "612345.0 52345", "cut off in line 4", None),
        ("5\n" + text(), "promises 5 points, but holds 3", None),
        (text() + "1 " * 40_000 + "\n", "over the limit", None),
        ("Dear colleague,\n", "holds no points", None),
    ],
)
def test_unclear_text_names_its_cause_and_remedy(tmp_path, content, cause, remedy):
    with pytest.raises(sw.InputError, match=cause):
        read(tmp_path, content)
    if remedy:
        np.testing.assert_array_equal(read(tmp_path, content, **remedy).xyz, POINTS)


def test_pts_blocks_keep_intensity_and_colour_through_las(tmp_path):
    block = "3\n" + text(after=" -1613 52 70 255")
    sw.write_cloud(read(tmp_path, block * 2, "cloud.pts"), tmp_path / "out.laz")
    las = laspy.read(tmp_path / "out.laz")
    assert (len(las), las.red[0], las.blue[5], las.intensity_raw[0]) == (6, 52 * 257, 65535, -1613)


AXES = "0 1 0\n-1 0 0\n0 0 1\n"
POSE = "0 1 0 0\n-1 0 0 0\n0 0 1 0\n10 20 30 1\n"
PTX = f"2\n2\n10 20 30\n{AXES}{POSE}1 0 0 0.5\n0 0 0 0.5\n0 2 0 1\n0 0 3 0\n"


def test_ptx_is_posed_and_loses_its_empty_returns(tmp_path):
    cloud = read(tmp_path, PTX + PTX.replace("10 20 30", "0 0 5"), "cloud.ptx")
    assert cloud.xyz.tolist() == [
        [10, 21, 30],
        [8, 20, 30],
        [10, 20, 33],
        [0, 1, 5],
        [-2, 0, 5],
        [0, 0, 8],
    ]
    assert cloud.scanners.tolist() == [[10, 20, 30], [0, 0, 5]]


@pytest.mark.parametrize("form", ["ascii", "binary_big_endian"])
def test_ply_vertices_are_read_past_other_elements(tmp_path, form):
    header = f"ply\nformat {form} 1.0\nelement camera 1\nproperty uchar id\nelement vertex 3\n"
    header += "property double z\nproperty double y\nproperty double x\n"
    header += "element face 1\nproperty list uchar int v\nend_header\n"
    body = (
        ("7\n" + text(order=(2, 1, 0)) + "3 0 1 2\n").encode()
        if form == "ascii"
        else b"\7" + POINTS[:, ::-1].astype(">f8").tobytes()
    )
    np.testing.assert_array_equal(read(tmp_path, header.encode() + body, "cloud.ply").xyz, POINTS)


def write_e57(path, scans):
    with pye57.E57(str(path), mode="w") as file:
        for local, turn, place in scans:
            fields = {
                f"cartesian{axis}": column.copy()
                for axis, column in zip("XYZ", local.T, strict=True)
            }
            fields["cartesianInvalidState"] = np.where(np.arange(len(local)) == 0, 2, 0).astype(
                np.int8
            )
            file.write_scan_raw(fields, rotation=np.roll(turn.as_quat(), 1), translation=place)


def test_the_scans_of_an_e57_land_where_their_poses_put_them(tmp_path):
    truth = np.array_split(ground(hillside, density=2).xyz, 2)
    poses = [
        (Rotation.from_euler("zx", [40 * n, 3], degrees=True), UTM + np.array([5 * n, -8, 305]))
        for n in (1, 2)
    ]
    write_e57(
        tmp_path / "scans.e57",
        [
            (turn.inv().apply(xyz - place), turn, place)
            for xyz, (turn, place) in zip(truth, poses, strict=True)
        ],
    )
    cloud = sw.read_cloud(tmp_path / "scans.e57")
    np.testing.assert_allclose(
        cloud.xyz, np.concatenate([xyz[1:] for xyz in truth]), rtol=0, atol=1e-4
    )
    np.testing.assert_allclose(cloud.scanners, [place for _, place in poses])


@pytest.mark.parametrize("side", [-1, 1])
def test_a_scanner_position_tells_which_side_of_a_lone_wall_is_air(tmp_path, side):
    walls = [
        ground(lambda x, y, d=d: d + 0 * x, 6, 200, noise=0.002, seed=n).xyz - UTM
        for n, d in enumerate((0, 0.05))
    ]
    for number, xyz in enumerate(walls):
        sw.write_cloud(
            sw.Cloud(xyz[:, [0, 2, 1]], scanners=[[3, 10 * side, 1]]), tmp_path / f"{number}.laz"
        )
    result = sw.m3c2(*(sw.read_cloud(tmp_path / f"{number}.laz") for number in (0, 1)))
    assert np.nanmedian(result.attributes["distance"]) == pytest.approx(0.05 * side, abs=0.002)


@pytest.mark.parametrize("suffix", [".las", ".laz", ".ply", ".xyz", ".csv"])
@settings(max_examples=8)
@given(seed=st.integers(0, 999), count=st.integers(1, 300), offset=st.sampled_from([0, -3e5, 9e6]))
def test_each_format_round_trips(tmp_path_factory, suffix, seed, count, offset):
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("trip") / f"cloud{suffix}"
    attributes = {
        name: 257 * rng.integers(0, 256, count, np.uint16)
        for name in ("red", "green", "blue", "intensity")
    }
    attributes["depth"] = rng.normal(size=count)
    cloud = sw.Cloud(
        offset + rng.uniform(0, 500, (count, 3)),
        "EPSG:32632+5773",
        rng.integers(0, 20, count),
        attributes,
    )
    sw.write_cloud(cloud, path)
    back = sw.read_cloud(path)
    np.testing.assert_allclose(back.xyz, cloud.xyz, rtol=0, atol=1e-4)
    np.testing.assert_array_equal(back.classification, cloud.classification)
    for name, values in attributes.items():
        np.testing.assert_array_equal(columns_of(back)[name], values)
    assert back.crs == (None if suffix == ".csv" else cloud.crs)


@pytest.fixture(scope="module")
def fixtures(tmp_path_factory):
    folder, cloud = tmp_path_factory.mktemp("fixtures"), ground(hillside, 4, 10)
    for suffix in (".las", ".laz", ".ply", ".xyz"):
        sw.write_cloud(cloud, folder / f"cloud{suffix}")
    write_e57(folder / "cloud.e57", [(cloud.xyz - UTM, Rotation.identity(), UTM)])
    (folder / "cloud.ptx").write_text(PTX)
    (folder / "cloud.pts").write_text("3\n" + text())
    return folder


@pytest.mark.parametrize("suffix", [".las", ".laz", ".ply", ".xyz", ".e57", ".ptx", ".pts"])
def test_damaged_files_are_read_or_refused_and_nothing_else(fixtures, tmp_path, capfd, suffix):
    original, path = (fixtures / f"cloud{suffix}").read_bytes(), tmp_path / f"bad{suffix}"
    rng, refused = np.random.default_rng(0), 0
    for trial in range(120):
        data = np.frombuffer(original, np.uint8).copy()
        if trial % 3:
            reach = len(data) if trial % 3 == 1 else min(len(data), 400)
            data[rng.integers(0, reach, 4)] = rng.integers(0, 256, 4)
        path.write_bytes(data if trial % 3 else data[: rng.integers(len(data))])
        try:
            assert np.isfinite(sw.read_cloud(path).xyz).all()
        except sw.InputError as error:
            refused += path.name in str(error)
    assert refused >= 30
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("second", ["b.laz", "b.ply"])
@pytest.mark.parametrize("epoch", ["scans", "scans/[ab].*"])
def test_an_epoch_may_be_a_folder_or_a_glob(cli, epoch, second):
    cloud = ground(hillside)
    for name, part, level in (("a.laz", slice(5000), 10), (second, slice(5000, None), 20)):
        xyz = cloud.xyz[part]
        sw.write_cloud(
            sw.Cloud(xyz, cloud.crs, None, {"intensity": np.full(len(xyz), level)}), f"scans/{name}"
        )
    Path("scans/field book.txt").write_text("Windy.")
    cli.json("filter", epoch, "-o", "all.laz")
    joined = laspy.read("all.laz")
    np.testing.assert_allclose(joined.xyz, cloud.xyz, rtol=0, atol=2e-4)
    assert np.bincount(joined.intensity)[[10, 20]].tolist() == [5000, 7000]


@pytest.mark.parametrize(
    ("crs", "sizes", "flags"),
    [
        ("EPSG:2222", (0.3048, 0.3048), ()),
        ("EPSG:32632+6360", (1, 1200 / 3937), ()),
        (None, (1, 0.3048), ("--units", "m,ft")),
        ("EPSG:4326", (1200 / 3937,) * 2, ("--crs", "EPSG:2227")),
    ],
)
def test_feet_give_the_volumes_that_metres_give(cli, crs, sizes, flags):
    for seed, depth in enumerate((0, 0.5)):
        xyz = (
            ground(
                lambda x, y, d=depth: (
                    hillside(x, y) - d * np.exp(-((x - 10) ** 2 + (y - 10) ** 2) / 2)
                ),
                seed=seed,
            ).xyz
            - UTM
        )
        sw.write_cloud(sw.Cloud(xyz / np.repeat(sizes, (2, 1)), crs), f"{seed}.laz")
    summary = cli.json("ddem", "0.laz", "1.laz", *flags)
    assert summary["events"][0]["volume_m3"] == pytest.approx(-np.pi, rel=0.06)
    assert summary["events"][0]["centre"][0] == pytest.approx(10 / sizes[0], rel=0.02)


def test_degrees_are_described_as_they_are(cli):
    Path("a.csv").write_text("lon,lat,height\n8.1,46.5,900\n8.2,46.6,950\n")
    assert cli.json("info", "a.csv")["bounds"] == [8.1, 46.5, 900, 8.2, 46.6, 950]
    assert "is in degrees" in cli.json("filter", "a.csv")["notes"][0]


def test_info_does_not_trust_the_headers_bounds(cli):
    cloud = ground(hillside, 60, density=3)
    sw.write_cloud(cloud, "a.las")
    with Path("a.las").open("r+b") as file:
        file.seek(179)
        file.write(bytes(48))
    facts = cli.json("info", "a.las", "--density-map", "density.tif")
    assert facts["bounds"] == pytest.approx(
        [*cloud.xyz.min(axis=0), *cloud.xyz.max(axis=0)], abs=1e-3
    )
    assert (facts["points"], facts["usgs_quality_level"]) == (10_800, "USGS QL2")
    assert (
        facts["ground"]["share_for_gross_forms"] > 0.85,
        facts["ground"]["share_for_detail"] < 0.01,
    ) == (True, True)
    assert np.nanmedian(sw.read_raster("density.tif").values) == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize("kind", ["survey", "degrees", "utf-16", "gpkg", "shp"])
def test_zones_from_any_vector_file(tmp_path, kind):
    feature, path = square("Süd", 0, 0, 10, 40), tmp_path / "zones.geojson"
    polygon = shapely.geometry.shape(feature["geometry"])
    in_degrees = shapely.transform(
        polygon,
        lambda p: np.column_stack(
            Transformer.from_crs(32632, 4326, always_xy=True).transform(*p.T)
        ),
    )
    save_features(
        path,
        feature
        | ({"geometry": json.loads(shapely.to_geojson(in_degrees))} if kind == "degrees" else {}),
    )
    if kind == "utf-16":
        path.write_text(path.read_text(), "utf-16")
    if kind in ("gpkg", "shp"):
        path = path.with_suffix(f".{kind}")
        pyogrio.raw.write(
            path,
            shapely.to_wkb([in_degrees]),
            [np.array(["Süd"], object)],
            ["NAME"],
            geometry_type="Polygon",
            crs="EPSG:4326",
        )
    change = sw.compare(
        model(hillside),
        model(lambda x, y: hillside(x, y) + 1),
        sw.CompareOptions(zones=path, lod=0),
    )
    assert [(zone["name"], zone["volume"]["gain_m3"]) for zone in change.summary["zones"]] == [
        ("Süd", 400)
    ]
