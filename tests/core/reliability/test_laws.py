"""Life laws and the indices that follow from them, on textbook examples and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.reliability import laws
from wearline.reliability.survival import (
    conditional_survival,
    gamma_percent_life,
    hazard,
    mean_residual_life,
    residual_law,
)


def test_a_mixture_of_exponentials():
    law = laws.mixture([0.9, 0.1], [laws.exponential(rate=5e-4), laws.exponential(rate=2e-4)])
    found = law.sf(1000), law.pdf(1000), hazard(law, 1000), law.mean()
    assert found == approx((0.627750669, 2.89313412e-4, 4.60873124e-4, 2300))


def test_a_rayleigh_life():
    law = laws.rayleigh(1860)
    found = law.sf(1000), law.pdf(1000), hazard(law, 1000), law.mean()
    assert found == approx((0.865432949, 2.50154049e-4, 2.89050757e-4, 2331.1643))


def test_a_weibull_rate_is_not_the_inverse_of_its_scale():
    assert laws.weibull_from_rate(2.6, 1.65e-7).sf(150) == approx(0.927701826)


def test_weibull_lives_from_uniform_numbers():
    lives = laws.weibull_from_rate(2, 1).isf([0.101, 0.765, 0.347, 0.81])
    assert lives == approx([1.514145, 0.5175707, 1.028801, 0.4590436])


def test_a_weibull_law_from_field_statistics():
    law = laws.from_moments("weibull", 1925, cv=0.81)
    assert (law.args[0], gamma_percent_life(law, 0.8)) == approx((1.24187, 616.746), rel=1e-5)


def test_a_normal_wear_life():
    law = laws.normal(40_000, 10_000)
    assert law.sf(15_000) == approx(0.9937903)
    assert 100 * law.cdf([10_000, 20_000]) == approx([0.1349898, 2.275013])
    assert law.pdf(40_000) * 10_000 == approx(0.3989423)
    quantiles = [(gamma_percent_life(law, p) - 40_000) / 10_000 for p in (0.9, 0.95, 0.99)]
    assert quantiles == approx([-1.281552, -1.644854, -2.326348])


@pytest.mark.parametrize(("sd", "limit", "inside"), [(100, 150, 0.8185946), (150, 200, 0.7935544)])
def test_a_biased_normal_error_within_its_tolerance(sd, limit, inside):
    error = laws.normal(-50, sd)
    assert error.cdf(limit) - error.cdf(-limit) == approx(inside)


def test_a_truncated_normal_law_is_rescaled_to_positive_lives():
    law, c = laws.truncated_normal(8000, 6000), 1 / stats.norm.cdf(8 / 6)
    assert law.sf(4000) == approx(c * stats.norm.cdf(4 / 6))
    assert law.mean() == approx(8000 + 6000 * c * stats.norm.pdf(8 / 6))
    assert laws.truncated_normal(5, 2, lower=3, upper=9).support() == (3, 9)


def test_lognormal_parameters_may_be_decimal_logarithms():
    assert laws.lognormal(4, 0.25, base=10).sf(10**4.25) == approx(stats.norm.sf(1))


@pytest.mark.parametrize("name", ["normal", "lognormal", "weibull", "gamma"])
@pytest.mark.parametrize("cv", [0.01, 0.4, 3])
def test_a_law_from_moments_has_them(name, cv):
    for law in (
        laws.from_moments(name, 500, cv=cv),
        laws.from_moments(name, 500, deviation=500 * cv),
    ):
        assert (law.mean(), law.std()) == approx((500, 500 * cv))


@pytest.mark.parametrize(
    "law",
    [
        laws.weibull(0.3, 1e-5),
        laws.weibull(40, 1e9),
        laws.lognormal(3, 2.5),
        laws.normal(1e6, 20),
        laws.normal(-3, 2),
        stats.uniform(5, 10),
    ],
)
def test_derived_quantiles_and_moments_hold_at_any_scale(law):
    same = laws.mixture([0.5, 0.5], [law, law])
    shares = [1e-9, 0.1, 0.5, 0.999]
    assert same.isf(shares) == approx(law.isf(shares), rel=1e-8, abs=0)
    assert same.mean() == approx(law.mean(), rel=1e-8, abs=0)
    assert same.std() == approx(law.std(), rel=1e-4, abs=0)


def test_a_mixture_with_a_gap_between_its_kinds_has_the_right_mean():
    law = laws.mixture([0.3, 0.7], [laws.normal(100, 1), laws.normal(10_000, 10)])
    assert law.mean() == approx(7030, rel=1e-5)


def test_an_exponential_life_does_not_age_even_where_survival_underflows():
    law = laws.exponential(10)
    assert mean_residual_life(law, 1e5) == approx(10)
    assert gamma_percent_life(law, 0.9, age=1e5) == approx(-10 * math.log(0.9))
    assert hazard(law, [0, 1e5]) == approx([0.1, 0.1])


def test_the_residual_life_of_a_weibull_unit():
    law = laws.weibull(2, 1000)
    assert conditional_survival(law, 300, age=400) == approx(math.exp(0.16 - 0.49))
    assert gamma_percent_life(law, 0.8, age=400) == approx(
        1000 * (0.16 - math.log(0.8)) ** 0.5 - 400
    )
    exact = 1000 * math.sqrt(math.pi) / 2 * math.erfc(0.4) * math.exp(0.16)
    assert mean_residual_life(law, 400) == approx(exact)


def test_sudden_and_gradual_failures_together_agree_with_simulation():
    random, wear = np.random.default_rng(1), laws.normal(5000, 1000)
    worn_at = wear.rvs(400_000, random)
    left = worn_at[worn_at > 4000] - 4000
    left = np.minimum(left, random.exponential(3000, len(left)))
    law = residual_law(wear, 4000, sudden_rate=1 / 3000)
    assert law.sf(500) == approx(np.mean(left > 500), abs=0.003)
    assert law.isf(0.9) == approx(np.quantile(left, 0.1), rel=0.02)
    assert (law.mean(), law.std()) == approx((left.mean(), left.std()), rel=0.005)
    assert law.pdf(500) == approx(law.sf(499.5) - law.sf(500.5))
