"""Gathers a site's report from its store."""

import json
import time

from ..report.pages import render_cloud, render_site
from .site import SiteFile
from .status import series_of, status_of
from .store import Store
from .times import readable


def site_pages(site: SiteFile, store: Store) -> dict[str, str]:
    """By file name."""
    view, baseline = None, store.settings.baseline
    compared = [scan for scan in store.scans.in_state("accepted") if scan.digest != baseline]
    if compared:
        path = site.results / compared[-1].folder / "view.json"
        view = json.loads(path.read_text(encoding="utf-8")) if path.exists() else None
    series = {subject: series_of(store, subject) for subject in store.results.subjects()}
    pages = {
        "report.html": render_site(status_of(site, store), series, view, readable(time.time()))
    }
    return pages | ({"cloud.html": render_cloud(site.name, view["cloud"])} if view else {})
