"""The sentences about movement that the terminal and the pages share, from a summary's figures."""

import math
from typing import Any

NOTABLE_SHARE = 0.05  # of the ground, from which its lack of a vector is said


def with_error(value: float, error: float) -> str:
    """With the digits that the error supports. That is rounded up, to one digit, or two under 2."""
    digits = -math.floor(math.log10(max(error, 1e-4) / 2))
    step, shown = 10.0**-digits, max(digits, 0)
    error = math.ceil(error / step - 1e-6) * step
    return f"{round(value, digits):,.{shown}f} ± {error:,.{shown}f}"


def square_metres(area: float) -> str:
    rounded = float(f"{area:.2g}")
    return f"{rounded:,.0f}" if rounded >= 10 else f"{rounded:g}"


def body_sentence(body: dict[str, Any]) -> str:
    plunge, is_whole = round(body["plunge_deg"]), body["directions"] == 3
    way = f"towards {round(body['trend_deg']) % 360}°"
    if abs(plunge) == 90:
        way = "straight down" if plunge > 0 else "straight up"
    else:
        way += f", plunging {plunge}°" if plunge >= 0 else f", rising {-plunge}°"
    return (
        f"{square_metres(body['area_m2'])} m² moved {'' if is_whole else 'at least '}"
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
