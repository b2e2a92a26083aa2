"""Polygons and lines from GeoJSON."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import shapely
from pyproj import CRS

from ..model.crs import parse
from ..model.errors import InputError
from .features import Feature
from .text import decode
from .xml_tree import MOST_NESTING

STRING_OR_BRACKET = re.compile(r'"(?:[^"\\]++|\\.)*+"?|[][{}]', re.DOTALL)


def geojson_features(path: Path) -> Iterator[Feature]:
    document = _document(path)
    if not isinstance(document, dict):
        raise InputError(f"{path} is not valid GeoJSON: it must be one object, in braces")
    place = "its crs"
    try:
        crs = _crs_of(path, document.get("crs") or {})
        place = "its features"
        for number, feature in enumerate(document.get("features", [document]), 1):
            place = f"feature {number}"
            if geometry := feature.get("geometry", feature):
                if not isinstance(geometry.get("type"), str):
                    raise ValueError("it has no geometry with a type")
                properties = {"id": feature.get("id")} | (feature.get("properties") or {})
                yield Feature(shapely.geometry.shape(geometry), properties, crs)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"{path} is not valid GeoJSON: {place} lacks {error}") from None
    except (
        AttributeError,
        LookupError,
        OverflowError,
        TypeError,
        ValueError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(f"{path} is not valid GeoJSON, in {place}: {error}") from None


def _document(path: Path) -> Any:
    text, depth = decode(path.read_bytes()).lstrip("\ufeff").rstrip("\x1a\0 \t\r\n"), 0
    for token in STRING_OR_BRACKET.finditer(text):
        depth += (token[0] in "[{") - (token[0] in "]}")
        if depth > MOST_NESTING:
            line = text.count("\n", 0, token.start()) + 1
            raise InputError(
                f"{path} is not valid GeoJSON: line {line} is nested more than {MOST_NESTING} "
                "deep; export it again"
            )
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is not valid GeoJSON: {error.msg.removesuffix(' at')} on line {error.lineno}"
        ) from None
    except ValueError:
        raise InputError(f"{path} is not valid GeoJSON: a number has too many digits") from None


def _crs_of(path: Path, member: Any) -> CRS | None:
    """A link is never followed, but most spell out their code."""
    properties = {"name": member} if isinstance(member, str) else member.get("properties") or {}
    linked = re.search(r"(?i)epsg\W+(?:0/)?(\d+)", str(properties.get("href", "")))
    code = linked[1] if linked else properties.get("code")
    name = properties.get("name") or (code and f"EPSG:{code}")
    try:
        return parse(name or None)
    except InputError:
        raise InputError(f"{path} names the CRS {name!r}, which is not known; correct it") from None
