"""The single values that one run leaves for the next."""

from typing import Generic, TypeVar, cast

from .database import Database

Value = TypeVar("Value")


class _Setting(Generic[Value]):
    """An attribute that is read from the store, and written to it, each time it is used."""

    def __init__(self, key: str) -> None:
        self.key = key

    def __get__(self, settings: "Settings", owner: type) -> Value:
        query = "SELECT value FROM settings WHERE key = ?"
        return cast(Value, settings._database.value(query, self.key))

    def __set__(self, settings: "Settings", value: Value) -> None:
        settings._database.put("settings", key=self.key, value=value)


class _Flag(_Setting[bool]):
    def __get__(self, settings: "Settings", owner: type) -> bool:
        return bool(super().__get__(settings, owner))


class Settings:
    """Each is `None` or false until it is set. Times are seconds since 1970, UTC."""

    __slots__ = ("_database",)  # so that a misspelt setting fails, and is not quietly lost

    # When the monitor first ran.
    created = _Setting[float | None]("created")
    # The digest of the scan that the others are compared with.
    baseline = _Setting[str | None]("baseline")
    # Metres between its core points, if a memory limit made that more than its ground supports.
    core_spacing = _Setting[float | None]("core_spacing")
    # How many times too long its projection makes lengths, if that is allowed for.
    scale = _Setting[float | None]("scale")
    # The time of the newest scan at which motion has been judged.
    judged_until = _Setting[float | None]("judged_until")
    # JSON: what the newest scan had lost and gained since then, and what it would have shown.
    totals = _Setting[str | None]("totals")
    # Cubic metres of cover that lie on its ground.
    cover_volume = _Setting[float | None]("cover_volume")
    # JSON: its plots, for the report.
    overview = _Setting[str | None]("overview")
    # JSON: the patch that each zone moves with, if any.
    riders = _Setting[str | None]("riders")
    # The site file as last applied: how scans are read, what shapes the results, and the rules.
    read_options = _Setting[str | None]("reading")
    fingerprint = _Setting[str | None]("fingerprint")
    rules = _Setting[str | None]("rules")
    name_pattern = _Setting[str | None]("name_pattern")
    keep_full = _Setting[int | None]("keep_full")
    # JSON: the digest of each file that it names, as last read.
    area_files = _Setting[str | None]("area_files")
    # The report and series.csv are behind the store.
    is_stale = _Flag("is_stale")
    # A run began on the pending scans, and has not got to their end.
    is_attempted = _Flag("attempted")
    # The store was found missing, and has yet to take in the scans whose ground was kept.
    is_rebuilding = _Flag("rebuilding")

    def __init__(self, database: Database) -> None:
        self._database = database
