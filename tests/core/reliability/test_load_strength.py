import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.errors import InputError
from wearline.reliability import laws
from wearline.reliability.conditions import joint_reliability
from wearline.reliability.load_strength import (
    design_value,
    failure_probability,
    lognormal_margin,
    normal_margin,
    probability_within,
    reliability_range,
    required_safety_factor,
)
from wearline.reliability.quantity import Quantity


def test_normal_strength_against_normal_load():
    margin = normal_margin(Quantity(3000, 500), Quantity(1600, 300))
    assert margin.quantile == approx(-2.40098, rel=1e-5)
    assert margin.failure_probability == approx(0.008175611)
    assert margin.reliability == approx(0.9918244)
    assert margin.safety_factor == 1.875


def test_a_channel_carries_its_flood():
    margin = normal_margin(Quantity(10, 0.17), Quantity(7.8, 2.35))
    assert margin.reliability == approx(0.8248, abs=5e-5)


@pytest.mark.parametrize(
    ("deviation", "limit", "expected"),
    [(100, 150, 0.818594614), (150, 200, 0.793554394)],
)
def test_a_biased_error_stays_within_tolerance(deviation, limit, expected):
    error = Quantity(-50, deviation)
    assert probability_within(error, lower=-limit, upper=limit) == approx(expected)


def test_one_limit_is_enough():
    assert probability_within(Quantity(5, 2), upper=7) == approx(0.8413447)
    assert probability_within(Quantity(5, 2), lower=7) == approx(0.1586553)
    assert probability_within(Quantity(5), lower=7) == 0


def test_without_scatter_the_outcome_is_certain():
    assert normal_margin(2, 1).reliability == 1
    assert normal_margin(1, 2).reliability == 0


@pytest.mark.parametrize("r", [-0.8, 0.6])
def test_correlated_strength_and_load_agree_with_simulation(r):
    covariance = [[4, 6 * r], [6 * r, 9]]
    strength, load = np.random.default_rng(1).multivariate_normal([13, 10], covariance, 200_000).T
    margin = normal_margin(Quantity(13, 2), Quantity(10, 3), correlation=r)
    assert margin.reliability == approx((strength > load).mean(), abs=0.003)


def test_the_lognormal_form_agrees_with_the_integral():
    strength = laws.from_moments("lognormal", 30, cv=0.2)
    load = laws.from_moments("lognormal", 12, cv=0.6)
    margin = lognormal_margin(Quantity.from_cv(30, 0.2), Quantity.from_cv(12, 0.6))
    assert margin.failure_probability == approx(failure_probability(strength, load))


def test_any_two_laws_agree_with_simulation():
    strength, load = stats.weibull_min(6, scale=20), stats.gumbel_r(10, 2)
    generator = np.random.default_rng(2)
    broken = strength.rvs(200_000, generator) < load.rvs(200_000, generator)
    assert failure_probability(strength, load) == approx(broken.mean(), abs=0.002)


@pytest.mark.parametrize(
    ("strength", "load", "exact"),
    [
        (stats.norm(12, 1), stats.norm(0, 1), stats.norm.sf(12 / math.sqrt(2))),
        (stats.norm(3, 1e-6), stats.norm(0, 1), stats.norm.sf(3)),
        (stats.norm(3, 1), stats.norm(0, 1e-6), stats.norm.sf(3)),
        (stats.expon(scale=9e9), stats.expon(scale=1e9), 0.1),
        (stats.uniform(1, 2), stats.uniform(0, 2), 0.125),
        (stats.uniform(3, 1), stats.uniform(0, 2), 0),
        (stats.expon(), stats.gamma(0.3), 1 - 2**-0.3),
    ],
)
def test_the_integral_keeps_its_digits_for_narrow_distant_and_singular_laws(strength, load, exact):
    assert failure_probability(strength, load) == approx(exact, rel=1e-6, abs=1e-30)


@pytest.mark.parametrize("reliability", [0.1, 0.5, 0.99, 0.999999])
def test_the_required_safety_factor_gives_the_reliability(reliability):
    n = required_safety_factor(reliability, strength_cv=0.1, load_cv=0.25)
    margin = normal_margin(Quantity.from_cv(n, 0.1), Quantity(1, 0.25))
    assert margin.reliability == approx(reliability, rel=1e-10)


def test_no_safety_factor_makes_up_for_too_wide_a_strength():
    with pytest.raises(InputError, match=r"strength_cv is below 0\.324"):
        required_safety_factor(0.999, strength_cv=0.4, load_cv=0.1)


def test_a_design_value_is_solved_for():
    def rod(diameter):
        return normal_margin(
            Quantity(300, 30), Quantity(1e4, 1e3).scaled(4 / math.pi / diameter**2)
        )

    n = required_safety_factor(0.999, strength_cv=0.1, load_cv=0.1)
    diameter = design_value(rod, reliability=0.999, between=(1, 100))
    assert diameter == approx(math.sqrt(4e4 * n / 300 / math.pi))
    with pytest.raises(InputError, match="between must enclose"):
        design_value(rod, reliability=0.999, between=(1, 2))


def test_criteria_that_share_a_load_lie_in_the_range():
    load = Quantity(10, 2)
    margins = [normal_margin(Quantity(14, 1), load), normal_margin(Quantity(13, 1), load)]
    least, most = reliability_range(margins)
    together = joint_reliability([margin.reliability for margin in margins], 0.8)
    assert least < together < most == margins[1].reliability


def test_two_correlated_conditions():
    assert joint_reliability([0.9332, 0.9938], 0.0473) == approx(0.92753, abs=5e-6)
    assert joint_reliability([0.9332, 0.9938], 0.0473, method="arcsine") == approx(
        0.92759, abs=5e-6
    )


@pytest.mark.parametrize("method", ["exact", "arcsine"])
def test_conditions_run_from_the_product_to_the_weakest(method):
    each = [0.9, 0.8, 0.95]
    assert joint_reliability(each, 0, method=method) == approx(0.684, abs=1e-4)
    assert joint_reliability(each, 1, method=method) == approx(0.8, abs=1e-4)
    assert joint_reliability([0.9, 1], 0.5, method=method) == approx(0.9)
    assert joint_reliability([0.9, 0], 0.5, method=method) == 0


def test_correlated_conditions_agree_with_simulation():
    each, matrix = [0.9, 0.8, 0.95], [[1, 0.7, -0.3], [0.7, 1, 0.2], [-0.3, 0.2, 1]]
    scores = np.random.default_rng(3).multivariate_normal(np.zeros(3), matrix, 200_000)
    held = (scores < stats.norm.ppf(each)).all(axis=1)
    assert joint_reliability(each, matrix) == approx(held.mean(), abs=0.003)


@pytest.mark.parametrize("correlations", [-0.9, [[1, 0], [0, 1]], np.tri(3), 1.5])
def test_impossible_correlations_are_refused(correlations):
    with pytest.raises(InputError, match="correlations"):
        joint_reliability([0.9, 0.8, 0.95], correlations)
