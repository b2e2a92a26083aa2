"""Writes what people and programs read. A file that cannot be written costs only itself."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from ..io.atomic import write_text
from ..model.errors import SlopewatchError, cause_of
from .metrics import failure_text, prometheus_text
from .rules.faults import judge_fault
from .site import SiteFile
from .status import series_csv
from .store import Store, is_damage

METRICS = "the metrics file"


def publish(site: SiteFile, store: Store) -> None:
    """All if they are behind the store, and otherwise those that failed last time."""
    failed = {each.subject for each in store.alerts.conditions() if each.rule == "output"}
    texts: dict[str, Callable[[], str | None]] = {
        "series.csv": partial(series_csv, store),
        "cloud.html": partial(_cloud_page, site, store),
        "report.html": partial(_report_page, site, store),
    }
    is_stale = store.settings.is_stale
    for name, text in texts.items():
        if is_stale or name in failed:
            _write(store, name, site.results / name, text)
    if is_stale and not store.alerts.unprinted():
        store.settings.is_stale = False


def publish_metrics(site: SiteFile, store: Store, succeeded: bool) -> None:
    _write(store, METRICS, _metrics_path(site), partial(prometheus_text, site, store, succeeded))


def publish_failure(site: SiteFile) -> None:
    """The metrics of a run that had no store."""
    with suppress(SlopewatchError):
        write_text(_metrics_path(site), failure_text(site))


def _metrics_path(site: SiteFile) -> Path:
    return site.prometheus or site.results / "slopewatch.prom"


def _write(store: Store, subject: str, path: Path, text_of: Callable[[], str | None]) -> None:
    fault = None
    try:
        if text := text_of():
            write_text(path, text)
    except Exception as error:  # a picture that cannot be drawn is no worse than a locked file
        if is_damage(error):
            raise
        fault = f"{path.name} is out of date, but the slope is still watched: {cause_of(error)}"
    judge_fault(store, "output", subject, fault)


def _report_page(site: SiteFile, store: Store) -> str | None:
    from .page import report_page  # slow to load, and an idle run is not

    return report_page(site, store)


def _cloud_page(site: SiteFile, store: Store) -> str | None:
    from .page import cloud_page

    return cloud_page(site, store)
