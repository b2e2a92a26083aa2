"""What the manual promises of the Python API as a whole."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
import slopewatch as sw
from numpy.testing import assert_allclose, assert_array_equal
from scenes import UTM, bowl, ground, hillside, moved, rubble, sliding

CALLABLES = {name: getattr(sw, name) for name in sw.__all__} | {"select": sw.Cloud.select}


@pytest.mark.parametrize("name", CALLABLES)
def test_every_parameter_and_result_is_explained(name):
    thing = CALLABLES[name]
    text = inspect.getdoc(thing)
    assert text.splitlines()[0].endswith(".")
    if inspect.isclass(thing) and issubclass(thing, Exception):
        return
    signature, entries = inspect.signature(thing), text.partition("Args:")[2].partition("\n\n")[0]
    parameters = [own for own in signature.parameters if own != "self" and own[0] != "_"]
    assert sorted(re.findall(r"^    (\w+): \S", entries, re.MULTILINE)) == sorted(parameters)
    if inspect.isfunction(thing):
        assert "Raises:" in text
        assert (signature.return_annotation is None) != bool(re.search("Returns:|Yields:", text))


def test_an_array_does_wherever_a_cloud_does(cli):
    xyz = ground(hillside, 12).xyz - UTM
    raised = xyz + np.array([0, 0, 0.1])
    sw.write_cloud(xyz.tolist(), "points.las")
    assert_allclose(sw.read_cloud("points.las").xyz, xyz, atol=1e-4)
    assert_array_equal(sw.thin_cloud(xyz, 1).xyz, sw.thin_cloud(sw.Cloud(xyz), 1).xyz)
    assert_allclose(sw.align(xyz, raised).cloud.xyz, xyz, atol=1e-3)
    assert sw.assess(raised, sw.make_terrain(xyz).heights).terrain[0].bias == pytest.approx(
        0.1, abs=0.005
    )
    assert sw.assess_points(raised, xyz[:50]).check_points.bias == pytest.approx(0.1, abs=0.01)
    assert np.nanmedian(sw.m3c2(xyz, raised).attributes["distance"]) == pytest.approx(
        0.085, abs=0.01
    )
    with pytest.raises(sw.InputError, match="n by 3"):
        sw.write_cloud(xyz[:, :2], "flat.las")


@pytest.mark.usefixtures("undrawn")
def test_the_manuals_examples_run(cli):
    rough, scar = rubble(20, 0.1), bowl(16, 16, 1.5, 0.4)
    later = ground(lambda x, y: rough(x, y) + scar(x, y), density=60, seed=1, noise=0.003)
    sw.write_cloud(ground(rough, density=60, noise=0.003), "march.laz")
    sw.write_cloud(moved(later, sliding(np.array([0, -0.2, -0.12]), 7, 7, 4)), "june.laz")
    names, manual = {}, (Path(__file__).parents[1] / "docs/api.md").read_text("utf-8")
    for example in re.findall(r"```python\n(.*?)```", manual, re.DOTALL):
        exec(example, names)

    [fall], [slide] = (names[table].to_dict("records") for table in ("falls", "slides"))
    assert names["falls"].crs == "EPSG:32632" and fall["kind"] == "loss"
    assert fall["volume"] == pytest.approx(-np.pi * 0.45, rel=0.05)
    assert fall["geometry"].contains(shapely.Point(UTM[0] + 16, UTM[1] + 16))
    assert abs(slide["movement"] - 0.233) < slide["movement_error"] < 0.1
    assert slide["trend"] == pytest.approx(180, abs=3)
    assert slide["geometry"].area == pytest.approx(np.pi * 16, rel=0.2)
