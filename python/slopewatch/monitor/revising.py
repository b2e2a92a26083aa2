"""Brings the store into line with a site file that has changed."""

import hashlib
import json
from functools import partial
from pathlib import Path

from ..io.limits import check_readable
from ..model.errors import InputError
from .dating.sources import sure_time_in
from .folders import copy_ground
from .inbox import entry_holding
from .rules.events import judge_events
from .rules.movement import judge_subjects
from .rules.scans import is_in_the_future, judge_coarseness, judge_dating
from .site import SiteFile
from .store import Store


def apply_settings(site: SiteFile, store: Store, recompute: bool) -> bool:
    """Returns whether a series has to be worked out again."""
    settings, reading = store.settings, json.dumps([site.read, site.timezone], sort_keys=True)
    with store.transaction():
        if recompute or settings.read_options != reading:
            _read_afresh(site, store)
            settings.read_options, settings.fingerprint = reading, None
        if settings.name_pattern != site.name_pattern:
            for scan in store.scans.in_state("rejected"):
                if not scan.is_filtered:
                    store.files.forget(scan)
            settings.name_pattern = site.name_pattern
        had_series = settings.baseline is not None
        if is_changed := _has_changed(site, store):
            store.forget_results()
        if any(map(is_in_the_future, store.scans.newest_accepted(1))):
            # It would have every true scan taken for a late one.
            store.forget_results(retry_rejected=False)
            settings.judged_until = None
    return is_changed and had_series


def judge_again(site: SiteFile, store: Store) -> None:
    """After a late scan, or a change to the rules, the newest scan may stand differently."""
    limits = site.rules.model_dump_json()
    settings = store.settings
    if settings.is_stale or (settings.rules, settings.keep_full) != (limits, site.keep_full):
        with store.transaction():
            settings.rules, settings.keep_full, settings.is_stale = limits, site.keep_full, True
            newest = store.scans.newest_accepted(2)
            if newest:
                settings.judged_until = min(settings.judged_until or 0, newest[0].time)
                judge_dating(store, newest[0])
                judge_subjects(site, store, newest[0])
                judge_coarseness(site, store, newest[0])
            if len(newest) > 1:
                previous = store.scans.find(newest[0].previous or "") or newest[1]
                judge_events(site, store, newest[0], previous, is_newest=True)


def _read_afresh(site: SiteFile, store: Store) -> None:
    """Scans that are still in the inbox are new again, and the others' names are read anew."""
    for scan in store.scans.every():
        if entry_holding(site, store, scan):
            store.files.forget(scan)
            store.scans.remove(scan)
        elif scan.is_filtered and (dated := sure_time_in(scan.name, site)):
            copy_ground(site, scan, store.scans.redate(scan, dated))


def _has_changed(site: SiteFile, store: Store) -> bool:
    """Whether results would come out differently. An area's file that is away has not changed."""
    areas = {area.file for area in (*site.zones, *site.exclude)}
    known: dict[str, str] = json.loads(store.settings.area_files or "{}")
    found: dict[str, str] = {}

    def content_of(otherwise: dict[str, str], path: Path) -> str:
        try:
            check_readable(path)
            found[str(path)] = hashlib.sha256(path.read_bytes()).hexdigest()
        except InputError:
            if path not in areas or path == site.compare.get("stable"):
                raise
            found[str(path)] = otherwise.get(str(path), "")
        return found[str(path)]

    if is_changed := site.fingerprint(partial(content_of, known)) != store.settings.fingerprint:
        store.settings.fingerprint = site.fingerprint(partial(content_of, {}))
    if found != known:
        store.settings.area_files = json.dumps(found)
    return is_changed
