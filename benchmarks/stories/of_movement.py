"""Slides, of a part of the slope and of all of it."""

from datetime import timedelta

import numpy as np
from playing import ANY_LEVEL, ORIGIN, Checks, Site, story
from slope import ALL, BODY, DOWN, OUT, UP, Slope, fall, shift, tilt

CREEP = 0, 0.01, 0.02, 0.04, 0.07, 0.12, 0.2, 0.35
OBLIQUE = 0.8 * DOWN + 0.6 * OUT


@story
def slide(site: Site) -> Checks:
    site.play(*[[shift(BODY, d * DOWN)] for d in CREEP])
    return {
        "warned by 4 cm": site.first_day(*ANY_LEVEL) <= 3,
        "alarm by 7 cm": site.first_day("alarm") <= 4,
        "within 10% of 35 cm": site.follows(0.35, 0.1),
        "no rockfall": not site.falls,
        "at most 20 alerts": len(site.alerts) <= 20,
    }


@story
def smooth_slide(site: Site) -> Checks:
    site.slope = Slope(site.seed, relief=0.03)
    site.play(*[[shift(BODY, d * DOWN)] for d in CREEP])
    return {"alarm by 12 cm": site.first_day("alarm") <= 5, "within 15%": site.follows(0.35, 0.15)}


@story
def most_slides(site: Site) -> Checks:
    site.play(*[[shift((-9, 13, -9, 99), d * (0.94 * DOWN + 0.34 * OUT))] for d in CREEP[:7]])
    on_slide = [patch["centre"][0] - ORIGIN[0] < 13 for patch in site.patches]
    return {"alarm": site.in_alarm, "the patch is the 65% that moves": on_slide == [True]}


@story
def all_slides(site: Site) -> Checks:
    site.play(*[[shift(ALL, d * DOWN)] for d in (0, 0, 0, 0.04, 0.12, 0.35, 0.8)])
    return {"not ok": site.level != "ok"}


@story
def tripod_sinks(site: Site) -> Checks:
    site.play(*[[shift(ALL, 0.015 * day * UP)] for day in range(9)])
    return {"a warning, and no alarm": site.level == "warning" and not site.alarms}


@story
def scar_bulges(site: Site) -> Checks:
    site.play([], [], *[[fall(BODY, 0.5), shift(BODY, d * OUT)] for d in (0, *CREEP[:6])])
    return {"a motion alarm after the fall": any(day > 3 for day in site.days_of("alarm"))}


@story
def two_become_one(site: Site) -> Checks:
    def apart(far: float) -> list:
        return [shift(part, far * DOWN) for part in ((2, 8, 4, 11), (12, 18, 4, 11))]

    site.play(*map(apart, (0, 0.03, 0.06, 0.1)), until=3)
    at_first = len(site.patches)
    site.play(*[[*apart(0.1), shift((2, 18, 4, 11), d * DOWN)] for d in (0.06, 0.14, 0.25)])
    is_one = [patch["zone"] for patch in site.patches] == ["patch 1"]
    return {"two at first": at_first == 2, "then the older name": is_one, "alarm": site.in_alarm}


@story
def loses_its_face(site: Site) -> Checks:
    face, travels = fall((6, 11, 4, 11), 0.5), (0, 0.03, 0.06, 0.09, 0.12, 0.16, 0.2)
    site.play(*[[face] * (day > 2) + [shift(BODY, d * DOWN)] for day, d in enumerate(travels)])
    return {
        "one name": site.names == {"patch 1"},
        "within 15% of 20 cm": site.follows(0.2, 0.15),
        "the fall once": len(site.falls) == 1,
    }


@story
def block_breaks_away(site: Site) -> Checks:
    body, block, travels = (3, 17, 3, 12), (9, 13, 5, 9), (*[0] * 8, 0.01, 0.03, 0.07, 0.15)
    days = enumerate(travels)
    site.play(*[[shift(body, 0.003 * day * DOWN), shift(block, d * OBLIQUE)] for day, d in days])
    return {"it reads the block": site.follows(0.177, 0.2), "alarm": site.in_alarm}


@story
def slow_creep(site: Site) -> Checks:
    site.play(*[[shift(BODY, 0.0015 * day * DOWN)] for day in range(20)])
    return {
        "1.5 mm a day": site.follows(0.0015, 0.3, "speed_m_per_day"),
        "no alarm or forecast": not site.alarms and not site.status["forecasts"],
    }


@story
def topple(site: Site) -> Checks:
    site.play(*[[tilt((6, 13, 13, 16.2), (0, 10.5, 6.9), a)] for a in (0, 0.2, 0.5, 1, 2, 3.5)])
    return {
        "one patch": len(site.patches) == 1,
        "alarm, of no fall": site.in_alarm and not site.falls,
    }


def voight(site: Site, exponent: float) -> Checks:
    """Failure on day 30, last seen on day 27."""
    days, power = np.array([0, 4, 8, 12, 15, 18, 20, 22, 24, 25, 26, 27]), 1 - 1 / (exponent - 1)
    moved = np.abs(30.0**power - (30.0 - days) ** power)
    site.first = site.now - timedelta(27)
    for day, far in zip(days.tolist(), 0.2 * moved / moved[-1], strict=True):
        site.drop(27 - day, site.slope.scan(day, shift(BODY, far * OBLIQUE)))
    site.run()
    spans = [(site.day(f["earliest"]), site.day(f["latest"])) for f in site.status["forecasts"]]
    holds = [first <= 30 <= last < first + 12 for first, last in spans]
    return {"one forecast, holding day 30, under 12 days wide": holds == [True]}


@story
def sudden_failure(site: Site) -> Checks:
    return voight(site, 2.4)


@story
def gradual_failure(site: Site) -> Checks:
    return voight(site, 1.6)
