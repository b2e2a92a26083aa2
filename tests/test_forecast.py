import numpy as np
import pytest
from slopewatch.monitor.forecast import forecast
from slopewatch.monitor.motion import Sample

DAYS = np.arange(0, 64, 7.0) + 20_000


def noisy(displacements, seed, days=DAYS):
    values = displacements + np.random.default_rng(seed).normal(0, 0.0005, len(days))
    return [Sample(day, value, 1.96 * 0.0005) for day, value in zip(days, values, strict=True)]


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_interval_holds_the_true_failure_95_times_in_100(sign):
    results = [
        forecast(noisy(-sign * 0.05 * np.log(1 - (DAYS - DAYS[0]) / 77), seed))
        for seed in range(200)
    ]
    assert 0.92 <= np.mean([r.earliest <= DAYS[0] + 77 <= r.latest for r in results]) <= 0.995
    assert np.median([r.latest - r.earliest for r in results]) < 5


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: 0 * t,
        lambda t: 0.002 * t,
        lambda t: 0.01 * np.sqrt(t),
        lambda t: 0.05 * (t > 30),
        lambda t: 0.05 * (t > 60),
    ],
    ids=["still", "steady", "slowing", "old jump", "new jump"],
)
def test_no_forecast_without_acceleration(shape):
    assert [forecast(noisy(shape(DAYS - DAYS[0]), seed)) for seed in range(60)] == [None] * 60


def test_a_long_rest_before_the_acceleration_is_left_out():
    days = np.arange(200.0)
    result = forecast(noisy(-0.1 * np.log(1 - np.maximum(days - 170, 0) / 40), 0, days))
    assert result.failure == pytest.approx(210, abs=1.5)
