"""Compares epochs: alignment, the difference of their terrain models, M3C2 and events."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ..alignment.fitting import Fit, fit_motion, misfit_error
from ..alignment.survey import Epoch, Survey, prepare, shared_bounds
from ..io.areas import read_areas
from ..model.arrays import Floats
from ..model.cloud import Cloud
from ..model.errors import InputError
from ..model.options import CompareOptions, options_json
from ..model.provenance import Provenance
from ..model.raster import Raster, measure_on, raster_from_metres
from .distances import Distances, measure
from .event import Event
from .events import find_events
from .grids import grid_epochs
from .heights import HeightChange, difference_heights
from .profiles import Profile, lines_of, profile_along

FORMAT = 1
AnyEpoch = TypeVar("AnyEpoch")


@dataclass(frozen=True)
class Details:
    """What the pictures and the monitor need beyond the public results. All in metres."""

    heights: HeightChange
    distances: Distances | None
    events: list[Event]
    profiles: list[Profile]


@dataclass(frozen=True, eq=False)
class Change:
    """Later minus earlier, in metres.

    `significant` is `difference` where that exceeds `lod`, zero where it does not, and NaN where
    the ground was not seen. `points` holds the M3C2 results, if both epochs are clouds. `summary`
    is what `summary.json` holds.
    """

    difference: Raster
    lod: Raster
    significant: Raster
    points: Cloud | None
    summary: dict[str, Any]
    _details: Details = field(repr=False)


def details_of(change: Change) -> Details:
    return change._details


def compare(earlier: Epoch, later: Epoch, options: CompareOptions | None = None) -> Change:
    """Compare two epochs, each a `Cloud`, a `Raster` or an n by 3 array in metres."""
    return next(compare_series([earlier, later], options))[2]


def compare_series(
    epochs: Iterable[Epoch], options: CompareOptions | None = None
) -> Iterator[tuple[int, int, Change]]:
    """Compare each epoch with the one before it and with the first, in the first one's frame.

    Yields the two epochs' places in the series, from 0, and their change. Epochs are taken one at
    a time, so a generator that reads them keeps only three in memory.
    """
    return series_of(epochs, options or CompareOptions(), prepare)


def series_of(
    epochs: Iterable[AnyEpoch],
    options: CompareOptions,
    prepared: Callable[[AnyEpoch, Survey | None], Survey],
) -> Iterator[tuple[int, int, Change]]:
    first: tuple[Survey, bool] | None = None
    previous, number = None, 0
    for epoch in epochs:  # enumerate would hold on to the raw cloud
        survey, is_cloud = (
            prepared(epoch, first[0] if first else None),
            not isinstance(epoch, Raster),
        )
        del epoch
        if options.errors and number >= len(options.errors):
            raise InputError(
                f"errors names {len(options.errors)} rasters, but each epoch needs one"
            )
        if first is None:
            first, previous = (survey, is_cloud), (survey, is_cloud)
        else:
            assert previous is not None
            for place, (other, other_is_cloud) in {number - 1: previous, 0: first}.items():
                errors = (options.errors[place], options.errors[number]) if options.errors else ()
                align = is_cloud and other_is_cloud if options.align is None else options.align
                change, moved = compare_surveys(
                    other, survey, replace(options, align=align, errors=errors)
                )
                yield place, number, change
                del change
            previous = moved, is_cloud
        number += 1
    if number < 2:
        raise InputError(f"a comparison needs two epochs or more, but got {number}")


def compare_surveys(
    earlier: Survey,
    later: Survey,
    options: CompareOptions,
    cores: Floats | None = None,
) -> tuple[Change, Survey]:
    """Also returns the later epoch as aligned."""
    shared_bounds(earlier, later)
    stable = read_areas(options.stable, earlier) if options.stable else []
    zones = read_areas(options.zones, earlier) if options.zones else []
    lines = lines_of(options.profile, earlier, options.frame == "face") if options.profile else []
    in_3d = earlier.raster is None and later.raster is None

    if options.align:
        fit = fit_motion(earlier, later, stable)
        later = later.moved(fit.matrix)
    else:
        fit = misfit_error(earlier, later, stable) if in_3d else Fit()
    error = fit.error if options.registration_error is None else options.registration_error
    options = replace(options, registration_error=error)

    grids = grid_epochs(earlier, later, options)
    heights = difference_heights(grids, earlier, options, error, stable)
    distances = measure(earlier, later, options, cores) if in_3d else None
    events = find_events(distances, earlier, later) if distances else heights.events()
    unit = earlier.site.units.horizontal if grids.frame is None else 1.0
    profiles = [
        profile_along(name, line, grids.layout, (*grids.heights, heights.level), unit)
        for name, line in lines
    ]

    provenance = _provenance(earlier, later, options).after("ddem", options_json(grids.options))
    summary = {
        "format": FORMAT,
        **provenance.as_json(),
        "epochs": [earlier.name, later.name],
        "crs": earlier.site.crs.to_string() if earlier.site.crs else None,
        "notes": [
            *later.link.notes,
            *dict.fromkeys(earlier.notes + later.notes),
            *_alignment_notes(fit),
            *grids.notes,
            *heights.notes,
        ],
        "alignment": fit.as_json(earlier, later),
        **heights.summary(zones),
        "m3c2": distances.summary() if distances else None,
        "events": [
            event.as_json(number, earlier.site.units) for number, event in enumerate(events, 1)
        ],
    }
    base = raster_from_metres(grids.heights[0], grids.layout, earlier.site, grids.frame, provenance)
    points = distances.as_cloud(earlier, later, options) if distances else None
    difference, lod, significant = (
        measure_on(base, v) for v in (heights.difference, heights.level, heights.significant)
    )
    return Change(
        difference, lod, significant, points, summary, Details(heights, distances, events, profiles)
    ), later


def _provenance(earlier: Survey, later: Survey, options: CompareOptions) -> Provenance:
    extras = [options.stable, options.zones, options.profile, *options.errors]
    files = tuple(
        Path(extra) for extra in extras if extra and len(str(extra)) < 255 and Path(extra).is_file()
    )
    return earlier.provenance | later.provenance | Provenance(files)


def _alignment_notes(fit: Fit) -> list[str]:
    return [
        f"The surface cannot fix a {free['motion']} "
        f"{'about' if free['motion'] == 'rotation' else 'along'} "
        f"{free['axis']}, so alignment left that as it was."
        for free in fit.free
    ]
