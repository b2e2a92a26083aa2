"""The site's state, in SQLite. Times are seconds since 1970, UTC."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..model.errors import InputError, SlopewatchError

# One script for each schema version. A released script never changes; add another.
MIGRATIONS = [
    """
    CREATE TABLE settings (key TEXT PRIMARY KEY, value);
    CREATE TABLE files (
        name TEXT PRIMARY KEY, size INTEGER NOT NULL, modified_ns INTEGER NOT NULL,
        digest TEXT NOT NULL);
    CREATE TABLE scans (
        digest TEXT PRIMARY KEY, name TEXT NOT NULL, time REAL NOT NULL, time_source TEXT NOT NULL,
        arrived REAL NOT NULL,
        state TEXT NOT NULL CHECK (state IN ('pending', 'waiting', 'accepted', 'rejected')),
        reason TEXT, is_filtered INTEGER NOT NULL DEFAULT 0,
        matrix TEXT, alignment_error REAL, coverage REAL, previous TEXT);
    CREATE INDEX scans_by_time ON scans (state, time, name);
    CREATE TABLE events (
        scan TEXT NOT NULL, x REAL, y REAL, z REAL, radius REAL, volume REAL, volume_error REAL,
        details TEXT NOT NULL);
    CREATE INDEX events_by_scan ON events (scan);
    CREATE TABLE patches (name TEXT PRIMARY KEY, found_in TEXT NOT NULL, centre TEXT NOT NULL,
        area REAL NOT NULL, cores BLOB NOT NULL);
    CREATE TABLE readings (
        subject TEXT NOT NULL, scan TEXT NOT NULL, time REAL NOT NULL, coverage REAL NOT NULL,
        displacement REAL, displacement_error REAL, volume REAL, volume_error REAL,
        PRIMARY KEY (subject, scan));
    CREATE INDEX readings_by_time ON readings (subject, time);
    CREATE TABLE forecasts (subject TEXT PRIMARY KEY, as_of REAL NOT NULL, failure REAL NOT NULL,
        earliest REAL NOT NULL, latest REAL NOT NULL, readings INTEGER NOT NULL);
    CREATE TABLE conditions (rule TEXT, subject TEXT, level TEXT NOT NULL, message TEXT NOT NULL,
        PRIMARY KEY (rule, subject));
    CREATE TABLE reported_events (x REAL, y REAL, z REAL, radius REAL, volume REAL,
        after REAL, until REAL);
    CREATE TABLE alerts (
        id INTEGER PRIMARY KEY, raised REAL NOT NULL, epoch REAL, rule TEXT NOT NULL,
        subject TEXT NOT NULL, level TEXT NOT NULL, message TEXT NOT NULL,
        is_printed INTEGER NOT NULL DEFAULT 0, is_delivered INTEGER NOT NULL DEFAULT 0);
    CREATE TABLE deliveries (alert INTEGER NOT NULL, channel TEXT NOT NULL, delivered REAL NOT NULL,
        PRIMARY KEY (alert, channel));
    """,
]
FILE_NAME = "monitor.sqlite"

Row = sqlite3.Row


class Store:
    def __init__(self, connection: sqlite3.Connection) -> None:
        self._connection = connection

    def run(self, statement: str, *values: Any) -> int:
        """Returns how many rows changed."""
        return self._connection.execute(statement, values).rowcount

    def all(self, query: str, *values: Any) -> list[Row]:
        return self._connection.execute(query, values).fetchall()

    def one(self, query: str, *values: Any) -> Row | None:
        return next(iter(self.all(query, *values)), None)

    def put(self, table: str, **values: Any) -> None:
        """Insert a row, or replace the one with its key. Names come from code, never from users."""
        marks = ", ".join("?" * len(values))
        self.run(
            f"INSERT OR REPLACE INTO {table} ({', '.join(values)}) VALUES ({marks})",
            *values.values(),
        )

    def __getitem__(self, key: str) -> Any:
        row = self.one("SELECT value FROM settings WHERE key = ?", key)
        return row and row["value"]

    def __setitem__(self, key: str, value: Any) -> None:
        self.put("settings", key=key, value=value)

    @contextmanager
    def transaction(self, mode: str = "IMMEDIATE") -> Iterator[None]:
        """All of it is stored, or none. Inside another, it is part of that one."""
        if self._connection.in_transaction:
            yield
            return
        self._connection.execute(f"BEGIN {mode}")
        with self._connection:
            yield

    def scans(self, *states: str) -> list[Row]:
        """In order of acquisition."""
        marks = ", ".join("?" * len(states))
        return self.all(
            f"SELECT * FROM scans WHERE state IN ({marks}) ORDER BY time, name", *states
        )

    def scan(self, digest: str | None) -> Row | None:
        return self.one("SELECT * FROM scans WHERE digest = ?", digest)

    def forget_results(self, retry_rejected: bool = True) -> None:
        """Everything that can be worked out again. Alerts and what they reported stay."""
        with self.transaction():
            for table in ("events", "patches", "readings", "forecasts"):
                self.run(f"DELETE FROM {table}")
            self.run(
                "UPDATE scans SET state = 'pending', reason = NULL, previous = NULL WHERE "
                "is_filtered AND (? OR state = 'accepted')",
                retry_rejected,
            )
            self["baseline"], self["is_stale"] = None, True


@contextmanager
def open_store(folder: Path, create: bool = True) -> Iterator[Store]:
    """Open the store and bring it up to date. Without `create`, a missing one is an empty one."""
    path = folder / FILE_NAME
    try:
        connection = sqlite3.connect(
            path if create or path.exists() else ":memory:", timeout=60, isolation_level=None
        )
        try:
            connection.row_factory = Row
            _migrate(connection, path)
            yield Store(connection)
        finally:
            connection.close()
    except sqlite3.Error as error:
        raise SlopewatchError(f"cannot use the store {path}: {error}") from error


def _migrate(connection: sqlite3.Connection, path: Path) -> None:
    store = Store(connection)

    def version() -> int:
        return int(store.all("PRAGMA user_version")[0][0])

    if version() > len(MIGRATIONS):
        raise InputError(f"{path} was made by a newer slopewatch; upgrade to open it")
    if version() < len(MIGRATIONS):
        with store.transaction():
            for script in MIGRATIONS[version() :]:  # asked again, now that nobody else can write
                for statement in script.split(";"):
                    store.run(statement)
            store.run(f"PRAGMA user_version = {len(MIGRATIONS)}")
