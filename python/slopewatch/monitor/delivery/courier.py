"""Sends to every URL at once, and waits for none beyond a deadline."""

import hashlib
import logging
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from queue import Empty, SimpleQueue
from threading import Thread
from typing import NamedTuple

from ...model.errors import SlopewatchError
from ..site import SiteFile
from .secrets import Secrets

SEND_SECONDS, HEARTBEAT_SECONDS = 18.0, 8.0
# Seconds. A URL that took longer to fail has timed out, and is not tried again in the same run.
SLOW_FAILURE = 2.0
KINDS = {"ok": "success", "test": "info", "warning": "warning", "alarm": "failure"}

Send = Callable[[], bool]


class Channel(NamedTuple):
    label: str  # for messages: never the URL, which may hold a secret
    url: str

    @property
    def key(self) -> str:
        return hashlib.sha256(self.url.encode()).hexdigest()[:16]


class Letter(NamedTuple):
    level: str
    topic: str
    text: str


class Courier:
    """For one run."""

    def __init__(self, site: SiteFile) -> None:
        self._site, self.secrets = site, Secrets(site.file)
        self.channels = [Channel(f"alert URL {n}", u) for n, u in enumerate(site.alerts.urls, 1)]
        self._resting: dict[Channel, str] = {}

    def send(self, letters: Mapping[Channel, Letter]) -> Iterator[tuple[Channel, str | None]]:
        """Each channel as it finishes, and why it failed, if it did."""
        sends = {}
        for channel, letter in letters.items():
            try:
                if channel in self._resting:
                    yield channel, self._resting[channel]
                else:
                    sends[channel] = self._notification(channel.url, letter)
            except SlopewatchError as error:
                yield channel, str(error)
        yield from self._all_at_once(sends, SEND_SECONDS)

    def send_to_all(self, letter: Letter) -> list[str]:
        """Returns what went wrong."""
        sent = self.send(dict.fromkeys(self.channels, letter))
        return sorted(f"{channel.label}: {failure}" for channel, failure in sent if failure)

    def beat(self) -> list[str]:
        """Calls the heartbeat URL, if there is one. Returns what went wrong."""
        if not (url := self._site.alerts.heartbeat):
            return []
        channel = Channel("the heartbeat URL", url)
        try:
            [(_, failure)] = self._all_at_once({channel: self._call(url)}, HEARTBEAT_SECONDS)
        except SlopewatchError as error:
            failure = str(error)
        return [f"{channel.label}: {failure}"] if failure else []

    def _all_at_once(
        self, sends: Mapping[Channel, Send], seconds: float
    ) -> Iterator[tuple[Channel, str | None]]:
        finished, start = SimpleQueue[tuple[Channel, bool]](), time.monotonic()

        def attempt(channel: Channel) -> None:
            is_sent = False
            with suppress(Exception):  # its text may quote the URL
                is_sent = sends[channel]()
            finished.put((channel, is_sent))

        # A thread cannot be stopped, so one that hangs must not keep the process alive.
        for channel in (waiting := list(sends)):
            Thread(target=attempt, args=(channel,), daemon=True).start()
        with suppress(Empty):
            while waiting:
                channel, is_sent = finished.get(timeout=max(start + seconds - time.monotonic(), 0))
                waiting.remove(channel)
                failure = "the server could not be reached or trusted, or refused the message"
                if not is_sent and time.monotonic() - start > SLOW_FAILURE:
                    self._resting[channel] = failure
                yield channel, None if is_sent else failure
        for channel in waiting:
            self._resting[channel] = f"the server did not finish within {seconds:g} s"
            yield channel, self._resting[channel]

    def _notification(self, url: str, letter: Letter) -> Send:
        import apprise

        for name in ("apprise", "urllib3"):  # their logs quote URLs
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        # With threads or a deadline of its own, the process could not end before its sends did.
        notifier = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False, service_timeout=0))
        if not notifier.add(self.secrets.put_into(url)):
            raise SlopewatchError("Apprise does not understand it")
        title = " ".join(f"{letter.level.upper()} at {self._site.name}: {letter.topic}".split())
        kind, style = KINDS[letter.level], apprise.NotifyFormat.TEXT
        return lambda: bool(notifier.notify(letter.text, title, kind, style))

    def _call(self, url: str) -> Send:
        import requests

        address = self.secrets.put_into(url)
        if not address.lower().startswith(("http://", "https://")):
            raise SlopewatchError("it must begin with https:// or http://")

        def call() -> bool:
            with requests.get(address, timeout=HEARTBEAT_SECONDS, stream=True) as response:
                return response.ok

        return call
