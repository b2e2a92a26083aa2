from pathlib import Path

import numpy as np
import pytest
import slopewatch as sw
from scenes import UTM, as_ground, ground, model, tilted
from slopewatch.io.check_points import read_check_points


@pytest.mark.parametrize("ground_only", [False, True])
def test_errors_against_a_reference_cloud(ground_only):
    x, y = (c.ravel() + 0.5 for c in np.mgrid[:10, :10])
    xyz = np.vstack([np.c_[x, y, 0 * x], np.c_[x, y, 0 * x + 2][:50]]) + UTM
    truth, kept = np.arange(150) < 100, np.r_[np.arange(100) < 90, np.arange(50) < 5]
    result = sw.Cloud(xyz, None, 1 + kept)
    found = sw.assess(
        result.select(kept) if ground_only else result,
        sw.Cloud(xyz, None, 1 + truth),
        sw.AssessOptions(cell_size=(1, 10)),
    ).summary
    chance = (100 * 95 + 50 * 55) / 150**2
    assert found["classification"] == pytest.approx(
        {
            "points": 150,
            "type1": 10,
            "type2": 10,
            "total": 10,
            "kappa": 100 * (0.9 - chance) / (1 - chance),
        },
        abs=1e-3,
    )
    fine, coarse = found["terrain"]
    assert (fine["missing"], fine["mbe_m"], fine["rmse_m"]) == pytest.approx(
        (10, 5 / 90, np.sqrt(5 / 90)), abs=1e-4
    )
    assert coarse["missing"] == 0


def test_errors_against_a_reference_model(cli):
    sw.write_cloud(
        ground(lambda x, y: tilted(x, y) + 0.07, 40, keep=lambda x, y: x < 30), "result.laz"
    )
    sw.write_raster(model(tilted), "reference.tif")
    line = ",".join(map(str, np.add(UTM[:2], [(1, 5), (39, 5)]).ravel()))
    [row] = cli.json(
        "assess", "result.laz", "--reference", "reference.tif", "--profile", line, "-o", "out"
    )["terrain"]
    assert (row["mbe_m"], row["rmse_m"]) == pytest.approx((0.07, 0.07), abs=1e-3)
    assert row["missing"] == pytest.approx(25, abs=2)
    assert "reference_m,result_m" in Path("out/profiles.csv").read_text()


def check_points(separator=",", decimal="."):
    rows = [
        ("P1", 5, 5, 0.1, "scarp"),
        ("P2", 6, 5, -0.3, "Scarp "),
        ("P3", 20, 5, -0.02, "crack"),
        ("P4", 90, 5, 0, "crack"),
    ]
    lines = [("Name", "Northing", "Easting", "Elevation", "Feature")]
    lines += [
        (
            name,
            *(
                f"{v:.3f}".replace(".", decimal)
                for v in (UTM[1] + y, UTM[0] + x, tilted(x, y) + dz)
            ),
            kind,
        )
        for name, x, y, dz, kind in rows
    ]
    return "".join(separator.join(line) + "\n" for line in lines)


@pytest.mark.parametrize(
    "content",
    [
        check_points().encode(),
        ("Field book\r\n" + check_points(";", ",")).encode("utf-16"),
        (check_points() + f"Mean,{UTM[1] + 5},{UTM[0] + 30},0,\nTOTAL:,1,2,3,\n").encode(),
    ],
)
def test_errors_at_check_points_by_category(cli, content):
    sw.write_raster(model(tilted), "dtm.tif")
    Path("points.csv").write_bytes(content)
    line = ",".join(map(str, np.add(UTM[:2], [(1, 5), (39, 5)]).ravel()))
    scarp, crack = cli.json(
        "assess", "dtm.tif", "--checkpoints", "points.csv", "--profile", line, "-o", "out"
    )["categories"]
    assert (scarp["category"], scarp["mbe_m"], scarp["rmse_m"]) == (
        "scarp",
        pytest.approx(0.1, abs=1e-3),
        pytest.approx(np.sqrt(0.05), abs=1e-3),
    )
    assert (crack["count"], crack["not_seen"]) == (1, 1)
    assert Path("out/profiles.png").exists()


def test_a_category_or_a_surveyor_does_not_make_a_row_a_total(tmp_path):
    rows = "feature,x,y,z,by,quality\nkerb,1,2,3,Max,good\nmedian,4,5,6,Max,average\n"
    (tmp_path / "points.csv").write_text(rows)
    assert read_check_points(tmp_path / "points.csv").xyz.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_what_cannot_be_assessed_is_refused(cli):
    sw.write_cloud(sw.Cloud(ground(tilted).xyz), "raw.laz")
    for seed in (0, 1):
        sw.write_cloud(as_ground(ground(tilted, seed=seed).xyz), f"{seed}.laz")
    assert "filter it first" in cli.refusal("assess", "raw.laz", "--reference", "0.laz")
    assert "not the same points" in cli.refusal("assess", "1.laz", "--reference", "0.laz")
    assert "either --reference or --checkpoints" in cli.refusal("assess", "0.laz")
