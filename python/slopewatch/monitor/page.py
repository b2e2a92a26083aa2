"""Gathers a site's report from its store."""

import json
import time
from contextlib import suppress
from typing import Any

from ..report.pages import render_cloud, render_site
from .folders import VIEW
from .site import WHOLE_SLOPE, SiteFile
from .status import series_of, status_of
from .store import Store
from .times import readable

WHOLE_SCENE = "the whole scene, before the scanner"


def report_page(site: SiteFile, store: Store) -> str:
    status, overview = status_of(site, store), json.loads(store.settings.overview or "{}")
    series = {name: series_of(store, name) for name in _most_urgent_first(status)}
    if overview and any(condition["rule"] == "drift" for condition in status["conditions"]):
        series = {WHOLE_SCENE: overview["scene"]} | series
        kinds = overview["plots"]["kind"]
        kinds[:] = ["moving as a whole" if kind == "not moving" else kind for kind in kinds]
    view = _newest_view(site, store)
    return render_site(status, series, overview.get("plots"), view, readable(time.time()))


def cloud_page(site: SiteFile, store: Store) -> str | None:
    view = _newest_view(site, store)
    return render_cloud(site.name, view["cloud"]) if view and view["cloud"] else None


def _newest_view(site: SiteFile, store: Store) -> dict[str, Any] | None:
    """Of the newest comparison with the baseline, unless that has been removed."""
    compared = [s for s in store.scans.newest_accepted(2) if s.digest != store.settings.baseline]
    with suppress(IndexError, FileNotFoundError, ValueError, TypeError):
        return dict(json.loads((site.results / compared[0].folder / VIEW).read_bytes()))
    return None


def _most_urgent_first(status: dict[str, Any]) -> list[str]:
    """A fall has no curve to speak of, so the whole slope's comes after those of the patches."""
    names = [zone["zone"] for zone in sorted(status["zones"], key=lambda z: z["kind"] != "patch")]
    told = [h["subject"] for h in status["headlines"] if h["subject"] in set(names) - {WHOLE_SLOPE}]
    return list(dict.fromkeys([*told, *names]))
