"""All that can be worked out again from the scans' ground: events, patches, readings, forecasts."""

import json
from collections.abc import Iterable
from dataclasses import asdict
from sqlite3 import Row
from typing import TYPE_CHECKING

from .database import Database
from .records import Patch, Reading, Scan, StoredEvent, StoredForecast

if TYPE_CHECKING:  # an idle run loads no numerical library
    import numpy as np
    from numpy.typing import NDArray

MEMBER_TYPE = "<u4"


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

    def events_exceeding(self, share: float, volume: float) -> list[StoredEvent]:
        """Those of more than this share of a volume, and of its sign."""
        query = "SELECT * FROM events WHERE volume / ? > ?"
        return [_event(row) for row in self._database.rows(query, volume, share)]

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
        query = "SELECT found_in, centre, area FROM patches WHERE name = ?"
        for row in self._database.rows(query, name):
            return Patch(name, row["found_in"], tuple(json.loads(row["centre"])), row["area"])
        return None

    def patch_members(self) -> "dict[str, NDArray[np.uint32]]":
        """Each patch's rows of the baseline's core points, in order of name."""
        import numpy as np

        rows = self._database.rows("SELECT name, cores FROM patches ORDER BY name")
        return {row["name"]: np.frombuffer(row["cores"], MEMBER_TYPE) for row in rows}

    def replace_patch(self, patch: Patch, members: "NDArray[np.uint32]") -> None:
        """Readings under its name go, since they were of other ground."""
        self._database.put(
            "patches",
            name=patch.name,
            found_in=patch.found_in,
            centre=json.dumps(patch.centre),
            area=patch.area,
            cores=members.astype(MEMBER_TYPE).tobytes(),
        )
        self._database.run("DELETE FROM readings WHERE subject = ?", patch.name)

    def subjects(self) -> list[str]:
        """The zones and patches that have a reading, in order of name."""
        return self._database.column("SELECT DISTINCT subject FROM readings ORDER BY subject")

    def subjects_in(self, scan: Scan) -> list[str]:
        query = "SELECT subject FROM readings WHERE scan = ? ORDER BY subject"
        return self._database.column(query, scan.digest)

    def readings_of(self, subject: str, newest: int | None = None) -> list[Reading]:
        """In order of time: all, or only so many of the newest."""
        rows = self._database.rows(
            "SELECT * FROM readings WHERE subject = ? ORDER BY time DESC, scan LIMIT ?",
            subject,
            -1 if newest is None else newest,
        )
        return [Reading(**row) for row in reversed(rows)]

    def put_reading(self, reading: Reading) -> None:
        self._database.put("readings", **asdict(reading))

    def forecasts(self) -> list[StoredForecast]:
        return [StoredForecast(**row) for row in self._database.rows("SELECT * FROM forecasts")]

    def forecast_of(self, subject: str) -> StoredForecast | None:
        rows = self._database.rows("SELECT * FROM forecasts WHERE subject = ?", subject)
        return StoredForecast(**rows[0]) if rows else None

    def replace_forecast(self, subject: str, forecast: StoredForecast | None) -> None:
        self._database.run("DELETE FROM forecasts WHERE subject = ?", subject)
        if forecast:
            self._database.put("forecasts", **asdict(forecast))


def _event(row: Row) -> StoredEvent:
    return StoredEvent(
        scan=row["scan"],
        centre=(row["x"], row["y"], row["z"]),
        radius=row["radius"],
        volume=row["volume"],
        volume_error=row["volume_error"],
        details=json.loads(row["details"]),
    )
