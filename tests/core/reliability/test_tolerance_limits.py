import numpy as np
import pytest
from pytest import approx
from scipy import signal, stats

from wearline.errors import InputError
from wearline.reliability.tolerance_limits import tolerance_factor, tolerance_limits

REQUEST = {"share": 0.95, "confidence": 0.9}


@pytest.mark.parametrize(("readings", "factor"), [(5, 4.14), (20, 2.57)])
def test_two_sided_factors_match_the_table(readings, factor):
    assert tolerance_factor(readings, **REQUEST) == approx(factor, abs=0.005)


@pytest.mark.parametrize(("side", "z"), [("both", 1.959964), ("upper", 1.644854)])
def test_the_factor_of_a_huge_sample_is_the_normal_quantile(side, z):
    assert tolerance_factor(10**7, side=side, **REQUEST) == approx(z, rel=1e-3)


@pytest.mark.parametrize("readings", [2, 12])
@pytest.mark.parametrize("side", ["both", "upper"])
def test_limits_hold_their_share_as_often_as_promised(readings, side):
    samples = np.random.default_rng(1).normal(size=(50_000, readings))
    reach = tolerance_factor(readings, side=side, **REQUEST) * samples.std(axis=1, ddof=1)
    held = stats.norm.cdf(samples.mean(axis=1) + reach)
    if side == "both":
        held -= stats.norm.cdf(samples.mean(axis=1) - reach)
    assert (held >= 0.95).mean() == approx(0.9, abs=0.004)


def test_limits_by_ranks_hold_for_a_skewed_law():
    law = stats.expon()
    samples = law.rvs((300, 150), np.random.default_rng(2))
    limits = [tolerance_limits(sample, method="ranks", **REQUEST) for sample in samples]
    held = np.array([law.cdf(each.upper) - law.cdf(each.lower) for each in limits])
    assert (held >= 0.95).mean() == approx(stats.binom.sf(3, 150, 0.05), abs=0.04)


@pytest.mark.parametrize(("side", "needed"), [("upper", 59), ("both", 93)])
def test_ranks_say_how_many_readings_they_need(side, needed):
    request = {"share": 0.95, "confidence": 0.95, "side": side, "method": "ranks"}
    with pytest.raises(InputError, match=f"needs {needed} readings"):
        tolerance_limits(np.arange(needed - 1), **request)
    assert tolerance_limits(np.arange(needed), **request).upper == needed - 1


def test_lognormal_limits_are_normal_limits_of_the_logarithm():
    logarithms = np.random.default_rng(3).normal(size=30)
    normal = tolerance_limits(logarithms, **REQUEST)
    lognormal = tolerance_limits(np.exp(logarithms), method="lognormal", **REQUEST)
    assert np.log([lognormal.lower, lognormal.upper]) == approx([normal.lower, normal.upper])


NOISE = np.random.default_rng(4).normal(size=200)


@pytest.mark.parametrize(
    ("baseline", "doubt"),
    [
        (np.exp(NOISE), "law"),
        (NOISE + np.linspace(0, 2, 200), "steady"),
        (signal.lfilter([1], [1, -0.7], NOISE), "independent"),
    ],
)
def test_a_baseline_that_breaks_an_assumption_is_doubted(baseline, doubt):
    assert doubt in tolerance_limits(baseline, **REQUEST).doubts
    assert tolerance_limits(NOISE, **REQUEST).doubts == ()


@pytest.mark.parametrize("baseline", [[], [1], [0.1, 0.1, 0.1], [1, np.nan]])
def test_a_baseline_without_scatter_is_refused(baseline):
    with pytest.raises(InputError, match="baseline"):
        tolerance_limits(baseline, **REQUEST)
