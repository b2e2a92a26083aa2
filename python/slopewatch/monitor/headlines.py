"""Says how a site stands in a few entries, the worst first, with one for each body."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .motion import SIGNIFICANCE
from .rules.faults import PRODUCT
from .rules.levels import LEVELS, listed, worst
from .rules.movement import (
    OF_MOVEMENT,
    OF_SIGHT,
    RESTS_ON_A_GUESS,
    forecast_words,
    in_mm,
    may_be_snow,
    moved_words,
    name_of,
)
from .rules.standing import ACKNOWLEDGED, REMINDER, acknowledged_at, conditions_now
from .site import SiteFile
from .store import Store
from .store.records import Alert, Condition, Level
from .times import readable

# Within a level, what has happened or is about to goes before what is not known.
URGENCY = "collapse", "failure", "rockfall", "drift", "acceleration", "velocity", "displacement"
ADDING_UP = "rockfall", "collapse", "cover", "rejected_scan", PRODUCT, ACKNOWLEDGED  # each is news
MOST_ENTRIES = 12
HOW_TO_END = "An alarm is repeated until someone runs slopewatch ack."

Key = tuple[str, str]


class Entry(NamedTuple):
    level: Level
    rule: str  # the most urgent, of those at that level
    subject: str
    text: str
    is_acknowledged: bool = False


class Message(NamedTuple):
    level: Level
    topic: str
    lines: list[str]


def headlines(site: SiteFile, store: Store) -> list[Entry]:
    return _in_order(_standing(site, store).values())


def message_of(site: SiteFile, store: Store, alerts: Sequence[Alert]) -> Message:
    """For some alerts, with the alarms that still stand, so that good news never comes alone."""
    standing, entries = _standing(site, store), []
    news: dict[Key, list[Alert]] = {}
    for alert in alerts:
        if alert.rule != REMINDER:
            news.setdefault(_key(store, alert), []).append(alert)
    for key, own in news.items():
        entries.append(_news(own, standing.pop(key, None)))
    entries += [entry for entry in standing.values() if entry.level == "alarm"]
    entries = _in_order(entries or [_news(alerts, None)])

    first, more = entries[0], len(entries) - 1
    lines = [
        f"{entry.level.upper()}{', acknowledged' * entry.is_acknowledged}: {entry.text}"
        for entry in entries[:MOST_ENTRIES]
    ]
    lines = lines if more else [first.text]
    if len(entries) > MOST_ENTRIES:
        lines.append(f"The report has {len(entries) - MOST_ENTRIES} more.")
    if response := response_to(site, first.level):
        lines.append(response)
    if any(entry.level == "alarm" and not entry.is_acknowledged for entry in entries):
        lines.append(HOW_TO_END)
    topic = f"{first.rule}, {first.subject}{f', and {more} more' if more else ''}"
    return Message(first.level, topic, lines)


def response_to(site: SiteFile, level: Level) -> str | None:
    return {"warning": site.alerts.response.warning, "alarm": site.alerts.response.alarm}.get(level)


def _key(store: Store, told: Condition | Alert) -> Key:
    """A zone that moves with a patch is told of with it."""
    if told.rule in OF_MOVEMENT:
        return "", json.loads(store.settings.riders or "{}").get(told.subject, told.subject)
    if told.rule in OF_SIGHT:
        return "", told.subject
    return told.rule, "" if told.rule in ("rejected_scan", PRODUCT) else told.subject


def _standing(site: SiteFile, store: Store) -> dict[Key, Entry]:
    groups: dict[Key, list[Condition]] = {}
    for condition in conditions_now(site, store):
        groups.setdefault(_key(store, condition), []).append(condition)
    entries = {}
    for (rule, subject), own in groups.items():
        first = min(own, key=_rank)
        text = first.message if rule else _body_words(store, subject, own)
        is_seen_to = all(acknowledged_at(store, each) for each in own if each.level == first.level)
        entries[rule, subject] = Entry(
            first.level, first.rule, subject or first.subject, text, is_seen_to
        )
    return entries


def _body_words(store: Store, subject: str, conditions: list[Condition]) -> str:
    said = [each.message for each in conditions if each.rule in OF_SIGHT]
    moving = [each for each in conditions if each.rule in OF_MOVEMENT]
    newest = next(iter(store.results.readings_of(subject, newest=1)), None)
    if not moving or not newest or not (movement := newest.movement):
        return " ".join([*(each.message for each in sorted(moving, key=_rank)[:1]), *said])
    words = f"{name_of(store, subject)} has moved {moved_words(movement)}"
    speed, gain = movement.speed, movement.acceleration
    if speed and speed.value > speed.error:
        is_hastening = gain and gain.value > SIGNIFICANCE * gain.error
        words += f", at {in_mm(speed)} a day{' and speeding up' if is_hastening else ''}"
    sentences = [f"{words}."]
    if speed and speed.value > speed.error and store.scans.get(newest.scan).time_doubt:
        sentences.append(RESTS_ON_A_GUESS)
    if may_be_snow(movement):
        sentences.append("Thin snow or frost would look the same.")
    if outlook := store.results.forecast_of(subject):
        sentences.append(forecast_words(outlook))
    if zones := list(dict.fromkeys(each.subject for each in moving if each.subject != subject)):
        sentences.append(f"It takes in {', '.join(zones)}.")
    return " ".join([*sentences, *said])


def _news(alerts: Sequence[Alert], standing: Entry | None) -> Entry:
    first = min(reversed(alerts), key=_rank)
    if first.rule in ADDING_UP:
        told = [alert.message for alert in sorted(alerts, key=lambda a: (_rank(a), -a.id))]
        if not standing or standing.level != "alarm":
            return Entry(first.level, first.rule, first.subject, listed(told))
        # The alarms are in what stands, and a smaller fall since is told after them.
        lesser = [alert.message for alert in reversed(alerts) if alert.level != "alarm"]
        return standing._replace(text=" ".join([standing.text, listed(lesser)]).strip())
    now = standing or Entry("ok", alerts[-1].rule, alerts[-1].subject, alerts[-1].message)
    if worst([first.level, now.level]) == now.level:
        return now
    when = readable(first.epoch or first.raised)
    return Entry(
        first.level, first.rule, now.subject, f"At {when}: {first.message} Now: {now.text}"
    )


def _rank(told: Condition | Alert | Entry) -> tuple[int, int]:
    urgency = URGENCY.index(told.rule) if told.rule in URGENCY else len(URGENCY)
    return -LEVELS.index(told.level), urgency


def _in_order(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: (_rank(entry)[0], entry.is_acknowledged, _rank(entry)))
