from dataclasses import astuple

import numpy as np
import pytest
from pytest import approx

from benchmarks.composite import draw_lives, run_both_tests
from wearline.errors import InputError
from wearline.reliability.composite import (
    CompositeLaw,
    ObservedSurvival,
    estimate_normal_duty,
    fit_composite,
    fit_time_scale,
    life_bounds,
)

SHAPE = {"wear_share": 0.6, "wear_mean": 100, "wear_deviation": 18}
LAWS = [
    CompositeLaw(kind="exponential", sudden_rate=1 / 50, **SHAPE),
    CompositeLaw(kind="erlang", sudden_rate=1 / 25, **SHAPE),
    CompositeLaw(kind="rayleigh", sudden_rate=1 / 50**2, **SHAPE),
]
each_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)


def assert_same_law(found, expected, rel):
    assert found.kind == expected.kind
    assert astuple(found)[1:] == approx(astuple(expected)[1:], rel=rel)


def exact_table(law, end):
    times = np.linspace(0, end, 21)[1:]
    return ObservedSurvival.from_table(times, law.survival(times))


@each_law
def test_closed_forms_agree_with_simulation_and_with_the_scipy_law(law):
    lives = 7 * draw_lives(law, 200_000, np.random.default_rng(1))
    law = law.stretched(7)
    figures = law.mean, law.deviation, law.gamma_percent_life(0.8)
    assert figures[:2] == approx((lives.mean(), lives.std()), rel=0.005)
    assert (lives > figures[2]).mean() == approx(0.8, abs=0.003)
    scipy_law = law.distribution
    assert figures == approx((scipy_law.mean(), scipy_law.std(), scipy_law.isf(0.8)))


@each_law
@pytest.mark.parametrize("criterion", ["weighted", "unweighted"])
def test_exact_tables_give_back_the_law_and_the_time_scale(law, criterion):
    normal = law.stretched(42)
    shortened = exact_table(normal, normal.gamma_percent_life(0.95))
    estimate = estimate_normal_duty(exact_table(law, 160), shortened, criterion=criterion)
    assert estimate.time_scale == approx(42, rel=1e-4)
    assert_same_law(estimate.law, normal, rel=1e-4)


@each_law
@pytest.mark.parametrize("time_scale", [10, 100])
def test_sampled_tests_recover_a_known_time_scale(law, time_scale):
    tests = run_both_tests(law, time_scale, forced=20_000, shortened=40_000, seed=time_scale)
    estimate = estimate_normal_duty(*tests)
    assert estimate.law.kind == law.kind
    assert estimate.time_scale == approx(time_scale, rel=0.07)
    assert estimate.law.mean == approx(time_scale * law.mean, rel=0.07)


def test_bounds_from_small_tests_cover_the_truth():
    covered = []
    for seed in range(18):
        law = LAWS[seed % 3]
        tests = run_both_tests(law, 30, forced=50, shortened=100, seed=seed)
        lower, upper = life_bounds(estimate_normal_duty(*tests), seeds=range(40)).mean
        covered.append(lower <= 30 * law.mean <= upper)
    assert sum(covered) >= 14


def test_bounds_from_large_tests_are_narrow():
    tests = run_both_tests(LAWS[2], 30, forced=2000, shortened=4000, seed=1)
    lower, upper = life_bounds(estimate_normal_duty(*tests), seeds=range(40)).time_scale
    assert 26 < lower < upper < 34


def test_the_time_unit_does_not_matter():
    lives = draw_lives(LAWS[2], 60, np.random.default_rng(3))
    hours, seconds = (fit_composite(ObservedSurvival.from_lives(k * lives))[0] for k in (1, 3600))
    assert_same_law(seconds.law, hours.law.stretched(3600), rel=1e-3)


def test_the_misfit_is_the_stated_criterion():
    observed = exact_table(LAWS[2], 160)
    for criterion, divisor in (("weighted", observed.survival), ("unweighted", 1)):
        (fit,) = fit_composite(observed, kind="exponential", criterion=criterion)
        squares = (observed.survival - fit.law.survival(observed.times)) ** 2
        assert fit.misfit == approx(np.mean(squares / divisor))


def test_failures_stand_at_their_plotting_positions():
    observed = ObservedSurvival.from_lives([30, 10, 20, 40], [1, 1, 1, 0], [1, 1, 2, 5])
    assert observed.times.tolist() == [10, 20, 30]
    assert observed.survival == approx([0.9, 0.7, 0.6])
    assert ObservedSurvival.from_lives([1, 2, 3], [1, 0, 1]).survival == approx([3 / 4, 3 / 8])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ObservedSurvival.from_lives([1, 2], [0, 0]), "failed marks no failure"),
        (lambda: ObservedSurvival.from_lives([1, -2]), "times"),
        (lambda: ObservedSurvival.from_table([1, 2], [1.2, 0.9]), "survival must be from 0 to 1"),
        (lambda: ObservedSurvival.from_table([1, 2], [0.8, 0.9]), "survival must not rise"),
        (lambda: ObservedSurvival.from_table([1, 2], [1, 1]), "survival never falls"),
        (lambda: fit_composite(ObservedSurvival.from_lives([1, 2, 3, 3, 4])), "5 or more"),
        (lambda: fit_composite(exact_table(LAWS[0], 20)), "still working"),
        (lambda: fit_composite(exact_table(LAWS[0], 160), kind="weibull"), "kind"),
        (lambda: fit_time_scale(LAWS[0], ObservedSurvival.from_table([5], [1 - 1e-12])), "little"),
        (lambda: fit_time_scale(LAWS[0], ObservedSurvival.from_table([5], [0])), "not all"),
        (lambda: life_bounds(estimate_normal_duty(*[exact_table(LAWS[0], 160)] * 2)), "units"),
    ],
)
def test_data_that_cannot_be_fitted_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
