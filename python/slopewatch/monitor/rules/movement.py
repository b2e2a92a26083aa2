"""The rules of zones and patches."""

import math

from ...report.wording import two_digits, way_of, with_error
from ..failure import failure_level
from ..motion import SIGNIFICANCE
from ..site import WHOLE_SLOPE, SiteFile
from ..store import Store
from ..store.records import Condition, Estimate, Level, Movement, Reading, Scan, StoredForecast
from ..times import DAY, readable
from .levels import at_most, place, set_level, steady_level

OF_MOVEMENT = "displacement", "velocity", "acceleration", "failure"
RESTS_ON_A_GUESS = "That rests on a time that is only a guess."
OF_SIGHT = "lost_coverage", "covered"
# The share of a subject that comes and goes between scans by chance, and must not flip a level.
COVERAGE_ERROR = 0.02
CLEARED_SHARE = 0.5  # of the volume from which cover is a warning, below which that ends
# Snow keeps the ground's relief only up to so many metres. It lifts it by this share of its travel.
THIN_SNOW, UPRIGHT = 0.1, 0.93


def judge_subjects(site: SiteFile, store: Store, scan: Scan) -> None:
    """As they stand at the newest scan."""
    subjects = store.results.subjects_in(scan)
    has_patches = any(store.results.patch(subject) for subject in subjects)
    for subject in subjects:
        [reading] = store.results.readings_of(subject, newest=1)
        _judge_sight(site, store, reading)
        if reading.movement is None:
            continue  # ground that was not seen has not stopped, so its levels stand
        if subject == WHOLE_SLOPE and has_patches:
            message = "The movement of the whole slope is now judged by its patches."
            for rule in OF_MOVEMENT:
                set_level(store, Condition(rule, subject, "ok", message), scan.time)
        else:
            _judge_movement(site, store, reading, reading.movement, bool(scan.time_doubt))
    for held in store.alerts.conditions():
        if held.rule in (*OF_MOVEMENT, *OF_SIGHT) and held.subject not in subjects:
            patch = store.results.patch(held.subject)
            if not patch and store.results.readings_of(held.subject, newest=1):
                continue  # a zone whose file is away has not stopped either
            reason = (patch and patch.ended) or "the baseline or the zones changed"
            message = f"{held.subject} is no longer watched: {reason}."
            set_level(store, Condition(held.rule, held.subject, "ok", message), scan.time)


def name_of(store: Store, subject: str) -> str:
    if subject == WHOLE_SLOPE:
        return f"the {subject}"
    patch = store.results.patch(subject)
    return f"{subject} ({patch.area:,.0f} m² at {place(patch.centre)})" if patch else subject


def in_mm(estimate: Estimate) -> str:
    return f"{with_error(1000 * estimate.value, 1000 * estimate.error)} mm"


def moved_words(movement: Movement) -> str:
    size = in_mm(Estimate(movement.length, movement.error))
    if movement.length <= movement.error:
        return size
    return f"{'' if movement.directions == 3 else 'at least '}{size} {way_of(movement.vector)}"


def forecast_words(outlook: StoredForecast) -> str:
    words = (
        f"If its acceleration holds, it fails about {readable(outlook.failure)} (between "
        f"{readable(outlook.earliest)} and {readable(outlook.latest)}). It may fail sooner."
    )
    return f"{words} It has been as fast before, and stood." if outlook.is_survived else words


def may_be_snow(movement: Movement) -> bool:
    return movement.length < THIN_SNOW and movement.vector[2] > UPRIGHT * movement.length


def _judge_sight(site: SiteFile, store: Store, reading: Reading) -> None:
    name, limits = name_of(store, reading.subject), site.rules.limits("lost_coverage")
    lost, covered = 1 - reading.coverage, reading.covered
    for rule, share, own_limits, state in (
        ("lost_coverage", lost, limits, "was not seen"),
        (
            "covered",
            covered,
            (limits[0], math.inf),
            "lies under snow or the like, and is not watched",
        ),
    ):
        held = store.alerts.level_of(rule, reading.subject)
        level = steady_level(held, Estimate(share, COVERAGE_ERROR), own_limits)
        message = f"{share:.0%} of {name} {state}."
        if rule == "covered" and level == "ok" and reading.subject == WHOLE_SLOPE:
            level, message = _judge_bulk(site, store, held) or (level, message)
        set_level(store, Condition(rule, reading.subject, level, message), reading.time)


def _judge_bulk(site: SiteFile, store: Store, held: Level) -> tuple[Level, str] | None:
    """Cover that would be an alarm if it were rock is not ok for as long as it lies there."""
    volume, limit = store.settings.cover_volume or 0, site.rules.limits("rockfall")[1]
    if volume < limit * (1 if held == "ok" else CLEARED_SHARE):
        return None
    return "warning", (
        f"Some {two_digits(volume)} m³ that were taken for snow, a vehicle or plants lie on the "
        "slope, which is not watched there. If they are to stay, exclude that area."
    )


def _judge_movement(
    site: SiteFile, store: Store, reading: Reading, movement: Movement, is_guessed: bool
) -> None:
    subject, name = reading.subject, name_of(store, reading.subject)
    highest: Level = "warning" if may_be_snow(movement) else "alarm"

    def put(rule: str, level: Level, message: str) -> None:
        if is_guessed and rule != "displacement":
            if store.alerts.level_of(rule, subject) == "alarm":
                return  # a guess neither raises an alarm nor ends one
            level, message = at_most(level, "warning"), f"{message} {RESTS_ON_A_GUESS}"
        set_level(store, Condition(rule, subject, at_most(level, highest), message), reading.time)

    def judge(rule: str, estimate: Estimate, errors: float, message: str) -> None:
        widened, held = (
            Estimate(estimate.value, errors * estimate.error),
            store.alerts.level_of(rule, subject),
        )
        put(rule, steady_level(held, widened, site.rules.limits(rule)), message)

    moved = f"{name} has moved {moved_words(movement)} since the baseline."
    judge("displacement", Estimate(movement.length, movement.error), 1, moved)
    if (patch := store.results.patch(subject)) and patch.fell == reading.time:
        for rule in ("velocity", "acceleration", "failure"):
            put(rule, "ok", f"{name} has fallen. Its scar is watched from now on.")
        return
    if speed := movement.speed:
        judge("velocity", speed, SIGNIFICANCE, f"{name} is moving {in_mm(speed)} a day.")
    if gain := movement.acceleration:
        message = f"The speed of {name} is changing by {in_mm(gain)} a day, each day."
        judge("acceleration", gain, SIGNIFICANCE, message)
    if outlook := store.results.forecast_of(subject):
        days_left = (outlook.earliest - reading.time) / DAY
        level = failure_level(days_left, outlook.is_survived, site.rules.limits("failure"))
        put("failure", level, f"{name} is speeding up. {forecast_words(outlook)}")
    else:
        ended = "no longer accelerates in a way that gives a forecast. That does not make it safe."
        put("failure", "ok", f"{name} {ended}")
