"""Gathers a site's report from its store."""

import json
import time
from typing import Any

from ..report.pages import render_cloud, render_site
from .site import WHOLE_SLOPE, SiteFile
from .status import series_of, status_of
from .store import Store
from .times import readable

WHOLE_SCENE = "the whole scene, before the scanner"


def site_pages(site: SiteFile, store: Store) -> dict[str, str]:
    """By file name."""
    view, baseline = None, store.settings.baseline
    compared = [scan for scan in store.scans.in_state("accepted") if scan.digest != baseline]
    if compared:
        path = site.results / compared[-1].folder / "view.json"
        view = json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
    status, overview = status_of(site, store), json.loads(store.settings.overview or "{}")
    series = {name: series_of(store, name) for name in _most_urgent_first(status)}
    if overview and any(condition["rule"] == "drift" for condition in status["conditions"]):
        series = {WHOLE_SCENE: overview["scene"]} | series
        kinds = overview["plots"]["kind"]
        kinds[:] = ["moving as a whole" if kind == "not moving" else kind for kind in kinds]
    report = render_site(status, series, overview.get("plots"), view, readable(time.time()))
    pages = {"report.html": report}
    return pages | ({"cloud.html": render_cloud(site.name, view["cloud"])} if view else {})


def _most_urgent_first(status: dict[str, Any]) -> list[str]:
    """A fall has no curve to speak of, so the whole slope's comes after those of the patches."""
    names = [zone["zone"] for zone in sorted(status["zones"], key=lambda z: z["kind"] != "patch")]
    told = [h["subject"] for h in status["headlines"] if h["subject"] in set(names) - {WHOLE_SLOPE}]
    return list(dict.fromkeys([*told, *names]))
