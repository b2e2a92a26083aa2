"""The site's state, in SQLite. This package holds the only SQL, and hands out typed records."""

import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from pathlib import Path

from ...model.errors import SlopewatchError
from .alerts import Alerts
from .database import Database
from .results import Results
from .scans import Files, Scans
from .schema import migrate
from .settings import Settings

FILE_NAME = "monitor.sqlite"

DAMAGED = sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB


class DamagedStoreError(SlopewatchError):
    """The file is no longer a database."""


class Store:
    """Outside a transaction, each write is stored at once."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self.settings = Settings(database)
        self.files = Files(database)
        self.scans = Scans(database)
        self.results = Results(database)
        self.alerts = Alerts(database)

    def transaction(self) -> AbstractContextManager[None]:
        """All of it is stored, or none. Inside another, it is part of that one."""
        return self._database.transaction()

    def snapshot(self) -> AbstractContextManager[None]:
        """All that is read inside is of one moment, even while a run is at work."""
        return self._database.transaction("DEFERRED")

    def forget_results(self, retry_rejected: bool = True) -> None:
        """Everything that can be worked out again. Alerts and what they reported stay."""
        with self.transaction():
            self.results.clear()
            self.scans.start_over(retry_rejected)
            self.settings.baseline = self.settings.totals = None
            self.settings.overview = self.settings.riders = self.settings.cover_volume = None
            self.settings.is_stale = True


def is_damage(error: BaseException) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF in DAMAGED


@contextmanager
def open_store(folder: Path, create: bool = True) -> Iterator[Store]:
    """Open the store and bring it up to date. Without `create`, a missing one is an empty one."""
    path = folder / FILE_NAME
    try:
        connection = sqlite3.connect(
            path if create or path.exists() else ":memory:", timeout=60, isolation_level=None
        )
        with closing(connection):
            database = Database(connection)
            migrate(database, path)
            yield Store(database)
    except sqlite3.Error as error:
        if is_damage(error):
            raise DamagedStoreError(
                f"the store {path} is damaged: {error}; monitor sets it aside and rebuilds it"
            ) from error
        raise SlopewatchError(f"cannot use the store {path}: {error}") from error
