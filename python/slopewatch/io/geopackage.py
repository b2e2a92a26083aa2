"""Looks into a GeoPackage, which is an SQLite file, before GDAL is given it."""

import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from ..model.errors import InputError
from .limits import cut_off, not_followed


def has_coverage(path: Path) -> bool:
    """A GeoPackage may hold only polygons."""
    with suppress(sqlite3.Error), closing(_database_of(path)) as database:
        kinds = {kind for (kind,) in database.execute("SELECT data_type FROM gpkg_contents")}
        return bool(kinds & {"2d-gridded-coverage", "tiles"})
    return True


def _database_of(path: Path) -> sqlite3.Connection:
    """Opened so that nothing is written beside it."""
    return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)


def check_geopackage(path: Path, name: str) -> None:
    """A virtual table can stand for any source at all."""
    try:
        with closing(_database_of(path)) as database:
            [(application,)] = database.execute("PRAGMA application_id")
            tables = database.execute("SELECT sql FROM sqlite_master WHERE rootpage = 0").fetchall()
    except sqlite3.Error as error:
        raise cut_off(Path(name), str(error)) from None
    if application >> 16 != int.from_bytes(b"GP"):
        raise InputError(f"{name} is a database, but no GeoPackage; export it as one")
    is_own = r'(?is)CREATE (VIEW|TRIGGER) .*|CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING rtree ?\(.*'
    if not all(re.fullmatch(is_own, str(sql)) for (sql,) in tables):
        raise not_followed(name, "a virtual table")
