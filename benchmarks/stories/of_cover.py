"""Snow, vehicles and plants."""

from playing import Checks, Site, story
from slope import ALL, lorry, plants, snow


def is_no_slope(site: Site) -> Checks:
    return {"no alarm": not site.alarms, "no fall": not site.losses, "no patch": not site.patches}


@story
def snowfall(site: Site) -> Checks:
    site.play([], [], [snow(0.15)], [snow(0.25)], [snow(0.12)], [], [], [])
    return is_no_slope(site)


@story
def snow_on_all(site: Site) -> Checks:
    site.play([], [], [], [snow(0.2, ALL)], [snow(0.35, ALL)], [], [])
    return is_no_slope(site) | {"a warning": site.alerts}


@story
def parked_lorry(site: Site) -> Checks:
    site.play([], [], [lorry()], [], [])
    return is_no_slope(site)


@story
def lorry_at_first(site: Site) -> Checks:
    site.play([lorry()], [], [])
    return is_no_slope(site)


@story
def summer_scrub(site: Site) -> Checks:
    site.play([], [], *[[plants((5, 11, 4, 9), 0.6, 0.9)]] * 2, [], [])
    return is_no_slope(site)


@story
def grass_grows(site: Site) -> Checks:
    heights = 0.02, 0.04, 0.07, 0.1, 0.14, 0.2
    site.play([], [], *[[plants((2, 14, 2, 12), 0, height)] for height in heights], [], [])
    return is_no_slope(site)
