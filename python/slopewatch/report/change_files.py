"""Writes a comparison's files."""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..change.feature_files import BODY_COLUMNS, EVENT_COLUMNS, features_csv, features_geojson
from ..change.motion_files import motion_cloud, write_motion_map
from ..change.profiles import profiles_csv
from ..change.result import Change, details_of
from ..change.volumes import histogram
from ..io.atomic import together, write_bytes, write_text
from ..io.clouds import write_cloud
from ..io.cog import write_raster
from ..io.text import csv_text
from ..model.raster import Raster
from ..model.source import provenance_of
from ..runtime.threads import meanwhile
from .pages import render_change, render_cloud
from .pictures import pictures_of
from .view import view_of

OPTIONAL = (
    "bodies.csv",
    "bodies.geojson",
    "change.laz",
    "cloud.html",
    "ddem.png",
    "detectable.png",
    "detectable.tif",
    "face.png",
    "histogram.png",
    "magnitude_frequency.png",
    "motion.laz",
    "motion.png",
    "motion.tif",
    "profiles.csv",
    "profiles.png",
    "report.html",
    "zones.csv",
)


def write_change(change: Change, folder: str | PathLike[str]) -> None:
    """Write every product of a comparison, all or none."""
    with together():
        write_products(change, Path(folder), with_cloud=True)


def write_products(change: Change, folder: Path, with_cloud: bool) -> None:
    """Compressing leaves the interpreter free to draw. Only one thread at a time writes files."""
    with meanwhile(partial(write_measurements, change, folder)):
        view_of(change)
    write_report(change, folder, with_cloud)


def write_measurements(change: Change, folder: Path) -> None:
    inputs = provenance_of(change.difference).inputs
    kept = {path.resolve() for path in inputs}
    with together(
        outdated=[folder / name for name in OPTIONAL if (folder / name).resolve() not in kept]
    ):
        for name, raster in (
            ("ddem", change.difference),
            ("lod", change.lod),
            ("significant", change.significant),
        ):
            write_raster(raster, folder / f"{name}.tif")
        if detectable := _detectable_map(change):
            write_raster(detectable, folder / "detectable.tif")
        if change.points:
            write_cloud(change.points, folder / "change.laz")
        if change.motion and (movement := details_of(change).movement):
            write_cloud(motion_cloud(change.motion, change.difference), folder / "motion.laz")
            grids = details_of(change).heights.grids
            write_motion_map(movement, grids, change.difference, folder / "motion.tif")
        for name, text in _texts(change):
            write_text(folder / name, text, inputs)


def write_report(change: Change, folder: Path, with_cloud: bool) -> None:
    inputs, view = provenance_of(change.difference).inputs, view_of(change)
    with_cloud = with_cloud and view["cloud"] is not None
    for name, picture in pictures_of(change).items():
        write_bytes(folder / f"{name}.png", picture, inputs)
    if with_cloud:
        write_text(
            folder / "cloud.html",
            render_cloud(" to ".join(change.summary["epochs"]), view["cloud"]),
            inputs,
        )
    write_text(folder / "report.html", render_change(view, with_cloud), inputs)


def _detectable_map(change: Change) -> Raster | None:
    """Between clouds, that is an attribute of the points instead."""
    verdict = details_of(change).verdict
    if not (layout := verdict.layout):
        return None
    cells = verdict.sensitivity.smallest.reshape(layout.rows, layout.columns).astype(float)
    if layout != details_of(change).heights.grids.layout:  # an offset was taken out
        own = np.meshgrid(*details_of(change).heights.grids.layout.centres())
        cells = layout.sample(cells, *own)
    return replace(change.difference, values=cells)


def _texts(change: Change) -> Iterator[tuple[str, str]]:
    summary, details = change.summary, details_of(change)
    crs, history = change.difference.crs, provenance_of(change.difference).as_json()
    tables = {"events": EVENT_COLUMNS} | ({"bodies": BODY_COLUMNS} if change.motion else {})
    for name, columns in tables.items():
        yield f"{name}.csv", features_csv(summary[name], columns)
        yield f"{name}.geojson", features_geojson(summary[name], columns, crs, history)
    classes = [{"slope_deg": [0, 90], **summary["statistics"]}, *summary["by_slope"]]
    yield (
        "statistics.csv",
        _table(
            [
                {"slope_from_deg": c["slope_deg"][0], "slope_to_deg": c["slope_deg"][1]} | c
                for c in classes
            ]
        ),
    )
    edges, counts = histogram(details.heights.difference)
    rows = zip(
        edges[:-1].round(6).tolist(), edges[1:].round(6).tolist(), counts.tolist(), strict=True
    )
    yield "histogram.csv", csv_text(["from_m", "to_m", "cells"], rows)
    if summary["zones"]:
        raw = [
            {f"raw_{name}": value for name, value in zone["raw_volume"].items()}
            for zone in summary["zones"]
        ]
        yield (
            "zones.csv",
            _table(
                [
                    {"zone": z["name"]} | z["volume"] | r | z["statistics"] | _totals(z)
                    for z, r in zip(summary["zones"], raw, strict=True)
                ]
            ),
        )
    if details.profiles:
        yield "profiles.csv", profiles_csv(details.profiles)
    yield "summary.json", json.dumps(summary, indent=1, allow_nan=False)


def _totals(zone: dict[str, Any]) -> dict[str, Any]:
    areas = {key: zone["detectable"][key] for key in ("judged_m2", "unjudged_m2")}
    return {f"total_{key}": value for key, value in zone["total"].items()} | areas


def _table(records: list[dict[str, Any]]) -> str:
    columns = [name for name, value in records[0].items() if not isinstance(value, list)]
    return csv_text(columns, [[record[name] for name in columns] for record in records])
