import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from tests.support.wear_paths import SHAPES, fleet, forecast_after, forecast_of, lives, noise, wear
from wearline.prognosis import History, Prior, Tolerance, learn_prior

HOURS = np.arange(0, 1000, 0.5)
DAY = np.sin(2 * np.pi * HOURS / 24)
NOISE = noise(len(HOURS), 0.5)


def until(hour, values):
    return HOURS[hour > HOURS], values[hour > HOURS]


def test_steady_drift_gives_its_level_rate_and_life():
    forecast = forecast_after(wear(share=0.6))
    assert (forecast.status, forecast.phase, forecast.limit) == ("drifting", "steady", 100)
    assert forecast.level == pytest.approx(60, abs=0.5)
    assert forecast.rate == pytest.approx(0.1, rel=0.05)
    assert forecast.rul_p05 < 400 < forecast.rul_p95
    assert forecast.rul_p50 == pytest.approx(400, rel=0.1)


@pytest.mark.parametrize("share", [0.01, 0.1, 0.5, 0.995])
@pytest.mark.parametrize("count", [10, 1000])
def test_an_exact_line_gives_its_life_at_any_age(share, count):
    forecast = forecast_after(wear(share=share, count=count, deviation=0))
    assert forecast.rul_p50 == pytest.approx(1000 * (1 - share), rel=0.04)


def test_an_exact_line_just_short_of_its_limit_has_a_safe_life_left():
    assert forecast_after(wear(share=0.995, count=10, deviation=0)).rul_p05 > 2


@pytest.mark.parametrize("hour", [450, 650, 950])
def test_wear_after_a_fall_while_bedding_in_is_forecast_at_its_own_rate(hour):
    forecast = forecast_of(*until(hour, 20 + 0.1 * abs(HOURS - 200) + NOISE))
    assert forecast.rul_p50 == pytest.approx(1000 - hour, rel=0.1)


def test_a_parameter_that_turned_back_heads_for_the_other_limit():
    values = np.interp(HOURS, (0, 300, 800), (20, 80, 0)) + NOISE
    forecast = forecast_of(*until(600, values), Tolerance(upper=100, lower=0))
    assert forecast.limit == 0
    assert forecast.rul_p50 == pytest.approx(200, rel=0.1)


@pytest.mark.parametrize("shape", ["square", "exponential"])
def test_accelerating_wear_is_called_wear_out_and_its_bend_is_followed(shape):
    forecast = forecast_after(wear(shape, share=0.7))
    assert forecast.phase == "wear-out"
    assert forecast.rul_p50 == pytest.approx(300, rel=0.25)


@pytest.mark.parametrize("values", [50 + NOISE, 50 - 0.02 * HOURS + NOISE, 50 + 0 * HOURS])
def test_flat_noise_and_drift_away_from_the_only_limit_are_stable(values):
    forecast = forecast_of(HOURS, values)
    assert (forecast.status, *lives(forecast)) == ("stable", None, None, None)
    assert forecast.survival(24) > 0.9999


@pytest.mark.parametrize("count", [1, 2, 200])
def test_a_value_past_the_limit_is_exceeded(count):
    forecast = forecast_of(range(count), 120 + noise(count))
    assert (forecast.status, *lives(forecast)) == ("exceeded", 0, 0, 0)
    assert forecast.survival(1) == 0


def test_a_leap_past_the_limit_counts_once_a_third_reading_confirms_it():
    def status(high_readings):
        return forecast_of(HOURS, 50 + NOISE + 70 * (HOURS[-high_readings] <= HOURS)).status

    assert [status(1), status(3)] == ["stable", "exceeded"]


@pytest.mark.parametrize("count", [0, 1, 2])
def test_too_few_readings_are_learning(count):
    forecast = forecast_of(range(count), range(count))
    assert (forecast.status, *lives(forecast)) == ("learning", None, None, None)


@pytest.mark.parametrize(("rate", "limit"), [(0.05, 100), (-0.05, 0)])
def test_between_two_limits_the_one_ahead_is_named(rate, limit):
    forecast = forecast_of(*until(500, 50 + rate * HOURS + NOISE), Tolerance(upper=100, lower=0))
    assert forecast.limit == limit
    assert forecast.rul_p50 == pytest.approx(500, rel=0.15)


def test_at_most_two_per_cent_of_flat_series_drift():
    kinds = [(50, 0.0), (300, 0.0), (100, 0.7), (300, 0.9), (1000, 0.97)] * 40
    forecasts = [
        forecast_of(range(n), noise(n, correlation=r, seed=seed), Tolerance(upper=20))
        for seed, (n, r) in enumerate(kinds)
    ]
    assert sum(forecast.status == "drifting" for forecast in forecasts) <= 4
    assert all(f.rul_p50 is None for f in forecasts if f.status != "drifting")


def test_a_warm_up_is_run_in_and_then_stable():
    warming = 60 - 40 * np.exp(-HOURS / 5) + NOISE / 2
    early, late = (forecast_of(*until(h, warming), Tolerance(upper=80)) for h in (15, 200))
    assert early.phase == "run-in"
    assert (late.status, late.rul_p50) == ("stable", None)


@pytest.mark.parametrize("hour", [300, 500, 900])
def test_drift_after_a_run_in_is_forecast_at_its_own_rate(hour):
    values = 80 - 40 * np.exp(-HOURS / 5) + 0.02 * HOURS + NOISE / 2
    forecast = forecast_of(*until(hour, values))
    assert forecast.phase == "steady"
    assert forecast.rul_p50 == pytest.approx(1000 - hour, rel=0.25)


@pytest.mark.parametrize("hour", [30, 78, 150, 390, 990])
def test_a_daily_cycle_is_no_drift(hour):
    assert forecast_of(*until(hour, 50 + 10 * DAY + NOISE), Tolerance(upper=80)).rul_p50 is None


DISTURBED = {
    "a daily cycle": lambda t, x: (t, x + 8 * DAY[: len(t)]),
    "spikes": lambda t, x: (t, x + 200 * (np.arange(len(t)) % 47 == 5)),
    "a spike at the end": lambda t, x: (t, x + 200 * (t == t[-1])),
    "a coarse sensor": lambda t, x: (t, np.round(x / 8) * 8),
    "correlated noise": lambda t, x: (t, x + noise(len(t), 2, correlation=0.9)),
    "a gap": lambda t, x: (t[abs(t - 300) > 150], x[abs(t - 300) > 150]),
    "irregular steps": lambda t, x: (t[noise(len(t)) > 1.5], x[noise(len(t)) > 1.5]),
    "a coarse hour meter": lambda t, x: (t // 10 * 10, x),
}


@pytest.mark.parametrize("disturb", DISTURBED.values(), ids=DISTURBED)
def test_a_drift_is_seen_through(disturb):
    forecast = forecast_of(*disturb(*until(600, 0.1 * HOURS + NOISE)))
    assert forecast.rul_p50 == pytest.approx(400, rel=0.2)


def test_one_step_moves_the_level_but_is_no_trend():
    forecast = forecast_of(*until(520, 50 + 20 * (HOURS > 495) + NOISE))
    assert forecast.level == pytest.approx(70, abs=1)
    assert forecast.status == "stable"


def test_a_sharp_knee_after_a_long_calm_is_followed_at_once():
    forecast = forecast_of(*until(990.5, 20 + np.maximum(HOURS - 980, 0) ** 2 / 5 + NOISE / 2))
    assert forecast.phase == "wear-out"
    assert forecast.rul_p05 < 10 < forecast.rul_p95 < 100


@pytest.mark.parametrize("learned", [False, True])
@pytest.mark.parametrize(("per_hour", "gain", "zero"), [(3600, 1, 0), (1, -1, 0), (0.1, 25.4, 273)])
def test_units_and_mirroring_change_nothing(per_hour, gain, zero, learned):
    def forecast(per_hour, gain, zero):
        def converted(history):
            times, values = np.array([history.times, history.values])
            return History(tuple(times * per_hour), tuple(values * gain + zero))

        tolerance = Tolerance(**{"upper" if gain > 0 else "lower": 100 * gain + zero})
        prior = learn_prior(map(converted, fleet(units=3)), tolerance) if learned else None
        unit = converted(wear("square", share=0.6, count=500))
        return np.divide(lives(forecast_after(unit, tolerance, prior)), per_hour)

    assert forecast(per_hour, gain, zero) == pytest.approx(forecast(1, 1, 0), rel=1e-5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("share", [0.5, 0.8])
@pytest.mark.parametrize("count", [12, 60])
def test_sampling_a_hundred_times_as_densely_hardly_moves_the_median(shape, share, count):
    sparse, dense = (wear(shape, share=share, count=n, deviation=0) for n in (count, 100 * count))
    assert forecast_after(dense).rul_p50 == pytest.approx(forecast_after(sparse).rul_p50, rel=0.15)


def test_random_wear_gives_about_the_same_median_from_every_hundredth_reading():
    random, hours, changes = np.random.default_rng(0), np.arange(3001), []
    for _ in range(20):
        values = np.cumsum(random.gamma(0.03, 0.6, len(hours)))
        sparse, dense = (forecast_of(hours[::n], values[::n]).rul_p50 for n in (100, 1))
        changes.append(abs(dense / sparse - 1))
    assert np.median(changes) < 0.05
    assert np.mean(np.array(changes) < 0.15) >= 0.9


def test_intervals_are_honest_for_wear_that_comes_in_random_amounts():
    random, inside, late = np.random.default_rng(0), [], []
    for trial in range(120):
        values = np.cumsum(random.gamma(0.8, 2.5, 200))
        life = np.interp(100, values, np.arange(200))
        now = int(life * (0.3, 0.5, 0.7, 0.9)[trial % 4])
        low, _, high = lives(forecast_of(range(now + 1), values[: now + 1]))
        late.append(life - now < (low or np.inf))
        inside.append(not late[-1] and life - now < (high or np.inf))
    assert np.mean(inside) >= 0.85
    assert np.mean(late) <= 0.08


PRIORS = [
    None,
    Prior.from_design(start_mean=0, start_deviation=1, rate_mean=0.1, rate_deviation=0.02),
    learn_prior(fleet(units=3), Tolerance(upper=100)),
]
STEPS = st.one_of(st.sampled_from([0.0, 1.0]), st.floats(1e-6, 1e6))
VALUES = st.one_of(st.integers(0, 99), st.floats(-200, 200), st.floats(-1e308, 1e308))


@pytest.mark.filterwarnings("error")
@settings(max_examples=200, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.lists(st.tuples(STEPS, VALUES), max_size=40), st.sampled_from(PRIORS), st.booleans())
def test_any_readings_give_finite_rising_lives(readings, prior, rising):
    steps, values = np.reshape(readings, (-1, 2)).T
    forecast = forecast_of(np.cumsum(steps), np.sort(values) if rising else values, prior=prior)
    known = [life for life in lives(forecast) if life is not None]
    curve = np.reshape(forecast.curve, (-1, 2))
    assert np.isfinite([*known, *curve.ravel(), forecast.level or 0, forecast.rate or 0]).all()
    assert known == sorted(known)
    assert min(known, default=0) >= 0
    assert (np.diff(curve, axis=0) >= 0).all()
