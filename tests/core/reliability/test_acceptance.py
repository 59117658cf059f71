import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.errors import InputError
from wearline.reliability.acceptance import SequentialPlan, mtbf_plan, sampling_plan

RISKS = {"producer_risk": 0.1, "consumer_risk": 0.2}


@pytest.mark.parametrize(("good", "bad"), [(0.95, 0.8), (0.99, 0.95), (0.7, 0.6), (1, 0.9)])
def test_the_sampling_plan_is_the_smallest_found_by_enumeration(good, bad):
    sizes, allowed = np.mgrid[1:200, 0:80]
    fair = stats.binom.cdf(allowed, sizes, 1 - good) >= 0.9
    keeps_both = fair & (stats.binom.cdf(allowed, sizes, 1 - bad) <= 0.2)
    plan = sampling_plan(acceptable=good, rejectable=bad, **RISKS)
    assert plan.sample_size == sizes[keeps_both][0]
    assert plan.allowed_failures == allowed[keeps_both][0]
    assert plan.acceptance_probability(good) >= 0.9
    assert plan.acceptance_probability(bad) <= 0.2


def test_the_mtbf_plan_follows_the_chi_square_rule_and_keeps_its_risks():
    plan = mtbf_plan(acceptable=200, rejectable=100, **RISKS)
    freedom = 2 * np.arange(1, 50)
    ratios = stats.chi2.ppf(0.8, freedom) / stats.chi2.ppf(0.1, freedom)
    assert plan.allowed_failures == np.argmax(ratios <= 2)
    unit_lives = np.random.default_rng(1).exponential(size=(50_000, plan.allowed_failures + 1))
    for mtbf in (200, 100):
        accepted = (mtbf * unit_lives.sum(axis=1) > plan.total_time).mean()
        assert plan.acceptance_probability(mtbf) == approx(accepted, abs=0.006)
    assert plan.acceptance_probability(200) == approx(0.9)
    assert plan.acceptance_probability(100) <= 0.2


@pytest.mark.parametrize(("mtbf", "accepted"), [(200, 0.92), (100, 0.205)])
def test_the_sequential_test_keeps_its_risks_and_is_shorter(mtbf, accepted):
    plan = SequentialPlan(acceptable=200, rejectable=100, **RISKS)
    accept_at = np.array([plan.accept_time(failures) for failures in range(100)])
    reject_by = np.array([plan.reject_time(failures + 1) for failures in range(100)])
    failed_at = np.random.default_rng(2).exponential(mtbf, (10_000, 100)).cumsum(axis=1)
    step = ((failed_at >= accept_at) | (failed_at <= reject_by)).argmax(axis=1)
    times = failed_at[np.arange(len(step)), step]
    assert (times >= accept_at[step]).mean() == approx(accepted, abs=0.015)
    single_stage = mtbf_plan(acceptable=200, rejectable=100, **RISKS)
    assert np.minimum(times, accept_at[step]).mean() < 0.7 * single_stage.total_time


@pytest.mark.parametrize(
    ("failures", "time", "free", "truncated"),
    [
        (0, 0, "continue", "continue"),
        (0, 300, "continue", "continue"),
        (0, 301, "accept", "accept"),
        (4, 138, "reject", "reject"),
        (4, 139, "continue", "continue"),
        (6, 1000, "continue", "accept"),
        (8, 900, "continue", "reject"),
    ],
)
def test_sequential_decisions(failures, time, free, truncated):
    levels = {"acceptable": 200, "rejectable": 100, **RISKS}
    assert SequentialPlan(**levels).decide(failures, time) == free
    plan = SequentialPlan(**levels, accept_at_time=1000, reject_at_failures=8)
    assert plan.decide(failures, time) == truncated


@pytest.mark.parametrize("plan", [sampling_plan, mtbf_plan, SequentialPlan])
def test_levels_in_the_wrong_order_are_refused(plan):
    with pytest.raises(InputError, match=r"acceptable .* above rejectable"):
        plan(acceptable=0.8, rejectable=0.9, **RISKS)


def test_levels_too_close_to_tell_apart_are_refused():
    with pytest.raises(InputError, match="too close"):
        mtbf_plan(acceptable=100.01, rejectable=100, **RISKS)
