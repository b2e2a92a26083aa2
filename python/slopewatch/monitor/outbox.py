"""Delivers alerts. One stays in the outbox until every channel has taken it.

Delivery is recorded after it succeeds, so a crash in between repeats an alert and never loses it.
"""

import hashlib
import logging
import os
import re
import time
from urllib.parse import quote

from .headlines import message_of
from .site import SiteFile
from .store import Store

VARIABLE = re.compile(r"\$\{(\w+)\}")
KINDS = {"ok": "success", "test": "info", "warning": "warning", "alarm": "failure"}


def deliver(site: SiteFile, store: Store) -> list[str]:
    """Send each channel one message, of all the alerts that it lacks. Returns what went wrong."""
    pending = store.alerts.undelivered()
    problems, stuck = [], set()
    for number, url in enumerate(site.alerts.urls if pending else (), 1):
        channel = hashlib.sha256(url.encode()).hexdigest()[:16]
        if not (lacking := [a for a in pending if not store.alerts.has_reached(a, channel)]):
            continue
        level, topic, lines = message_of(site, store, lacking)
        if failure := send(site, url, level, topic, "\n\n".join(lines)):
            problems.append(
                f"{_label(number)}: {failure}; {len(lacking)} alerts wait for the next run"
            )
            stuck |= {alert.id for alert in lacking}
            continue
        with store.transaction():
            for alert in lacking:
                store.alerts.mark_reached(alert, channel, time.time())
    for alert in pending:
        if alert.id not in stuck:
            with store.transaction():
                store.alerts.mark_delivered(alert)
                store.settings.is_stale = True
    return problems


def send_to_all(site: SiteFile, level: str, topic: str, message: str) -> list[str]:
    """Past the outbox, for a test or when the store itself has failed."""
    failures = (
        (number, send(site, url, level, topic, message))
        for number, url in enumerate(site.alerts.urls, 1)
    )
    return [f"{_label(number)}: {failure}" for number, failure in failures if failure]


def _label(number: int) -> str:
    return f"alert URL {number}"  # never the URL: it may hold a secret


def send(site: SiteFile, url: str, level: str, topic: str, message: str) -> str | None:
    """Returns why it failed, or `None`."""
    import apprise

    for name in ("apprise", "urllib3"):  # their logs quote URLs
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    if missing := [name for name in VARIABLE.findall(url) if not os.environ.get(name)]:
        return f"the environment variable {missing[0]} is not set"
    is_whole = VARIABLE.fullmatch(url) is not None
    address = VARIABLE.sub(
        lambda m: os.environ[m[1]] if is_whole else quote(os.environ[m[1]], safe=""), url
    )
    notifier = apprise.Apprise()
    if not notifier.add(address):
        return "Apprise does not understand it"
    title = " ".join(f"{level.upper()} at {site.name}: {topic}".split())
    if not notifier.notify(message, title, KINDS[level], apprise.NotifyFormat.TEXT):
        return "the server could not be reached, or refused the message"
    return None
