"""The sentences that the terminal and the pages share, from a summary's figures."""

import math
from collections.abc import Iterable
from typing import Any

NOT_KNOWN = "not known"
LOPSIDED = 0.25  # of a total, by which its error overstates how small it can be
NOTABLE_SHARE = 0.05  # of the ground, from which its lack of a vector is said


def with_error(value: float, error: float) -> str:
    """With the digits that the error supports. That is rounded up, to one digit, or two under 2."""
    digits = -math.floor(math.log10(max(error, 1e-4) / 2))
    step, shown = 10.0**-digits, max(digits, 0)
    error = math.ceil(error / step - 1e-6) * step
    return f"{round(value, digits) + 0.0:,.{shown}f} ± {error:,.{shown}f}"


def two_digits(value: float) -> str:
    rounded = float(f"{value:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def at_least(value: float) -> str:
    """Rounded down."""
    step = 10.0 ** (math.floor(math.log10(max(value, 1e-4))) - 1)
    return f"at least {two_digits(math.floor(value / step + 1e-9) * step)}"


def event_size(event: dict[str, Any]) -> str:
    """In cubic metres, without the unit."""
    volume, error = abs(event["volume_m3"]), event["volume_error_m3"]
    return at_least(volume) if event.get("lower_bound") else with_error(volume, error)


def total_size(total: dict[str, Any], kind: str, unit: str = "") -> str:
    """If it can be much larger but not much smaller, with the error that holds below it."""
    volume, error, least = total[f"{kind}_m3"], total[f"{kind}_error_m3"], total[f"least_{kind}_m3"]
    if error is None:
        return NOT_KNOWN
    if least and error - (volume - least) > LOPSIDED * volume:
        return f"{with_error(volume, volume - least)}{unit} or more"
    return with_error(volume, error) + unit


def is_headline(event: dict[str, Any]) -> bool:
    return bool(abs(event["volume_m3"]) > event["volume_error_m3"])


def total_sentence(total: dict[str, Any]) -> str:
    if total["loss_error_m3"] is None:
        return NOT_KNOWN
    return f"{total_size(total, 'loss', ' m³')} lost and {total_size(total, 'gain', ' m³')} gained"


def total_caveats(summary: dict[str, Any]) -> list[str]:
    events, alignment, said = summary["events"], summary["alignment"], []
    if alignment["doubtful"]:
        said.append("The alignment is in doubt, and so is that.")
    if alignment["offset_m"]:
        said.append("The surveys are also offset as a whole, and that may be change too.")
    if moved := [event["volume_m3"] for event in events if event["body"]]:
        lost, gained = (two_digits(abs(sum(v for v in moved if s * v > 0))) for s in (-1, 1))
        said.append(f"Of that, about {lost} m³ and {gained} m³ are only ground that moved.")
    if count := sum(event["lower_bound"] and not event["body"] for event in events):
        subject = "One event is" if count == 1 else f"{count} events are"
        said.append(f"{subject} largely hidden, so there may be more.")
    return said


def detectable_sentences(detectable: dict[str, Any]) -> list[str]:
    event, sheet, movement = (detectable[key] for key in ("event_m3", "sheet_m", "movement_m"))
    if event is None:
        return ["None of the ground could be judged."]
    shown = [f"a scar of {two_digits(event)} m³"]
    shown += [f"a wide sheet {length(sheet)} thick"] if sheet else []
    shown += [f"movement of {length(movement)}"] if movement else []
    listed = " or ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
    said = [f"These surveys would show {listed}; anything less may not show."]
    if unjudged := detectable["unjudged_m2"]:
        share = unjudged / (unjudged + detectable["judged_m2"])
        said.append(
            f"{two_digits(unjudged)} m² ({f'{share:.0%}' if share >= 0.01 else 'under 1%'}) could "
            "not be judged: a survey did not see that ground, or saw it too poorly."
        )
    return said


def length(metres: float) -> str:
    return f"{two_digits(1000 * metres)} mm" if metres < 0.1 else f"{two_digits(metres)} m"


def way_of(vector: Iterable[float]) -> str:
    east, north, up = vector
    return _way(
        math.degrees(math.atan2(east, north)),
        math.degrees(math.atan2(-up, math.hypot(east, north))),
    )


def _way(trend: float, plunge: float) -> str:
    if abs(plunge := round(plunge)) == 90:
        return "straight down" if plunge > 0 else "straight up"
    slope = f"plunging {plunge}°" if plunge >= 0 else f"rising {-plunge}°"
    return f"towards {round(trend) % 360}°, {slope}"


def body_sentence(body: dict[str, Any]) -> str:
    way, is_whole = _way(body["trend_deg"], body["plunge_deg"]), body["directions"] == 3
    return (
        f"{two_digits(body['area_m2'])} m² moved {'' if is_whole else 'at least '}"
        f"{with_error(body['movement_m'], body['movement_error_m'])} m {way}"
        f"{'' if is_whole else '; it is too smooth to show movement along itself'}"
    )


def motion_caveats(motion: dict[str, Any]) -> list[str]:
    """What the vectors could not tell."""
    if not motion["measured"]:
        return ["Movement along the ground could not be measured: no part of it was found again."]
    lost, partial = (
        n / motion["points"] for n in (motion["points"] - motion["measured"], motion["partial"])
    )
    said = []
    if partial >= NOTABLE_SHARE:
        said.append(
            f"{partial:.0%} of the ground is too smooth to show movement along it, so it is not "
            "known to be still."
        )
    if lost >= NOTABLE_SHARE:
        said.append(
            f"{lost:.0%} of the ground has no vector: it is gone, buried, hidden or too changed "
            "to follow."
        )
    if not motion["calibrated"]:
        said.append("There was too little still ground to check the errors of movement on.")
    return said
