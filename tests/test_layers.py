"""The package's shape: what may import what, and what is private to a module."""

import ast
from pathlib import Path

import pytest
import slopewatch as sw

PACKAGE = Path(sw.__file__).parent
# From the bottom up. A folder may import from those before it.
LAYERS = [
    "model",
    "runtime",
    "io",
    "points",
    "ground",
    "alignment",
    "terrain",
    "motion",
    "change",
    "assessment",
    "report",
    "monitor",
    "cli",
]
# The standard library's own, on named tuples.
NOT_PRIVATE = {"_replace", "_asdict", "_fields", "_make", "_core"}
MODULES = sorted(path.relative_to(PACKAGE) for path in PACKAGE.glob("*/**/*.py"))


def imported(module, source):
    """The dotted names below the package."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.ImportFrom):
            base = ["slopewatch", *module.parts][: -node.level] if node.level else []
            base += node.module.split(".") if node.module else []
            names = [[*base, alias.name] for alias in node.names]
        elif isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        else:
            continue
        yield from (name[1:] for name in names if name[0] == "slopewatch" and len(name) > 1)


def upward_imports(module, source):
    """The public names at the top count as above all but the command line."""
    own = LAYERS.index(module.parts[0])
    return [
        ".".join(name)
        for name in imported(module, source)
        if not name[0].startswith("_")
        and LAYERS.index(name[0] if name[0] in LAYERS else "cli") > own
    ]


def foreign_private_names(source):
    """Underscore names that it uses, and does not define."""
    own, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.FunctionDef(name=name) | ast.ClassDef(name=name):
                own.add(name)
            case ast.Name(id=name, ctx=ast.Store()) | ast.Attribute(attr=name, ctx=ast.Store()):
                own.add(name)
            case ast.Attribute(attr=name) | ast.keyword(arg=str(name)) | ast.alias(name=name):
                used.add(name)
    return {name for name in used - own - NOT_PRIVATE if name[0] == "_" and name[:2] != "__"}


def test_every_module_is_in_a_layer():
    assert {module.parts[0] for module in MODULES} == set(LAYERS)
    assert {path.name for path in PACKAGE.glob("*.py")} == {"__init__.py", "__main__.py"}


def test_nothing_imports_upward():
    found = {m: upward_imports(m, (PACKAGE / m).read_text("utf-8")) for m in MODULES}
    assert {module: names for module, names in found.items() if names} == {}


def test_no_module_reaches_for_anothers_underscore_names():
    found = {m: foreign_private_names((PACKAGE / m).read_text("utf-8")) for m in MODULES}
    assert {module: names for module, names in found.items() if names} == {}


def test_only_the_points_layer_knows_where_points_are():
    backings = {"pages", "disk", "cutting", "scratch", "cluster"}
    knowing = [
        module
        for module in MODULES
        for name in imported(module, (PACKAGE / module).read_text("utf-8"))
        if name[0] == "points" and (name[1] in backings or name[-1] in ("HeldPoints", "InMemory"))
    ]
    assert {module.parts[0] for module in knowing} == {"points"}


@pytest.mark.parametrize(
    "line",
    [
        "from ..change.events import find_events",
        "def late():\n    from .. import compare",
        "import slopewatch.cli.app",
        "from slopewatch import monitor",
    ],
)
def test_an_upward_import_is_noticed(line):
    assert len(upward_imports(Path("io/new.py"), line)) == 1


@pytest.mark.parametrize("line", ["cloud._units", "Cloud(xyz, _units=1)", "from .a import _units"])
def test_a_foreign_underscore_name_is_noticed(line):
    assert foreign_private_names(line) == {"_units"}


def test_no_folder_hides_a_public_name():
    assert not set(sw.__all__) & set(LAYERS)


def test_the_architecture_page_lists_the_layers_in_order():
    page = (Path(__file__).parent.parent / "docs" / "architecture.md").read_text("utf-8")
    places = [page.index(f"\n| `{layer}/` |") for layer in LAYERS]
    assert places == sorted(places, reverse=True)
