"""Polygons and lines from KML and KMZ. GDAL is not used, since it may follow links."""

import math
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element

import shapely
from pyproj import CRS

from ..model.errors import InputError
from .features import Feature
from .limits import as_damage, not_followed
from .xml_tree import xml_tree

MOST_BYTES = 50_000_000  # of KML in a KMZ


def kml_features(path: Path) -> Iterator[Feature]:
    return _features({str(path): path.read_bytes()})


def kmz_features(path: Path) -> Iterator[Feature]:
    with as_damage(path), zipfile.ZipFile(path) as archive:
        members = [
            m for m in archive.infolist() if re.search(r"(?i)(^|/)[^./][^/]*\.kml$", m.filename)
        ]
        if not members:
            raise InputError(f"{path} is an archive with no KML in it; unpack it")
        if sum(member.file_size for member in members) > MOST_BYTES:
            raise InputError(
                f"{path} unpacks to over {MOST_BYTES:,} bytes; export the zones by themselves"
            )
        documents = {}
        for member in members:
            with archive.open(member) as file:  # with a size, no more is ever unpacked
                documents[f"{member.filename} in {path}"] = file.read(member.file_size)
    return _features(documents, [Path(member.filename).name for member in members])


def _features(documents: dict[str, bytes], packed: list[str] | None = None) -> Iterator[Feature]:
    crs = CRS.from_epsg(4326)
    for name, data in documents.items():
        root, lines = xml_tree(data, name, "KML")
        if root.tag not in ("kml", "Document", "Folder", "Placemark"):
            raise InputError(
                f"{name} is XML of the kind <{root.tag}>, not KML; export it as GeoJSON"
            )
        # To pass over a link would be to leave its zones unwatched.
        for link in root.iter("NetworkLink"):
            target = (link.findtext(".//href") or "").strip()
            if ":" in target or Path(target).name not in (packed or ()):
                raise not_followed(f"line {lines[link]} of {name}", target[:200] or "a link")
        for mark in root.iter("Placemark"):
            properties = {e.get("name", ""): e.findtext("value") for e in mark.iter("Data")}
            properties |= {e.get("name", ""): e.text for e in mark.iter("SimpleData")}
            properties |= {"name": title} if (title := mark.findtext("name")) else {}
            shapes = list(_shapes(mark, lines, name))
            yield Feature(shapely.GeometryCollection(shapes), properties, crs)


def _shapes(parent: Element, lines: dict[Element, int], name: str) -> Iterator[shapely.Geometry]:
    """The polygons of one placemark are one zone."""

    def points(element: Element, least: int) -> list[tuple[float, float]]:
        return _points(element, least, name, lines[element])

    polygons, rings = [], set()
    for polygon in parent.iter("Polygon"):
        outer = polygon.findall("outerBoundaryIs/LinearRing/coordinates")
        inner = polygon.findall("innerBoundaryIs/LinearRing/coordinates")
        if len(outer) != 1:
            raise InputError(
                f"the polygon on line {lines[polygon]} of {name} needs one outer boundary"
            )
        polygons.append(shapely.Polygon(points(outer[0], 3), [points(ring, 3) for ring in inner]))
        rings |= {*outer, *inner}
    if polygons:
        yield polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
    for line in parent.iterfind(".//LineString/coordinates"):
        yield shapely.LineString(points(line, 2))
    for ring in parent.iterfind(".//LinearRing/coordinates"):
        if ring not in rings:
            yield shapely.LineString(shapely.LinearRing(points(ring, 3)))


def _points(element: Element, least: int, name: str, line: int) -> list[tuple[float, float]]:
    points = []
    for word in re.finditer(r"[^\s,]+(?:\s*,\s*[^\s,]+)*", element.text or ""):
        try:
            numbers = [float(number) for number in word[0].split(",")]
        except ValueError:
            numbers = [math.nan]
        if len(numbers) not in (2, 3) or not (abs(numbers[0]) <= 360 and abs(numbers[1]) <= 90):
            line += word.string.count("\n", 0, word.start())
            raise InputError(
                f"line {line} of {name} has the point {word[0][:60]!r}, but KML takes "
                "longitude,latitude in degrees, with decimal points"
            )
        points.append((numbers[0], numbers[1]))
    if len(points) < least:
        raise InputError(f"line {line} of {name} has {len(points)} points, but needs {least}")
    return points
