"""OBJ, STL and PCD, and coordinates that are too large for their 32 bits."""

import struct
from pathlib import Path

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM
from scipy.spatial.transform import Rotation
from slopewatch.io import pcd
from slopewatch.io.clouds import Fields, likely_points, open_stream
from test_formats import read, write_e57


def lattice(side):
    """Vertices that 32 bits hold exactly, and triangles that use them first in their order."""
    y, x = np.divmod(np.arange(side * side), side)
    vertices = np.column_stack([x / 2, y / 4, (x * y % 7) / 8])
    corner = np.flatnonzero((x < side - 1) & (y < side - 1))[:, None]
    faces = np.hstack([corner + np.array([0, 1, side]), corner + np.array([1, side + 1, side])])
    faces = faces.reshape(-1, 3)
    order = faces.ravel()[np.sort(np.unique(faces, return_index=True)[1])]
    return vertices[order], np.argsort(order)[faces]


VERTICES, FACES = lattice(9)


def lines(form, rows):
    return "".join(form.format(*row) + "\n" for row in rows.tolist())


def obj(vertices=VERTICES, after=""):
    body = lines("v {} {} {}" + after, vertices) + lines("vn {} {} {}", vertices + 50)
    return "# made up\nmtllib a.mtl\no slope\n" + body + lines("f {} {} {}", FACES + 1)


def text_stl(vertices=VERTICES):
    facet = "facet normal 0 0 1\n outer loop\n" + "  vertex {} {} {}\n" * 3 + " endloop\nendfacet"
    return "solid a\n" + lines(facet, vertices[FACES].reshape(-1, 9)) + "endsolid a\n"


def binary_stl(vertices=VERTICES, faces=FACES):
    triangles = np.zeros(len(faces), [("n", "<f4", 3), ("v", "<f4", (3, 3)), ("a", "<u2")])
    triangles["v"] = vertices[faces]
    return b"solid, but binary".ljust(80) + struct.pack("<I", len(faces)) + triangles.tobytes()


def lzf(data):
    """Copies from 4,000 bytes back where it can, so that they reach across blocks."""
    packed = b""
    for at in range(0, len(data), 20):
        run = data[at : at + 20]
        if at >= 4000 and len(run) == 20 and run == data[at - 4000 : at - 3980]:
            packed += bytes([0xE0 | 3999 >> 8, 20 - 9, 3999 & 255])
        else:
            packed += bytes([len(run) - 1]) + run
    return packed


def pcd_file(form, xyz=VERTICES, size=4, viewpoint="0 0 0 1 0 0 0"):
    kind = [("z", f"<f{size}"), ("y", f"<f{size}"), ("x", f"<f{size}"), ("_", "u1", 3)]
    rows = np.zeros(len(xyz), [*kind, ("rgb", "<u4"), ("intensity", "<u2")])
    rows["x"], rows["y"], rows["z"] = xyz.T
    rows["rgb"], rows["intensity"] = 0x102030, np.arange(len(xyz))
    header = (
        f"# .PCD v0.7\nVERSION 0.7\nFIELDS z y x _ rgb intensity\nSIZE {size} {size} {size} 1 4 2\n"
        f"TYPE F F F U F U\nCOUNT 1 1 1 3 1 1\nWIDTH {len(xyz)}\nHEIGHT 1\nVIEWPOINT {viewpoint}\n"
        f"POINTS {len(xyz)}\nDATA {form}\n"
    ).encode()
    if form == "ascii":
        colours = 0x102030, np.uint32(0x102030).view(np.float32)
        return header + "".join(
            f"{z:.8g} {y:.8g} {x:.8g} 0 0 0 {colours[n % 2]} {n}\n" for z, y, x, _, _, n in rows
        ).encode()  # fmt: skip
    if form == "binary":
        return header + rows.tobytes()
    plain = b"".join(rows[name].tobytes() for name in rows.dtype.names if name != "_")
    return header + struct.pack("<II", len(lzf(plain)), len(plain)) + lzf(plain)


FILES = {
    "plain.obj": obj().encode(),
    "weights.obj": obj(after=" 1.0 # a comment").encode(),
    "repeated.obj": obj(VERTICES[FACES.ravel()]).encode(),
    "commas.obj": lines("v {:.3f} {:.3f} {:.3f}", VERTICES).replace(".", ",").encode(),
    "text.stl": text_stl().encode(),
    "capitals.stl": text_stl().upper().replace("\n", "\r\n").encode(),
    "binary.stl": binary_stl(),
    **{f"{form}.pcd": pcd_file(form) for form in pcd.READERS},
}


@pytest.mark.parametrize("name", FILES)
def test_each_vertex_is_read_once_whole_in_pieces_and_under_any_name(tmp_path, name):
    cloud = read(tmp_path, FILES[name], name)
    assert (cloud.xyz.tolist(), cloud.notes) == (VERTICES.tolist(), ())
    assert read(tmp_path, FILES[name], "renamed.txt").xyz.tolist() == VERTICES.tolist()
    stream = open_stream(tmp_path / name, sw.ReadOptions(), 7, Fields.ALL)
    pieces = [piece.xyz for piece in stream.pieces()]
    assert np.concatenate(pieces).tolist() == VERTICES.tolist()
    assert stream.count == len(VERTICES) and max(map(len, pieces)) <= 7


@pytest.mark.parametrize("name", ["plain.obj", "text.stl", "binary.stl", "binary.pcd"])
def test_vertices_are_counted_roughly_without_being_read(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert likely_points(tmp_path / name) == pytest.approx(len(VERTICES), rel=0.3)


@pytest.mark.parametrize(
    ("written", "colour"),
    [(" 1 0.2 0", [255, 51, 0]), (" 1 0 1", [255, 0, 255]), (" 200 10 0 255", [200, 10, 0])],
)
def test_obj_vertices_keep_their_colours(tmp_path, written, colour):
    found = read(tmp_path, obj(after=written), "a.obj").attributes
    assert {name: set(values) for name, values in found.items()} == {
        name: {257 * level} for name, level in zip(("red", "green", "blue"), colour, strict=True)
    }


@pytest.mark.parametrize("form", pcd.READERS)
def test_pcd_keeps_its_fields_and_loses_its_empty_returns(tmp_path, monkeypatch, form):
    monkeypatch.setattr(pcd, "BLOCK", 10_000)
    xyz = np.tile(lattice(10)[0], (30, 1))
    xyz[5] = np.nan
    cloud = read(tmp_path, pcd_file(form, xyz), "a.pcd")
    np.testing.assert_array_equal(cloud.xyz, np.delete(xyz, 5, axis=0))
    np.testing.assert_array_equal(cloud.attributes.pop("intensity"), np.delete(np.arange(3000), 5))
    colours = {name: set(values // 257) for name, values in cloud.attributes.items()}
    assert colours == {"red": {16}, "green": {32}, "blue": {48}}


def test_a_pcd_viewpoint_is_not_passed_over_in_silence(tmp_path):
    cloud = read(tmp_path, pcd_file("binary", viewpoint="5 0 0 1 0 0 0"), "a.pcd")
    assert cloud.xyz.tolist() == VERTICES.tolist() and "VIEWPOINT" in cloud.notes[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.obj", "v 1 2 3\nv 4 5 x\nf 1 2 3\n", 'line 2 .* holds "x"'),
        ("a.obj", "v 1 2 3\n4 5 6\n", "line 2 .* keyword"),
        ("a.obj", "v 1 2 3\nv 4 5", "cut off in line 2"),
        ("a.obj", "mtllib a.mtl\nf 1 2 3\n", "holds no points"),
        ("a.stl", text_stl().partition("endsolid")[0], "cut off .* endsolid"),
        ("a.stl", binary_stl()[:-50], "promises 128 triangles, but it holds 127"),
        ("a.stl", "1.5 2.5 3.5\n" * 20, "not an STL file"),
        ("a.pcd", pcd_file("binary")[:-21], "promises 81 points, but it holds 80"),
        ("a.pcd", pcd_file("ascii").replace(b"POINTS 81", b"POINTS 80"), "holds 81 points"),
        ("a.pcd", pcd_file("binary_compressed")[:-9], "cut off"),
        ("a.pcd", pcd_file("binary").replace(b"TYPE F F", b"TYPE F"), "its TYPE is"),
        ("a.pcd", pcd_file("binary").replace(b"z y x", b"z y w"), "no x coordinate"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_damaged_file_names_its_fault(tmp_path, name, content, cause):
    with pytest.raises(sw.InputError, match=cause):
        read(tmp_path, content, name)


@pytest.mark.parametrize("name", FILES)
def test_damage_anywhere_is_read_or_refused_and_nothing_else(tmp_path, name):
    rng, refused = np.random.default_rng(0), 0
    for trial in range(90):
        data = np.frombuffer(FILES[name], np.uint8).copy()
        data[rng.integers(0, 300 if trial % 2 else len(data), 3)] = rng.integers(0, 256, 3)
        try:
            cloud = read(tmp_path, data[: None if trial % 3 else rng.integers(300)].tobytes(), name)
            assert np.isfinite(cloud.xyz).all()
        except sw.InputError as error:
            refused += name in str(error)
    assert refused >= 20


def ply(xyz, kind="float", form="binary_little_endian"):
    header = f"ply\nformat {form} 1.0\nelement vertex {len(xyz)}\n"
    header += "".join(f"property {kind} {axis}\n" for axis in "xyz") + "end_header\n"
    if form == "ascii":
        return header + lines("{:.3f} {:.3f} {:.3f}", xyz)
    return header.encode() + xyz.astype("<f4" if kind == "float" else "<f8").tobytes()


FINE = VERTICES + np.random.default_rng(0).uniform(0, 0.1, VERTICES.shape)
FAR = FINE + np.array([50_000, 5_200_000, 800])
COARSE = {
    "binary.ply": ply(FAR),
    "text.ply": ply(FAR.astype(np.float32), form="ascii"),
    "binary.stl": binary_stl(FAR),
    "text.stl": text_stl(FAR.astype(np.float32)),
    **{f"{form}.pcd": pcd_file(form, FAR) for form in pcd.READERS},
}
SOUND = {
    "near.ply": ply(FINE + 100_000),
    "double.ply": ply(FAR, "double"),
    "text that holds more.ply": ply(FAR, form="ascii"),
    "text that holds more.stl": text_stl(FAR),
    "double.pcd": pcd_file("binary", FAR, size=8),
    "missing value.ply": ply(np.vstack([FINE, [0, 0, -3.4e38]])),
}


@pytest.mark.parametrize("name", COARSE)
def test_coarse_32_bit_coordinates_are_noted_with_their_step(tmp_path, name):
    [note] = read(tmp_path, COARSE[name], name).notes
    assert name in note and "steps of 0.5 m in y," in note
    assert open_stream(tmp_path / name, sw.ReadOptions(), 7, Fields.BARE).like.notes == (note,)


@pytest.mark.parametrize("name", SOUND)
def test_coordinates_that_are_fine_enough_are_not_noted(tmp_path, name):
    assert read(tmp_path, SOUND[name], name).notes == ()


def test_the_step_is_in_metres_whatever_the_units(tmp_path):
    assert read(tmp_path, ply(FAR), "a.ply", units="mm").notes == ()
    [note] = read(tmp_path, ply(FINE / 1e4 + [0.1, 46, 0]), "a.ply", crs="EPSG:4326").notes
    assert "0.42 m in y" in note


def test_an_e57_is_judged_by_its_points_before_their_pose(cli):
    write_e57(Path("posed.e57"), [(FINE, Rotation.from_euler("z", 1), UTM)])
    write_e57(Path("bare.e57"), [(FAR, Rotation.identity(), np.zeros(3))])
    assert sw.read_cloud("posed.e57").notes == ()
    assert "0.5 m in y" in sw.read_cloud("bare.e57").notes[0]
