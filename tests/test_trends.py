"""What a series shows that no pair of scans does: drift of the whole scene, and slow creep."""

from types import SimpleNamespace

import numpy as np
import pytest
import slopewatch as sw
from scipy.spatial.transform import Rotation
from slopewatch.alignment.survey import prepare
from slopewatch.monitor.motion import Sample, velocity
from slopewatch.monitor.plots.datum import Datum
from slopewatch.monitor.plots.equations import Equations
from slopewatch.monitor.plots.following import Field, Follower
from slopewatch.monitor.plots.layout import Plots
from slopewatch.monitor.plots.regions import Finder
from slopewatch.monitor.plots.trends import trends_of
from slopewatch.monitor.rates import Course
from slopewatch.monitor.rules.drift import drift_in
from slopewatch.monitor.store.records import Movement, Reading
from slopewatch.points.held import IN_MEMORY
from slopewatch.points.scan import Scan
from stories import ALL, BODY, DOWN, OUT, scan, shift

DAY = 86_400


def drift_of(places):
    return drift_in(np.diff(places, axis=0), 0, OUT)


def test_the_whole_slope_sliding_is_an_alarm_and_a_new_set_up_is_not(story):
    turn = Rotation.from_euler("z", 3, degrees=True).as_matrix()
    anew = [lambda xyz: xyz @ turn]
    story.play([], [], anew, anew, until=3)
    assert story.status["alerts"] == []
    story.play(*[[shift(ALL, d * DOWN), *anew] for d in (0.05, 0.15, 0.4)])
    assert (story.standing, story.patches) == ({"drift": "alarm"}, [])
    assert "That is downhill" in story.status["headlines"][0]["message"]


@pytest.mark.parametrize("scatter", [(0.005,) * 3, (0.04,) * 3, (0.01, 0.01, 0.03)])
def test_set_ups_that_only_scatter_seldom_look_like_drift(scatter):
    series = np.random.default_rng(0).normal(0, scatter, (40, 30, 3))
    assert sum(any(drift_of(places[:count]) for count in range(4, 31)) for places in series) <= 2


def test_drift_is_told_from_one_step():
    noise, days = np.random.default_rng(1).normal(0, 0.005, (60, 3)), np.arange(60)[:, None]
    slow, slid, bumped = (
        drift_of(noise + each)
        for each in (0.0015 * days * DOWN, (days > 40) * 0.5 * DOWN, (days > 40) * (0.5, 0, 0))
    )
    assert not slow.is_one_step and slow.vector == pytest.approx(0.0885 * DOWN, abs=0.02)
    assert (slid.is_one_step, slid.first, bumped) == (True, 40, None)


@pytest.mark.parametrize("speed", [0, 0.0015])
def test_creep_that_no_pair_shows_stands_out_in_the_series(speed):
    first, *later = (
        prepare(
            IN_MEMORY,
            Scan.open(
                IN_MEMORY, scan(day, shift(BODY, speed * day * DOWN), set_up=0), sw.ReadOptions()
            ),
        )
        for day in range(18)
    )
    plots = Plots(first, first.even.xyz, first.spacing)
    follower, still = Follower(plots, first), np.ones(len(plots), bool)
    history = [follower.first(DAY)]
    for day, survey in enumerate(later, 2):
        history.append(
            follower.follow(history[-1], day * DAY, survey, Field.at(plots, None), ~still)
        )
    in_pair, in_series = (
        Finder(plots).moving(trends_of(plots, scans), still, [])[0]
        for scans in ([history[0], history[-1]], history)
    )
    assert in_pair == []
    assert [r.velocity for r in in_series] == [pytest.approx(speed * DOWN, abs=6e-4)] * bool(speed)


def rates_of(days, travel):
    noise = (1e-6 * np.eye(3)).tolist()
    readings = [
        Reading("", "", day * DAY, 1, *[None] * 4, 0, Movement(tuple(far * DOWN), noise, 0.003, 3))
        for day, far in zip(days, travel, strict=True)
    ]
    [newest] = Course(readings).with_rates(days[-1] * DAY)
    return newest.movement.speed, newest.movement.acceleration


def test_rates_follow_a_parabola_sharpen_on_steady_creep_and_see_a_stop():
    days = np.arange(200.0)
    speed, gain = rates_of(days[:10], 0.01 * days[:10] ** 2)
    assert (speed.value, gain.value) == pytest.approx((0.17, 0.02))
    speed, _ = rates_of(days, 1e-5 * days)
    assert speed.value == pytest.approx(1e-5) and speed.error < 3e-6
    speed, _ = rates_of(days[:30], 0.05 * np.minimum(days[:30], 22))
    assert speed.value + speed.error < 0.001


def test_velocity_across_the_surface_is_that_of_the_newest_readings():
    samples = [Sample(20_000 + day, 0.001 * day**2, 0.001) for day in range(0, 64, 7)]
    assert velocity(samples) == pytest.approx((0.002 * 59.5, np.sqrt(2) * 0.001 / 7))
    assert velocity([samples[0]] * 2) is None


def test_a_forecast_reads_an_oblique_slide_by_its_sharper_part():
    way, rng = 0.8 * DOWN + 0.6 * OUT, np.random.default_rng(0)
    noise = (0.004**2 * np.outer(DOWN, DOWN) + 0.0005**2 * np.eye(3)).tolist()
    travels = np.linspace(0, 0.3, 40)
    vectors = np.outer(travels, way) + rng.multivariate_normal(np.zeros(3), noise, len(travels))
    readings = [
        Reading("", "", day * DAY, 1, *[None] * 4, 0, Movement(tuple(vector), noise, 0.01, 3))
        for day, vector in enumerate(vectors)
    ]
    found = np.array([sample.displacement for sample in Course(readings).samples()])
    gain, offset = np.polyfit(travels, found, 1)
    assert gain == pytest.approx(1, abs=0.05) and np.std(found - gain * travels - offset) < 0.0012


def test_a_datum_stays_put_along_what_only_noise_seems_to_fix():
    rng, count = np.random.default_rng(0), 18
    variance = np.tile(np.diag([10.0, 10, 5000]), (count, 1, 1))
    information = np.tile(np.diag([-1.001, 0.5, 5000]), (count, 1, 1))
    pull = rng.normal(size=(count, 3)) * np.sqrt([10, 10, 5000]) + (0, 0, 5000 * 0.05)
    plots = SimpleNamespace(
        centre=np.c_[rng.uniform(0, 20, (count, 2)), np.zeros(count)], spacing=0.4
    )
    plots.levers = Plots.levers.func(plots)
    shifts = Datum.of(plots, Equations(information, variance, pull), np.ones(count, bool)).shifts
    assert np.abs(shifts - (0, 0, 0.05)).max() < 0.02
