"""What stands, what has been said of it, and to whom. None of it can be worked out again."""

from dataclasses import asdict

from .database import Database
from .records import Alert, Condition, Level, ReportedEvent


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

    def add(self, condition: Condition, raised: float, epoch: float | None) -> None:
        """Put an alert in the outbox."""
        self._database.put("alerts", raised=raised, epoch=epoch, **asdict(condition))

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

    def _select(self, clause: str) -> list[Alert]:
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
            )
            for row in self._database.rows(f"SELECT * FROM alerts {clause} ORDER BY id")
        ]
