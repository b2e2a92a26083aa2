"""Removes the products of quiet scans that are no longer new. No reading depends on them."""

import shutil
from contextlib import suppress
from pathlib import Path

from ..model.errors import cause_of
from .folders import DISTANCES, SINCE_BASELINE, SINCE_PREVIOUS, VIEW, folders_of, ground_in
from .rules.faults import judge_fault
from .site import SiteFile
from .store import Store


def prune(site: SiteFile, store: Store) -> None:
    """In every folder. One that cannot be cleared is a warning, and is tried again later."""
    fault = None
    if site.keep_full is not None:
        kept, scans = _kept_whole(site, store, site.keep_full), store.scans.every()
        homes = {scan.digest[:8]: site.results / scan.folder for scan in scans}
        in_use = {site.results / scan.folder for scan in scans}  # two may end in the same digits
        for folder in folders_of(site):
            home = homes.get(folder.name[-8:], folder)
            try:
                if folder not in in_use and home != folder and ground_in(home):  # dated anew
                    shutil.rmtree(folder)
                elif folder not in kept:
                    _strip(folder)
            except OSError as error:
                fault = f"Old products cannot be removed, so the disk may fill: {cause_of(error)}"
    judge_fault(store, "output", "epochs/", fault)


def prune_newest(site: SiteFile, store: Store) -> None:
    """Only the scan that a new one has just pushed out, so that a backlog cannot fill the disk."""
    if site.keep_full is not None:
        for scan in store.scans.newest_accepted(site.keep_full + 1)[site.keep_full :]:
            if (folder := site.results / scan.folder) not in _kept_whole(site, store, 0):
                with suppress(OSError):  # `prune` follows, and tells of it
                    _strip(folder)


def _kept_whole(site: SiteFile, store: Store, newest: int) -> set[Path]:
    scans = [*store.scans.newest_accepted(newest), *store.scans.eventful()]
    return {site.results / scan.folder for scan in scans}


def _strip(folder: Path) -> None:
    if (folder / SINCE_BASELINE).exists() and not (folder / DISTANCES).exists():
        from .measured import keep_from_products

        keep_from_products(folder)
    (folder / VIEW).unlink(missing_ok=True)
    for products in (folder / SINCE_BASELINE, folder / SINCE_PREVIOUS):
        if products.exists():
            shutil.rmtree(products)
