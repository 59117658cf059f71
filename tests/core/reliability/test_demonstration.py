import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.errors import InputError
from wearline.reliability import acceleration, demonstration, drift_trials, laws
from wearline.reliability.demonstration import reliability_bounds, reliability_lower_bound


def test_one_failure_in_three():
    assert reliability_lower_bound(3, 1, confidence=0.9) == approx(0.1958, abs=5e-5)


def test_no_failure_in_ten():
    assert reliability_lower_bound(10, 0, confidence=0.7) == approx(0.886568)
    assert reliability_bounds(10, 0, confidence=0.4) == approx((0.886568, 1))


def test_items_for_bounds_of_a_given_width():
    assert demonstration.sample_size_for_width(0.8, width=0.132, confidence=0.9) == 100
    bounds = reliability_bounds(100, 20, confidence=0.9, method="normal")
    assert (bounds.lower, bounds.upper) == approx((0.734, 0.866), abs=5e-4)


def test_the_large_sample_form_refuses_a_small_sample():
    with pytest.raises(InputError, match="over 10 failures"):
        reliability_bounds(100, 3, confidence=0.9, method="normal")


def test_exact_bounds_never_cover_less_than_promised():
    bounds = [reliability_bounds(15, failures, confidence=0.8) for failures in range(16)]
    for truth in np.linspace(0.01, 0.99, 50):
        chances = stats.binom.pmf(range(16), 15, 1 - truth)
        assert chances @ [each.lower <= truth for each in bounds] >= 0.9
        assert chances @ [each.upper >= truth for each in bounds] >= 0.9


@pytest.mark.parametrize(("failures", "size"), [(0, 22), (1, 38), (2, 52)])
def test_the_sample_size_is_the_least_that_shows_the_level(failures, size):
    assert demonstration.sample_size_to_show(0.9, confidence=0.9, failures=failures) == size
    enough, short = (reliability_lower_bound(n, failures, confidence=0.9) for n in (size, size - 1))
    assert short < 0.9 <= enough


@pytest.mark.parametrize("failures", [0, 4])
def test_the_planned_time_shows_the_mtbf(failures):
    time = demonstration.time_to_show_mtbf(500, confidence=0.8, failures=failures)
    assert stats.poisson.cdf(failures, time / 500) == approx(0.2)


@pytest.mark.parametrize(
    ("convert", "scatter", "law"),
    [
        (demonstration.convert_normal, {"cv": 0.3}, laws.normal(1000, 300)),
        (
            demonstration.convert_lognormal,
            {"log10_deviation": 0.3},
            laws.lognormal(3, 0.3, base=10),
        ),
        (demonstration.convert_weibull, {"shape": 1.5}, laws.weibull(1.5, 1000)),
    ],
)
def test_a_converted_bound_follows_its_law(convert, scatter, law):
    converted = convert(law.sf(900), tested_time=900, required_time=400, **scatter)
    assert converted == approx(law.sf(400))


def test_mixed_evidence_takes_the_least_tested_bound():
    bound = demonstration.mixed_evidence_bound(tested=[0.95, 0.9], calculated=[0.99, 0.98])
    assert bound == approx(0.9 * 0.99 * 0.98)
    assert demonstration.mixed_evidence_bound(tested=[0.95, 0.9]) == 0.9


def test_the_ceiling_on_failure_modes():
    counts = {"requirements": 3, "parts": 10, "moving_joints": 4, "fixed_joints": 7}
    assert demonstration.failure_mode_ceiling(**counts) == 58


def test_acceleration_factors():
    assert acceleration.power_factor(forced=300, normal=200, exponent=6) == approx(11.390625)
    assert acceleration.doubling_factor(forced_c=100, normal_c=70, doubling_step_c=10) == 8


def test_a_dwell_proves_the_modes_above_one_frequency():
    frequency = acceleration.lowest_proven_frequency_hz(dwell_h=50, cycles=2e7)
    assert frequency == approx(111.111, rel=1e-5)


@pytest.mark.parametrize(
    ("value", "limit", "life", "residual"),
    [(12, 20, 500, 400), (8, 0, 500, 400), (30, 20, 50, 0), (9, 20, math.inf, math.inf)],
)
def test_drift_is_extended_to_the_limit(value, limit, life, residual):
    forecast = drift_trials.drift_life(start=10, value=value, limit=limit, time=100)
    assert (forecast.life, forecast.residual_life) == approx((life, residual))


def test_the_needed_drift_gives_the_wanted_error():
    drift = drift_trials.drift_needed(0.01, relative_error=0.05)
    lives = [
        drift_trials.drift_life(start=first, value=drift + last, limit=30, time=1).life
        for first, last in np.random.default_rng(1).normal(0, 0.01, (2000, 2))
    ]
    assert stats.variation(lives) == approx(0.05, rel=0.06)


def test_a_short_trial_is_planned_and_judged():
    plan = drift_trials.plan_trial(1000, confidence=0.9)
    assert (plan.total_time, plan.specimens) == (approx(2302.585), 2)
    modes = {
        "fouling": drift_trials.drift_life(start=100, value=96, limit=50, time=100),
        "coking": drift_trials.drift_life(start=1, value=1.01, limit=1.3, time=100),
    }
    verdict = drift_trials.judge_specimen(
        modes, life_to_show=plan.life_to_show, preventable=["coking"]
    )
    assert (verdict.passed, verdict.weakest_mode, verdict.life) == (True, "fouling", 1250)
    assert verdict.maintenance_interval == approx(3000)
    assert not drift_trials.judge_specimen(modes, life_to_show=1300).passed
