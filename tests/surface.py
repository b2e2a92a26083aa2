"""What a program can rely on in slopewatch, as JSON, and what a later version has lost of it.

This file is run by the release that is recorded as well as by the tests, so it imports no other
test module, and of slopewatch only what every release has in the same place.
"""

import inspect
import json
import sys
import tempfile
from contextlib import chdir
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import get_args

import laspy
import numpy as np
import slopewatch as sw
from pydantic import BaseModel
from slopewatch.cli.app import app_of
from slopewatch.monitor.site import NOT_FOR_SITES, SiteFile
from typer.main import get_command
from typer.testing import CliRunner

MADE_BY_THE_LIBRARY = {"Change"}
PROTOCOLS = {"__len__", "__iter__", "__getitem__"}
POSITIONAL = {"positional only", "positional or keyword", "argument"}
VARIADIC = {"var positional", "var keyword"}
WIDENINGS = {
    ("positional only", "positional or keyword"),
    ("keyword only", "positional or keyword"),
    ("option", "repeated option"),
}
# In order, in a folder that `record_release.lay_out_inputs` has filled.
CALLS = [
    "demo",
    "filter 1.laz -o ground.laz --dtm dtm.tif",
    "filter 1.laz -o tiled.laz --dtm tiled.tif --max-memory 2GB",
    "info ground.laz",
    "dtm ground.laz -o dtm.tif",
    "dtm ground.laz -o tiled.tif --max-memory 2GB",
    "align 1.laz 2.laz -o aligned.laz",
    "m3c2 1.laz aligned.laz -o m3c2.laz",
    "ddem 1.laz 2.laz -o pair --zones zones.geojson",
    "ddem 1.laz 2.laz -o tiled --zones zones.geojson --max-memory 2GB",
    "ddem 1.laz 2.laz 3.laz -o three --zones zones.geojson",
    "relief dtm.tif --views shading",
    "assess tiled.laz --reference ground.laz",
    "assess dtm.tif --checkpoints checkpoints.csv",
    "thin 1.laz --spacing 0.5 -o thin.laz",
    "init new",
    "monitor site/site.toml",
    "status site/site.toml",
    "forecast site/results/series.csv",
    "ack site/site.toml --note seen",
]
JSON_FILES = ["pair/summary.json", "tiled/summary.json", "three/summary.json"]


def declared_surface():
    """Each name maps to what is promised of it: its `parameters` and `bases`, if it has any."""
    return {**_library(), **_commands(), **_site_keys(SiteFile, "site.toml: ")}


def json_surface(folder):
    """Runs every command, and gives the types found at each key path."""
    documents = {}
    with chdir(folder):
        for call in CALLS:
            result = CliRunner().invoke(app_of(), [*call.split(), "--json"], catch_exceptions=False)
            assert result.exit_code in (0, 3), f"{call}: {result.output}"
            documents[f"{call} --json"] = json.loads(result.stdout)
        documents |= {name: json.loads(Path(name).read_text("utf-8")) for name in JSON_FILES}
    return {source: {"keys": key_types(document)} for source, document in documents.items()}


def key_types(document):
    found = {}

    def visit(path, value):
        kinds = {dict: "object", list: "array", str: "string", bool: "boolean"}
        if path and value is None:
            found.setdefault(path, "null")
        elif path:
            known = set(found.get(path, "null").split("|")) - {"null"}
            found[path] = "|".join(sorted(known | {kinds.get(type(value), "number")}))
        if isinstance(value, dict):
            for key, item in value.items():
                visit(f"{path}.{key}", item)
        elif isinstance(value, list):
            for item in value:
                visit(f"{path}[]", item)

    visit("", document)
    return found


def _library():
    surface = {}
    for name in sw.__all__:
        thing = getattr(sw, name)
        surface[f"slopewatch.{name}"] = _class(thing) if inspect.isclass(thing) else _member(thing)
        if inspect.isclass(thing):
            surface |= {f"slopewatch.{name}.{key}": v for key, v in _members(thing).items()}
    return surface


def _class(kind):
    bases = [
        base.__name__
        for base in kind.__mro__[1:-1]
        if base.__name__ in sw.__all__ or base.__module__ == "builtins"
    ]
    if kind.__name__ in MADE_BY_THE_LIBRARY or not inspect.isfunction(kind.__init__):
        return {"bases": bases}
    choices = {f.name: _choices(f.type) for f in fields(kind)} if is_dataclass(kind) else {}
    parameters = [
        parameter | ({"choices": choices[name]} if choices.get(name := parameter["name"]) else {})
        for parameter in _parameters(kind)
    ]
    return {"bases": bases, "parameters": parameters}


def _choices(annotation):
    parts = get_args(annotation)
    return [c for part in parts for c in ([part] if isinstance(part, str) else _choices(part))]


def _members(kind):
    members = {field.name: {} for field in fields(kind)} if is_dataclass(kind) else {}
    for base in reversed(kind.__mro__):
        if base.__module__ != "builtins":
            members |= {name: _member(getattr(kind, name)) for name in vars(base)}
    return {name: v for name, v in members.items() if name[0] != "_" or name in PROTOCOLS}


def _member(thing):
    """A field and a property are read alike, so neither promises more than its name."""
    is_callable = inspect.isfunction(thing) or inspect.ismethod(thing)
    return {"parameters": _parameters(thing)} if is_callable else {}


def _parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name.lower().replace("_", " ")}
        | ({} if p.default is p.empty else {"default": repr(p.default)})
        for p in inspect.signature(function).parameters.values()
        if p.name[0] != "_" or p.default is p.empty
    ]


def _commands():
    root = get_command(app_of())
    commands = {"slopewatch": root} | {f"slopewatch {n}": c for n, c in root.commands.items()}
    return {name: {"parameters": list(_flags(command))} for name, command in commands.items()}


def _flags(command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    for p in command.params:
        default = {} if p.required else {"default": json.dumps(p.default, default=str)}
        if p in arguments:
            kind = "argument" if p.nargs == 1 else "arguments"
            yield {"name": f"argument {arguments.index(p) + 1}", "kind": kind, **default}
            continue
        kind = "switch" if p.is_flag else "repeated option" if p.multiple else "option"
        choices = {"choices": p.metavar.split("|")} if "|" in (p.metavar or "") else {}
        name, *aliases = sorted(p.opts, key=lambda flag: not flag.startswith("--"))
        yield {"name": name, "kind": kind, **default, **choices}
        yield from ({"name": a, "kind": f"same as {name}", "default": ""} for a in aliases)
        yield from ({"name": a, "kind": f"not {name}", "default": ""} for a in p.secondary_opts)


def _site_keys(table, prefix):
    options = {"read": sw.ReadOptions, "compare": sw.CompareOptions} if table is SiteFile else {}
    keys = {}
    for name, field in table.model_fields.items():
        keys[prefix + name] = {}
        for kind in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(kind) and issubclass(kind, BaseModel):
                keys |= _site_keys(kind, f"{prefix}{name}.")
    for name, kind in options.items():
        allowed = [field.name for field in fields(kind) if field.name not in NOT_FOR_SITES]
        keys |= {f"{prefix}{name}.{key}": {} for key in allowed}
    return keys


def broken_promises(released, today):
    """A line for each thing that would break a program written against the release."""
    lines = []
    for name, old in released.items():
        if name not in today:
            lines.append(f"{name} has gone")
            continue
        new = today[name]
        faults = [
            f"is no longer a {base}"
            for base in old.get("bases", [])
            if base not in new.get("bases", [])
        ]
        if "parameters" in old and "parameters" in new:
            faults += _broken_calls(old["parameters"], new["parameters"])
        elif "parameters" in old:
            faults.append("can no longer be called")
        elif not old and "parameters" in new:
            faults.append("now has to be called")
        faults += _broken_keys(old.get("keys", {}), new.get("keys", {}))
        lines += [f"{name}: {fault}" for fault in faults]
    return lines


def _broken_calls(released, today):
    old_places, new_places = (
        [p["name"] for p in parameters if p["kind"] in POSITIONAL]
        for parameters in (released, today)
    )
    if new_places[: len(old_places)] != old_places:
        yield f"takes {new_places} by position, not {old_places}"
    unmatched = {parameter["name"]: parameter for parameter in today}
    for old in released:
        name, new = old["name"], unmatched.pop(old["name"], None)
        if new is None:
            yield f"{name} has gone"
            continue
        if new["kind"] != old["kind"] and (old["kind"], new["kind"]) not in WIDENINGS:
            yield f"{name} is {new['kind']}, not {old['kind']}"
        if "default" in old and new.get("default") != old["default"]:
            yield f"{name} no longer defaults to {old['default']}"
        if "choices" in new and (lost := set(old.get("choices", [])) - set(new["choices"])):
            yield f"{name} no longer takes {sorted(lost)}"
    for name, new in unmatched.items():
        if "default" not in new and new["kind"] not in VARIADIC:
            yield f"{name} is new, and not optional"


def _broken_keys(released, today):
    for path, old in released.items():
        if path not in today:
            yield f"{path} has gone"
        elif old != "null" and not set(today[path].split("|")) <= set(old.split("|")):
            yield f"{path} is {today[path]}, not {old}"


def contents_of(path):
    """What the library reads in an output, in figures that tell if a value is wrong or moved."""
    if path.suffix == ".tif":
        read = sw.read_raster(path)
        place = {"grid": [read.left, read.top, read.cell_size, *read.values.shape]}
        columns = {"values": read.values}
    else:
        read, place = sw.read_cloud(path), {}
        columns = dict(zip("xyz", read.xyz.T, strict=True)) | _extra_dimensions(read)
        if read.classification is not None:
            columns["classification"] = read.classification
    return {"crs": read.crs.to_string(), **place} | {k: _figures(v) for k, v in columns.items()}


def _extra_dimensions(cloud):
    """A cloud keeps them packed, so they show only when it is written again."""
    with tempfile.TemporaryDirectory() as folder:
        sw.write_cloud(cloud, Path(folder, "again.las"))
        points = laspy.read(Path(folder, "again.las"))
    return {name: points[name] for name in points.point_format.extra_dimension_names}


def _figures(values):
    values = np.asarray(values, float).ravel()
    places = np.flatnonzero(np.isfinite(values))
    known = values[places]
    by_place = np.average(known, weights=places + 1)
    return [len(values), len(known), known.min(), known.max(), known.mean(), by_place]


if __name__ == "__main__":
    inputs, site = map(Path, sys.argv[1:])
    outputs = sorted(path for path in site.rglob("*") if path.suffix in (".laz", ".tif"))
    record = {
        "declared": declared_surface(),
        "keys": json_surface(inputs),
        "contents": {path.relative_to(site).as_posix(): contents_of(path) for path in outputs},
    }
    print(json.dumps(record))
