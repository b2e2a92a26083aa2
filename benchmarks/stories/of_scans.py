"""Slopes that stand still, and mishaps of the scanner and the computer."""

import numpy as np
from playing import Checks, Site, story
from scipy.spatial.transform import Rotation
from slope import ALL, BODY, OUT, fall, shift, thinned


@story
def still(site: Site) -> Checks:
    site.play(*[[]] * 12)
    return {"no alert": not site.alerts, "no patch": not site.patches}


@story
def still_for_long(site: Site) -> Checks:
    site.play(*[[]] * 100)
    return {"no alert in 100 scans": not site.alerts, "no patch": not site.patches}


@story
def new_setup(site: Site) -> Checks:
    turn = Rotation.from_euler("z", 30 + 37 * site.seed, degrees=True).as_matrix()
    site.play([], [], *[[lambda slope, xyz: (xyz - (3, -60, 1)) @ turn]] * 2)
    return {"all accepted": site.states == ["accepted"] * 4, "no alarm": not site.in_alarm}


@story
def bumped_scanner(site: Site) -> Checks:
    site.play(*[[]] * 4, *[[shift(ALL, np.array([0.3, 0.1, 0.05]))]] * 3)
    return {"ok": site.level == "ok"}


@story
def fog(site: Site) -> Checks:
    site.play([], [], [thinned(0.06)], until=1)
    in_fog = site.level
    site.play([])
    return {"a warning": in_fog == "warning" and not site.alarms, "then ok": site.level == "ok"}


@story
def old_scans(site: Site) -> Checks:
    site.play([], [], [], until=100)
    return {"not ok": site.level != "ok"}


@story
def wrong_year(site: Site) -> Checks:
    site.play([], [], [], until=5)
    site.drop(-36 * 365, site.slope.scan(99))
    site.run()
    site.play(*[[shift(BODY, d * OUT)] for d in (0.02, 0.04, 0.07, 0.12)])
    return {"alarm": site.in_alarm and site.days_of("alarm")}


@story
def last_year(site: Site) -> Checks:
    site.play([], [], [fall(BODY, 0.5)], until=1)
    site.drop(365, site.slope.scan(77, fall(BODY, 0.5)))
    site.run()
    is_one_fall = len(site.losses) == len(site.status["events"]) == 1
    return {"it is set aside": site.states[0] == "rejected", "the fall stays one": is_one_fall}


@story
def lost_store(site: Site) -> Checks:
    site.play([], [], [shift(BODY, 0.04 * OUT)], until=1)
    for path in [*site.folder.glob("inbox/*"), *site.folder.glob("results/monitor.sqlite*")]:
        path.unlink()
    site.play([shift(BODY, 0.08 * OUT)])
    return {"alarm": site.in_alarm}
