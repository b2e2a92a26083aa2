"""What the inbox has held, and what became of each scan."""

import json
from dataclasses import asdict
from typing import Any

from .database import Database, marks
from .records import Dated, Duplicate, InboxFile, Matrix, Scan, State


class Files:
    def __init__(self, database: Database) -> None:
        self._database = database

    def known(self) -> list[InboxFile]:
        return [InboxFile(**row) for row in self._database.rows("SELECT * FROM files")]

    def names_of(self, scan: Scan) -> list[str]:
        """Its own, and those of its copies."""
        return self._database.column("SELECT name FROM files WHERE digest = ?", scan.digest)

    def duplicates(self) -> list[Duplicate]:
        """By name."""
        rows = self._database.rows(
            "SELECT f.name, s.name FROM files f JOIN scans s USING (digest) "
            "WHERE f.name != s.name ORDER BY 1"
        )
        return [Duplicate(*row) for row in rows]

    def passed_over(self) -> list[InboxFile]:
        query = "SELECT * FROM files WHERE passed_over IS NOT NULL ORDER BY name"
        return [InboxFile(**row) for row in self._database.rows(query)]

    def remove(self, name: str) -> None:
        self._database.run("DELETE FROM files WHERE name = ?", name)

    def note(self, file: InboxFile) -> None:
        self._database.put("files", **asdict(file))

    def forget(self, scan: Scan) -> None:
        """Its files will be taken for new arrivals."""
        self._database.run("DELETE FROM files WHERE digest = ?", scan.digest)


class Scans:
    def __init__(self, database: Database) -> None:
        self._database = database

    def find(self, digest: str) -> Scan | None:
        return next(iter(self._select("WHERE digest = ?", digest)), None)

    def get(self, digest: str) -> Scan:
        """A scan that is known to be there."""
        scan = self.find(digest)
        assert scan is not None
        return scan

    def every(self) -> list[Scan]:
        return self._select("")

    def in_state(self, *states: State) -> list[Scan]:
        """In order of acquisition."""
        return self._select(f"WHERE state IN ({marks(len(states))}) ORDER BY time, name", *states)

    def newest_accepted(self, count: int) -> list[Scan]:
        """The newest first."""
        return self._select("WHERE state = 'accepted' ORDER BY time DESC LIMIT ?", count)

    def neighbours_of(self, scan: Scan) -> list[Scan]:
        """The accepted ones just before and just after it."""
        clause = "WHERE state = 'accepted' AND (time, name) {0} (?, ?) ORDER BY time {1}, name {1}"
        sides = clause.format("<", "DESC"), clause.format(">=", "ASC")
        return [found for side in sides for found in self._select(f"{side} LIMIT 1", *scan.order)]

    def with_guessed_times(self) -> set[str]:
        """Their digests."""
        return set(self._database.column("SELECT digest FROM scans WHERE time_doubt IS NOT NULL"))

    def eventful(self) -> list[Scan]:
        """Those whose step had an event, or that may show a collapse."""
        return self._select(
            "WHERE digest IN (SELECT scan FROM events) "
            "OR time IN (SELECT epoch FROM alerts WHERE rule = 'collapse')"
        )

    def superseded_by(self, name: str, taken: float) -> list[Scan]:
        """Those of this name that were taken at the same time, or could never be read."""
        return self._select("WHERE name = ? AND (time = ? OR NOT is_filtered)", name, taken)

    def counts(self) -> dict[State, int]:
        """Of the states that have any."""
        rows = self._database.rows("SELECT state, count(*) AS count FROM scans GROUP BY state")
        return {row["state"]: row["count"] for row in rows}

    def add(self, digest: str, name: str, dated: Dated, arrived: float) -> None:
        self._database.put(
            "scans",
            digest=digest,
            name=name,
            time=dated.time,
            time_source=dated.source,
            time_doubt=dated.doubt,
            arrived=arrived,
            state="pending",
        )

    def remove(self, scan: Scan) -> None:
        self._database.run("DELETE FROM scans WHERE digest = ?", scan.digest)

    def redate(self, scan: Scan, dated: Dated) -> Scan:
        """Returns the scan as it now stands."""
        self._update(scan.digest, time=dated.time, time_source=dated.source, time_doubt=dated.doubt)
        return self.get(scan.digest)

    def mark_filtered(self, scan: Scan, is_filtered: bool = True) -> None:
        self._update(scan.digest, is_filtered=is_filtered)

    def put_off(self, scan: Scan, reason: str) -> None:
        """It waits until `resume_waiting`."""
        self._update(scan.digest, state="waiting", reason=reason)

    def reject(self, digest: str, reason: str) -> Scan:
        """Returns the scan as it now stands."""
        self._update(digest, state="rejected", reason=reason)
        return self.get(digest)

    def accept(self, scan: Scan, matrix: Matrix, alignment_error: float, coverage: float) -> Scan:
        """Returns the scan as it now stands."""
        self._update(
            scan.digest,
            state="accepted",
            reason=None,
            matrix=json.dumps(matrix),
            alignment_error=alignment_error,
            coverage=round(coverage, 4),
        )
        return self.get(scan.digest)

    def set_previous(self, scan: Scan, previous: Scan) -> None:
        self._update(scan.digest, previous=previous.digest)

    def resume_waiting(self) -> None:
        self._database.run("UPDATE scans SET state = 'pending' WHERE state = 'waiting'")

    def retry_after(self, scan: Scan) -> None:
        """Rejected scans that were taken later, and whose ground was kept, are pending again."""
        self._database.run(
            "UPDATE scans SET state = 'pending' "
            "WHERE state = 'rejected' AND is_filtered AND time > ?",
            scan.time,
        )

    def start_over(self, retry_rejected: bool) -> None:
        """Accepted scans are pending again; if asked, so is any other whose ground was kept."""
        self._database.run(
            "UPDATE scans SET state = 'pending', reason = NULL, previous = NULL "
            "WHERE is_filtered AND (? OR state = 'accepted')",
            retry_rejected,
        )

    def _update(self, digest: str, **values: Any) -> None:
        columns = ", ".join(f"{column} = ?" for column in values)
        self._database.run(f"UPDATE scans SET {columns} WHERE digest = ?", *values.values(), digest)

    def _select(self, clauses: str, *values: Any) -> list[Scan]:
        return [
            Scan(
                digest=row["digest"],
                name=row["name"],
                time=row["time"],
                time_source=row["time_source"],
                time_doubt=row["time_doubt"],
                arrived=row["arrived"],
                state=row["state"],
                reason=row["reason"],
                is_filtered=bool(row["is_filtered"]),
                matrix=row["matrix"] and tuple(map(tuple, json.loads(row["matrix"]))),
                alignment_error=row["alignment_error"],
                coverage=row["coverage"],
                previous=row["previous"],
            )
            for row in self._database.rows(f"SELECT * FROM scans {clauses}", *values)
        ]
