"""Delivers alerts. One stays in the outbox until every channel has taken it.

Delivery is recorded after it succeeds, so a crash in between repeats an alert and never loses it.
"""

import time

from ..headlines import message_of
from ..outage import Outage, note_outage, outage_of
from ..site import SiteFile
from ..store import Store
from ..times import HOUR
from .courier import Courier, Letter


def deliver(site: SiteFile, store: Store, courier: Courier) -> list[str]:
    """Send each channel one message, of all the alerts that it lacks. Returns what went wrong."""
    if not (pending := store.alerts.undelivered()):
        return []
    lacking, letters = {}, {}
    for channel in courier.channels:
        if alerts := [a for a in pending if not store.alerts.has_reached(a, channel.key)]:
            level, topic, lines = message_of(site, store, alerts)
            lacking[channel], letters[channel] = alerts, Letter(level, topic, "\n\n".join(lines))
    problems, stuck = [], set()
    for channel, failure in courier.send(letters):
        alerts = lacking[channel]
        if failure:
            problems.append(
                f"{channel.label}: {failure}; alerts that wait for the next run: {len(alerts)}"
            )
            stuck |= {alert.id for alert in alerts}
            continue
        with store.transaction():
            for alert in alerts:
                store.alerts.mark_reached(alert, channel.key, time.time())
    if done := [alert for alert in pending if alert.id not in stuck]:
        with store.transaction():
            for alert in done:
                store.alerts.mark_delivered(alert)
            store.settings.is_stale = True
    return sorted(problems)


def declare_outage(site: SiteFile, courier: Courier, message: str) -> list[str]:
    """An alarm that goes past the outbox, and is repeated as any other. Returns what went wrong."""
    told = (outage_of(site) or Outage()).told or {}
    note_outage(site, Outage(message, told))
    since, problems = time.time() - site.alerts.repeat_hours * HOUR, []
    due = [channel for channel in courier.channels if told.get(channel.key, 0) <= since]
    for channel, failure in courier.send(dict.fromkeys(due, Letter("alarm", "monitor", message))):
        if failure:
            problems.append(f"{channel.label}: {failure}")
        else:
            told[channel.key] = time.time()
            note_outage(site, Outage(message, told))
    return sorted(problems)
