import json
import math
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image
from scipy.signal import lfilter
from slopewatch.io.records import Record
from slopewatch.monitor.failure import failure_level
from slopewatch.monitor.forecast import forecast, history
from slopewatch.monitor.motion import Sample

SIGMA = 0.001
WEEKS = 7.0 * np.arange(10) + 20_000
SCANS = np.array([0, 4, 8, 12, 15, 18, 20, 22, 24, 25, 26, 27.0])
DAYS = np.arange(200.0)


def creep(days, failure, alpha=2.001, onset=0.0):
    """Voight's law from 0 to 1, at rest before the onset."""
    power = (alpha - 2) / (alpha - 1)
    moved = (failure - onset) ** power - (failure - np.maximum(days, onset)) ** power
    return moved / moved[-1]


def noisy(days, truth, seed=0, error=4 * SIGMA, correlation=0.0):
    shocks = np.random.default_rng(seed).normal(0, SIGMA, len(days))
    values = truth + lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], shocks)
    return [Sample(day, value, error) for day, value in zip(days, values, strict=True)]


def holds(found, failure):
    return found is not None and found.earliest <= failure <= found.latest


@pytest.mark.parametrize(("alpha", "sign"), [(1.6, 1), (2.4, -1)])
def test_a_few_scans_give_the_failure_and_the_exponent(alpha, sign):
    truth = sign * 0.2 * creep(SCANS, 30, alpha)
    results = [forecast(noisy(SCANS, truth, seed)) for seed in range(10)]
    assert all(holds(found, 30) and found.latest - found.earliest < 12 for found in results)
    assert not any(found.is_survived for found in results)
    precise = forecast(noisy(SCANS, 10 * truth))
    assert precise.exponent == pytest.approx(alpha, abs=0.15)


def test_a_baseline_that_claims_to_be_exact_is_not_believed():
    samples = noisy(WEEKS[:7], 0.1 * creep(WEEKS[:7] - WEEKS[0], 49))
    exact = [samples[0]._replace(error=1e-6), *samples[1:]]
    assert forecast(exact) == forecast(samples)
    assert forecast(exact).failure == pytest.approx(WEEKS[0] + 49, abs=3)


def test_the_interval_allows_for_correlated_noise_of_unknown_size():
    days = np.arange(0, 90.0, 2)
    results = [
        forecast(noisy(days, 0.1 * creep(days, 100, alpha), seed, math.nan, correlation=0.7))
        for seed, alpha in enumerate(np.linspace(1.5, 2.5, 20))
    ]
    assert sum(holds(found, 100) for found in results) >= 18


@pytest.mark.parametrize(
    "shape",
    [
        lambda t: 0 * t,
        lambda t: 0.002 * t,
        lambda t: 0.01 * np.sqrt(t),
        lambda t: 0.05 * (t > 30),
        lambda t: 0.05 * (t > 50),
        lambda t: 0.001 * t + 0.05 * (t > 60),
        lambda t: 0.003 * np.maximum(t - 25, 0),
    ],
    ids=["still", "steady", "slowing", "old jump", "new jump", "wild last reading", "new speed"],
)
def test_no_forecast_without_acceleration(shape):
    truth = shape(WEEKS - WEEKS[0])
    assert [forecast(noisy(WEEKS, truth, seed)) for seed in range(8)] == [None] * 8


def test_no_forecast_from_the_seasons_or_from_wandering_noise():
    seasons = noisy(DAYS, 0.02 * np.sin(DAYS / 8))
    wandering = noisy(DAYS, 0.0002 * DAYS, error=math.nan, correlation=0.85)
    for samples in (seasons, wandering):
        assert not any(forecast(samples[:count]) for count in range(100, 200, 4))


@pytest.mark.parametrize("values", [np.zeros(12), SCANS / 100, np.full(12, np.nan)])
def test_readings_without_any_noise_are_no_fault(values):
    assert forecast(list(map(Sample, SCANS, values, np.zeros(12)))) is None


@pytest.mark.parametrize("place", [0, 5, 10, 11])
@pytest.mark.parametrize("size", [-0.08, 0.02])
def test_a_lone_outlier_does_not_end_a_forecast(place, size):
    truth = 0.2 * creep(SCANS, 30)
    truth[place] += size
    found = forecast(noisy(SCANS, truth))
    # A newest reading that is a little ahead cannot be told from a nearer failure.
    assert found.earliest <= 30 if (place, size) == (11, 0.02) else holds(found, 30)


def test_the_onset_is_found_after_a_long_rest():
    found = forecast(noisy(DAYS, 0.2 * creep(DAYS, 205, onset=165)))
    assert (found.onset, found.readings) == pytest.approx((165, 35), abs=4)
    assert found.failure == pytest.approx(205, abs=2)


@pytest.mark.parametrize(("day", "size"), [(60, 1.0), (60, -1.0), (195, 0.05)])
def test_a_jump_neither_hides_an_acceleration_nor_counts_as_survived(day, size):
    found = forecast(noisy(DAYS, 0.2 * creep(DAYS, 205, onset=120) + size * (day < DAYS)))
    assert holds(found, 205)
    assert not found.is_survived


@pytest.mark.parametrize(("earlier", "is_survived"), [(0.02, True), (0.004, False)])
def test_a_speed_is_survived_if_the_slope_was_as_fast_before(earlier, is_survived):
    surge = np.cumsum(earlier * np.exp(-(((DAYS - 50) / 8) ** 2)))
    found = forecast(noisy(DAYS, surge + 0.15 * creep(DAYS, 205, onset=140)))
    assert found.is_survived == is_survived


def test_a_forecast_ends_when_the_slope_slows():
    truth = 0.2 * creep(np.minimum(DAYS, 190), 195, onset=120)
    assert forecast(noisy(DAYS, truth)[:191])
    assert forecast(noisy(DAYS, truth)) is None


def test_a_daily_swing_neither_hides_an_acceleration_nor_counts_as_survived():
    days = np.arange(3000) / 24
    truth = 0.1 * creep(days, 130, onset=100) + 0.004 * np.sin(2 * np.pi * days)
    samples = noisy(days, truth)
    for count in range(2976, 3000, 6):
        found = forecast(samples[:count])
        assert holds(found, 130)
        assert not found.is_survived


def test_order_and_repeats_do_not_matter():
    samples = noisy(SCANS, 0.2 * creep(SCANS, 30))
    assert forecast(samples[::-1] + samples[3:6]) == forecast(samples)
    assert forecast(samples[-4:] * 2) is None


def test_the_rounds_of_one_session_count_as_one_reading():
    samples = noisy(SCANS, 0.2 * creep(SCANS, 30))
    rounds = [s._replace(day=s.day + step / 256) for s in samples for step in (-1, 0, 1)]
    assert forecast(rounds) == forecast(samples)


@pytest.mark.parametrize(
    ("days_left", "is_survived", "limits", "level"),
    [
        (61, False, (60, 14), "ok"),
        (60, False, (60, 14), "warning"),
        (14, False, (60, 14), "alarm"),
        (1, True, (60, 14), "warning"),
        (1, False, (60, math.inf), "warning"),
        (20, False, (math.inf, 14), "ok"),
        (1, False, (math.inf, 14), "alarm"),
        (1, True, (math.inf, 14), "ok"),
    ],
)
def test_levels(days_left, is_survived, limits, level):
    assert failure_level(days_left, is_survived, limits) == level


def test_the_level_needs_no_numerical_library():
    code = "import sys, slopewatch.monitor.failure; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_long_history_finds_the_reading_at_which_its_level_changed(monkeypatch):
    found, looked_at = forecast(noisy(SCANS, 0.2 * creep(SCANS, 30))), []

    def judge(readings):
        looked_at.append(len(readings.days))
        return found if len(readings.days) > 1234 else None

    monkeypatch.setattr(history, "forecast_from", judge)
    days = np.linspace(20, 27, 3000)
    record = Record(None, ("",), days, days[:, None], days * np.nan, False, "days", ())
    assert history.history_of(record) == [None] * 1234 + [found] * 1766
    assert len(looked_at) < 200


def write(path, header, *columns):
    rows = [",".join(map(str, row)) for row in zip(*columns, strict=True)]
    path.write_text("\n".join([header, *rows]))
    return path


def test_the_command_tells_each_reading_from_those_before_it(cli, tmp_path):
    values = np.array([sample.displacement for sample in noisy(SCANS, 0.2 * creep(SCANS, 30))])
    columns = SCANS, 0.6 * values, -0.8 * values, np.full(12, 0.004)
    whole = write(tmp_path / "prism.csv", "day,east,north,error", *columns)
    part = write(tmp_path / "part.csv", "day,east,north,error", *(c[:10] for c in columns))
    result = cli.json("forecast", whole, exit_code=3)
    rows = result["history"]
    assert [row["time"] for row in rows] == SCANS.tolist()
    none = dict.fromkeys(("failure_time", "earliest", "latest"))
    assert rows[0] == {"time": 0, "level": "ok", **none}
    assert rows[-1]["failure_time"] == result["failure_time"] == pytest.approx(30, abs=1)
    assert rows[9]["level"] == "alarm"
    assert cli.json("forecast", part, exit_code=3)["history"] == rows[:10]
    with Image.open(tmp_path / "prism-forecast.png") as picture:
        assert json.loads(picture.info["Comment"])["inputs"] == [str(whole)]


def test_the_command_takes_the_worst_zone_or_the_one_named(cli, tmp_path):
    times = [f"2026-03-{day + 1:02.0f}T12:00:00+00:00" for day in SCANS]
    zones = ["toe"] * 3 + ["$a_b_c$ wall"] * 12
    values = [0, 0.5, 1, *0.2 * creep(SCANS, 30)]
    header = "zone,time,displacement_m,displacement_error_m"
    path = write(tmp_path / "series.csv", header, zones, times[:3] + times, values, [0.003] * 15)
    result = cli.json("forecast", path, exit_code=3)
    assert (result["zone"], result["history"][-1]["time"]) == (zones[-1], times[-1])
    assert result["earliest"] < "2026-03-31T12:00:00+00:00" < result["latest"]
    assert "other zones that are too short to judge: 'toe'" in result["notes"]
    short = cli.json("forecast", path, "--zone", "Toe")
    assert (short["level"], "Too short to judge" in short["message"]) == (None, True)
    assert "choose among 'toe'" in cli.refusal("forecast", path, "--zone", "crest")
    assert "never overwritten" in cli.refusal("forecast", path, "-o", path)
