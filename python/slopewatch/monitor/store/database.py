"""Runs statements for the rest of the store. Nothing outside the package sees it."""

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal


class Database:
    def __init__(self, connection: sqlite3.Connection) -> None:
        connection.row_factory = sqlite3.Row
        self._connection = connection

    @property
    def in_transaction(self) -> bool:
        return self._connection.in_transaction

    def run(self, statement: str, *values: Any) -> None:
        """Every write goes through here."""
        self._connection.execute(statement, values)

    def put(self, table: str, **values: Any) -> None:
        """Insert a row, or replace the one with its key. Names come from code, never from users."""
        self.run(
            f"INSERT OR REPLACE INTO {table} ({', '.join(values)}) VALUES ({marks(len(values))})",
            *values.values(),
        )

    def rows(self, query: str, *values: Any) -> list[sqlite3.Row]:
        return self._connection.execute(query, values).fetchall()

    def column(self, query: str, *values: Any) -> list[Any]:
        return [row[0] for row in self.rows(query, *values)]

    def value(self, query: str, *values: Any) -> Any:
        """The first column of the first row, or `None` if there is no row."""
        return next(iter(self.column(query, *values)), None)

    @contextmanager
    def transaction(self, mode: Literal["IMMEDIATE", "DEFERRED"] = "IMMEDIATE") -> Iterator[None]:
        if self.in_transaction:
            yield
            return
        self._connection.execute(f"BEGIN {mode}")
        with self._connection:
            yield


def marks(count: int) -> str:
    """Placeholders for so many values."""
    return ", ".join("?" * count)
