"""All that can be worked out again from the scans' ground: events, patches, readings, forecasts."""

import json
from collections.abc import Iterable
from dataclasses import asdict, replace
from sqlite3 import Row
from typing import TYPE_CHECKING, NamedTuple

from .database import Database
from .records import Estimate, Movement, Patch, Point, Reading, Scan, StoredEvent, StoredForecast

if TYPE_CHECKING:  # an idle run loads no numerical library
    import numpy as np
    from numpy.typing import NDArray

MEMBER_TYPE = "<u4"
IS_WATCHED = "subject NOT IN (SELECT name FROM patches WHERE ended IS NOT NULL)"


class Outline(NamedTuple):
    """A patch's rows of the baseline's core points, and the plots that its movement is read on."""

    name: str
    cores: "NDArray[np.integer]"
    gauge: "NDArray[np.integer] | None"


class Results:
    def __init__(self, database: Database) -> None:
        self._database = database

    def clear(self) -> None:
        for table in ("events", "patches", "readings", "forecasts"):
            self._database.run(f"DELETE FROM {table}")

    def events_of(self, scan: Scan) -> list[StoredEvent]:
        """The largest first."""
        query = "SELECT * FROM events WHERE scan = ? ORDER BY abs(volume) DESC"
        return [_event(row) for row in self._database.rows(query, scan.digest)]

    def events_by_time(self) -> list[tuple[float, StoredEvent]]:
        """Each with the time of its scan, and a scan's largest first."""
        rows = self._database.rows(
            "SELECT time, events.* FROM events JOIN scans ON scan = digest "
            "ORDER BY time, abs(volume) DESC"
        )
        return [(row["time"], _event(row)) for row in rows]

    def replace_events(self, scan: Scan, events: Iterable[StoredEvent]) -> None:
        self._database.run("DELETE FROM events WHERE scan = ?", scan.digest)
        for event in events:
            x, y, z = event.centre
            self._database.put(
                "events",
                scan=event.scan,
                x=x,
                y=y,
                z=z,
                radius=event.radius,
                volume=event.volume,
                volume_error=event.volume_error,
                details=json.dumps(event.details),
            )

    def patch(self, name: str) -> Patch | None:
        """`None` for a zone."""
        query = (
            "SELECT found_in, centre, area, fell, ended, only_bulges FROM patches WHERE name = ?"
        )
        for row in self._database.rows(query, name):
            found_in, centre, *rest = row
            return Patch(name, found_in, tuple(json.loads(centre)), *rest)
        return None

    def outlines(self) -> list[Outline]:
        """Of the patches that are watched, the oldest first."""
        import numpy as np

        rows = self._database.rows(
            "SELECT name, cores, gauge FROM patches WHERE ended IS NULL ORDER BY length(name), name"
        )
        return [
            Outline(
                name, np.frombuffer(cores, MEMBER_TYPE), gauge and np.frombuffer(gauge, MEMBER_TYPE)
            )
            for name, cores, gauge in rows
        ]

    def put_patch(self, patch: Patch, outline: Outline) -> None:
        centre = json.dumps(patch.centre)
        cores, gauge = (
            None if rows is None else rows.astype(MEMBER_TYPE).tobytes() for rows in outline[1:]
        )
        self._database.put(
            "patches", **asdict(patch) | {"centre": centre}, cores=cores, gauge=gauge
        )
        self._database.put("patch_names", name=patch.name, centre=centre)

    def end_patch(self, name: str, reason: str) -> None:
        """Its readings stay."""
        self._database.run("UPDATE patches SET ended = ? WHERE name = ?", reason, name)
        self.replace_forecast(name, None)

    def forget_patch(self, name: str) -> None:
        """One that nobody has heard of, so that its name is free again."""
        for table, column in (
            ("patches", "name"),
            ("patch_names", "name"),
            ("readings", "subject"),
        ):
            self._database.run(f"DELETE FROM {table} WHERE {column} = ?", name)

    def mark_fallen(self, name: str, when: float) -> None:
        self._database.run("UPDATE patches SET fell = ? WHERE name = ?", when, name)

    def mark_bulging(self, name: str, only_bulges: bool) -> None:
        self._database.run("UPDATE patches SET only_bulges = ? WHERE name = ?", only_bulges, name)

    def patch_names(self) -> dict[str, Point]:
        """Every name that was ever given, with its place. These outlive `clear`."""
        rows = self._database.rows("SELECT * FROM patch_names ORDER BY length(name), name")
        return {row["name"]: tuple(json.loads(row["centre"])) for row in rows}

    def subjects(self, with_ended: bool = False) -> list[str]:
        """The zones and patches that have a reading, in order of name."""
        return self._database.column(
            f"SELECT DISTINCT subject FROM readings WHERE ? OR {IS_WATCHED} ORDER BY subject",
            with_ended,
        )

    def subjects_in(self, scan: Scan) -> list[str]:
        query = f"SELECT subject FROM readings WHERE scan = ? AND {IS_WATCHED} ORDER BY subject"
        return self._database.column(query, scan.digest)

    def readings_of(self, subject: str, newest: int | None = None) -> list[Reading]:
        """In order of time: all, or only so many of the newest."""
        rows = self._database.rows(
            "SELECT * FROM readings WHERE subject = ? ORDER BY time DESC, scan LIMIT ?",
            subject,
            -1 if newest is None else newest,
        )
        return [_reading(row) for row in reversed(rows)]

    def reading_in(self, subject: str, digest: str) -> Reading | None:
        query = "SELECT * FROM readings WHERE subject = ? AND scan = ?"
        return next(map(_reading, self._database.rows(query, subject, digest)), None)

    def put_reading(self, reading: Reading) -> None:
        movement = reading.movement and json.dumps(vars(reading.movement))
        self._database.put("readings", **vars(reading) | {"movement": movement})

    def forecasts(self) -> list[StoredForecast]:
        return [StoredForecast(**row) for row in self._database.rows("SELECT * FROM forecasts")]

    def forecast_of(self, subject: str) -> StoredForecast | None:
        rows = self._database.rows("SELECT * FROM forecasts WHERE subject = ?", subject)
        return StoredForecast(**rows[0]) if rows else None

    def replace_forecast(self, subject: str, forecast: StoredForecast | None) -> None:
        self._database.run("DELETE FROM forecasts WHERE subject = ?", subject)
        if forecast:
            self._database.put("forecasts", **asdict(forecast))


def _reading(row: Row) -> Reading:
    movement = None
    if kept := row["movement"] and json.loads(row["movement"]):
        rates = {name: kept[name] and Estimate(*kept[name]) for name in ("speed", "acceleration")}
        movement = Movement(**kept | rates | {"vector": tuple(kept["vector"])})
    return replace(Reading(**row), movement=movement)


def _event(row: Row) -> StoredEvent:
    return StoredEvent(
        scan=row["scan"],
        centre=(row["x"], row["y"], row["z"]),
        radius=row["radius"],
        volume=row["volume"],
        volume_error=row["volume_error"],
        details=json.loads(row["details"]),
    )
