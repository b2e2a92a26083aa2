"""Falls and collapses, in view and out of it."""

from playing import Checks, Site, story
from slope import BODY, fall, hide, snow


@story
def hidden_collapse(site: Site) -> Checks:
    gone = [fall((4.4, 15.6, 2.5, 16.5), 3), hide((4.4, 15.6, 2.5, 14.5))]
    site.play([], [], gone, [*gone, fall((0.3, 3.8, 4, 10), 1)])
    is_listed = any(site.day(event["time"]) > 2.5 for event in site.losses)
    return {"alarm": site.in_alarm, "the next fall is listed": is_listed}


@story
def early_collapse(site: Site) -> Checks:
    site.play([], *[[fall((3.1, 16.9, 2.5, 16.5), 3)]] * 3)
    return {"the first scan stays": site.states[0] == "accepted", "alarm stands": site.in_alarm}


@story
def acknowledged(site: Site) -> Checks:
    site.play([], [], *[[fall(BODY, 0.6)]] * 3)
    stood = site.in_alarm
    site.call("ack")
    site.run()
    return {"alarm stands two scans on": stood, "ack ends it": not site.in_alarm}


@story
def fall_behind_fog(site: Site) -> Checks:
    site.play([], [], [hide((5, 15, 3, 12))], *[[fall(BODY, 0.5)]] * 2)
    return {"within 20%": site.lost(24.7, 0.2), "alarm": site.in_alarm}


@story
def fall_under_snow(site: Site) -> Checks:
    site.play([], [], [snow(0.25)], *[[fall((4, 10, 3, 9), 0.6)]] * 2)
    return {
        "within 25%": site.lost(18.2, 0.25),
        "alarm, of no patch": site.in_alarm and not site.patches,
    }
