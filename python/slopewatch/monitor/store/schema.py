"""The store's tables, and how an older store is brought up to date."""

from pathlib import Path

from ...model.errors import InputError
from .database import Database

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
    """
    ALTER TABLE readings ADD COLUMN covered REAL NOT NULL DEFAULT 0;
    ALTER TABLE readings ADD COLUMN movement TEXT;
    ALTER TABLE patches ADD COLUMN gauge BLOB;
    ALTER TABLE patches ADD COLUMN fell REAL;
    ALTER TABLE patches ADD COLUMN ended TEXT;
    ALTER TABLE patches ADD COLUMN only_bulges INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE patch_names (name TEXT PRIMARY KEY, centre TEXT NOT NULL);
    INSERT INTO patch_names SELECT name, centre FROM patches;
    ALTER TABLE forecasts ADD COLUMN onset REAL;
    ALTER TABLE forecasts ADD COLUMN exponent REAL NOT NULL DEFAULT 2;
    ALTER TABLE forecasts ADD COLUMN is_survived INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE acknowledgements (time REAL NOT NULL, epoch REAL, note TEXT, of TEXT NOT NULL);
    ALTER TABLE alerts ADD COLUMN stands INTEGER NOT NULL DEFAULT 0;
    ALTER TABLE alerts ADD COLUMN acknowledged REAL;
    CREATE INDEX alerts_by_rule ON alerts (rule, subject);
    UPDATE alerts SET stands = 1 WHERE id IN (
        SELECT max(id) FROM alerts JOIN conditions USING (rule, subject, level)
        WHERE rule = 'rockfall' AND level = 'alarm');
    """,
    """
    ALTER TABLE scans ADD COLUMN time_doubt TEXT;
    UPDATE scans SET time_doubt = 'that may be when it was exported or copied'
        WHERE time_source IN ('header', 'modification time');
    ALTER TABLE files ADD COLUMN passed_over TEXT;
    CREATE INDEX files_by_digest ON files (digest);
    """,
]


def migrate(database: Database, path: Path) -> None:
    def version() -> int:
        return int(database.value("PRAGMA user_version"))

    if version() > len(MIGRATIONS):
        raise InputError(f"{path} was made by a newer slopewatch; upgrade to open it")
    if version() < len(MIGRATIONS):
        with database.transaction():
            for script in MIGRATIONS[version() :]:  # asked again, now that nobody else can write
                for statement in script.split(";"):
                    database.run(statement)
            database.run(f"PRAGMA user_version = {len(MIGRATIONS)}")
