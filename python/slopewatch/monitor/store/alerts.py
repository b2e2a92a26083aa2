"""What stands, what has been said of it, and to whom. None of it can be worked out again."""

import json
from dataclasses import asdict
from typing import Any

from .database import Database
from .records import Acknowledgement, Alert, Condition, Level, ReportedEvent


class Alerts:
    def __init__(self, database: Database) -> None:
        self._database = database

    def conditions(self) -> list[Condition]:
        """Those that are not ok."""
        return [Condition(**row) for row in self._database.rows("SELECT * FROM conditions")]

    def level_of(self, rule: str, subject: str) -> Level:
        level: Level | None = self._database.value(
            "SELECT level FROM conditions WHERE rule = ? AND subject = ?", rule, subject
        )
        return level or "ok"

    def hold(self, condition: Condition) -> None:
        """Make it the one that stands, without an alert."""
        if condition.level == "ok":
            self._database.run(
                "DELETE FROM conditions WHERE rule = ? AND subject = ?",
                condition.rule,
                condition.subject,
            )
        else:
            self._database.put("conditions", **asdict(condition))

    def add(self, condition: Condition, raised: float, epoch: float | None, stands: bool) -> None:
        """Put an alert in the outbox."""
        self._database.put("alerts", raised=raised, epoch=epoch, stands=stands, **asdict(condition))

    def standing(self, rule: str) -> list[Alert]:
        """The rule's events that nobody has acknowledged."""
        return self._select("WHERE rule = ? AND stands AND acknowledged IS NULL", rule)

    def of_scan(self, rule: str, epoch: float) -> list[Alert]:
        return self._select("WHERE rule = ? AND epoch = ?", rule, epoch)

    def last_of(self, condition: Condition) -> Alert | None:
        """The alert that last told of it."""
        newest = "SELECT max(id) FROM alerts WHERE rule = ? AND subject = ?"
        found = self._select(f"WHERE id = ({newest})", condition.rule, condition.subject)
        return next(iter(found), None)

    def last_raised(self) -> float | None:
        raised: float | None = self._database.value(
            "SELECT raised FROM alerts ORDER BY id DESC LIMIT 1"
        )
        return raised

    def acknowledge(self, given: Acknowledgement) -> None:
        """It covers every alert so far."""
        conditions = json.dumps([asdict(condition) for condition in given.of])
        self._database.put("acknowledgements", **vars(given) | {"of": conditions})
        self._database.run(
            "UPDATE alerts SET acknowledged = ? WHERE acknowledged IS NULL", given.time
        )

    def acknowledgements(self) -> list[Acknowledgement]:
        """The earliest first."""
        return [
            Acknowledgement(
                row["time"],
                row["epoch"],
                row["note"],
                tuple(Condition(**entry) for entry in json.loads(row["of"])),
            )
            for row in self._database.rows("SELECT * FROM acknowledgements ORDER BY rowid")
        ]

    def every(self) -> list[Alert]:
        return self._select("")

    def unprinted(self) -> list[Alert]:
        return self._select("WHERE NOT is_printed")

    def undelivered(self) -> list[Alert]:
        return self._select("WHERE NOT is_delivered")

    def was_raised(self, rule: str, subject: str, epoch: float) -> bool:
        query = "SELECT 1 FROM alerts WHERE rule = ? AND subject = ? AND epoch = ?"
        return bool(self._database.value(query, rule, subject, epoch))

    def mark_printed(self, alert: Alert) -> None:
        self._database.run("UPDATE alerts SET is_printed = 1 WHERE id = ?", alert.id)

    def has_reached(self, alert: Alert, channel: str) -> bool:
        query = "SELECT 1 FROM deliveries WHERE alert = ? AND channel = ?"
        return bool(self._database.value(query, alert.id, channel))

    def mark_reached(self, alert: Alert, channel: str, delivered: float) -> None:
        self._database.put("deliveries", alert=alert.id, channel=channel, delivered=delivered)

    def mark_delivered(self, alert: Alert) -> None:
        """Every channel has it, so it leaves the outbox."""
        self._database.run("UPDATE alerts SET is_delivered = 1 WHERE id = ?", alert.id)

    def events_reported(self, after: float, until: float) -> list[ReportedEvent]:
        """Those that may have happened between two times."""
        query = "SELECT * FROM reported_events WHERE after < ? AND until > ?"
        return [
            ReportedEvent(
                centre=(row["x"], row["y"], row["z"]),
                radius=row["radius"],
                volume=row["volume"],
                after=row["after"],
                until=row["until"],
            )
            for row in self._database.rows(query, until, after)
        ]

    def mark_reported(self, event: ReportedEvent) -> None:
        x, y, z = event.centre
        self._database.put(
            "reported_events",
            x=x,
            y=y,
            z=z,
            radius=event.radius,
            volume=event.volume,
            after=event.after,
            until=event.until,
        )

    def _select(self, clause: str, *values: Any) -> list[Alert]:
        """In the order in which they were raised."""
        return [
            Alert(
                id=row["id"],
                raised=row["raised"],
                epoch=row["epoch"],
                rule=row["rule"],
                subject=row["subject"],
                level=row["level"],
                message=row["message"],
                is_printed=bool(row["is_printed"]),
                is_delivered=bool(row["is_delivered"]),
                stands=bool(row["stands"]),
                acknowledged=row["acknowledged"],
            )
            for row in self._database.rows(f"SELECT * FROM alerts {clause} ORDER BY id", *values)
        ]
