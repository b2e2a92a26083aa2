"""Writes a comparison's products, and keeps the little of it that the series needs.

A `Change` is as large as the scans, so nothing that is returned from here refers to one.
"""

import json
from dataclasses import dataclass
from pathlib import Path

from ..change.detectable import Detectable
from ..change.event import Event
from ..change.result import Change, details_of
from ..change.total import Total
from ..io.atomic import write_text
from ..report.change_files import write_measurements, write_report
from ..report.view import view_of
from .epochs import SINCE_BASELINE, SINCE_PREVIOUS
from .placed import Placed
from .store.records import Scan, StoredEvent
from .subjects import is_sudden, radius_of


@dataclass(frozen=True)
class Step:
    """The sudden events between two scans that follow one another."""

    earlier: Scan
    later: Scan
    events: list[StoredEvent]


@dataclass(frozen=True)
class SinceBaseline:
    """What a scan's comparison with the baseline found. `coverage` is that of a `Scan`.

    `step` is the same comparison as a step, if the baseline is also the scan before.
    """

    placed: Placed
    doubts: tuple[str, ...]  # the alignment's notes, if they need a person to look
    coverage: float
    events: list[Event]
    totals: dict[str, Total]  # by zone
    detectable: Detectable
    step: Step | None


def write_since_baseline(change: Change, folder: Path) -> None:
    """`folder` is the later scan's."""
    write_measurements(change, folder / SINCE_BASELINE)
    write_report(change, folder / SINCE_BASELINE, with_cloud=False)
    write_text(folder / "view.json", json.dumps(view_of(change)))


def write_step(change: Change, earlier: Scan, later: Scan, folder: Path) -> Step:
    """`folder` is the later scan's. Only a step with a sudden event gets pictures."""
    events = [
        StoredEvent(
            scan=later.digest,
            centre=tuple(event.centre.tolist()),
            radius=radius_of(event),
            volume=event.volume,
            volume_error=event.volume_error,
            details={key: value for key, value in details.items() if key != "outline"},
        )
        for event, details in zip(details_of(change).events, change.summary["events"], strict=True)
        if is_sudden(event)
    ]
    write_measurements(change, folder / SINCE_PREVIOUS)
    if events:
        write_report(change, folder / SINCE_PREVIOUS, with_cloud=False)
    return Step(earlier, later, events)
