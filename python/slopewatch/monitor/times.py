"""Times as the monitor writes them. They are held as seconds since 1970, UTC."""

from datetime import UTC, datetime

DAY, HOUR = 86_400.0, 3_600.0


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(round(seconds), UTC).isoformat()


def readable(seconds: float) -> str:
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%d %H:%M} UTC"
