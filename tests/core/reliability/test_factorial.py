import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.errors import InputError
from wearline.reliability.factorial import (
    code_level,
    fit_plan,
    natural_level,
    quadratic_plan,
    two_level_plan,
)


def test_the_life_of_a_misaligned_coupling():
    fit = fit_plan([(1, -1), (1, 1), (-1, 1), (-1, -1)], [6.8232, 5.95, 6.6156, 7.9455])
    expected = {"b0": 6.833575, "b1": -0.446975, "b2": -0.550775, "b12": 0.114175}
    assert fit.coefficients == fit.model == approx(expected)
    assert fit.predict([1, 1]) == approx(5.95)
    assert fit.steepest_ascent() == approx([-0.446975 / 0.550775, -1])
    assert fit.adequacy is None


def test_levels_are_coded_and_decoded():
    assert code_level(70, low=40, high=80) == 0.5
    assert natural_level(0.5, low=40, high=80) == 70


def test_a_fraction_keeps_only_the_terms_it_can_separate():
    plan = two_level_plan(3, generators=[(1, 2)])
    assert plan.tolist() == [[-1, -1, 1], [1, -1, -1], [-1, 1, -1], [1, 1, 1]]
    fit = fit_plan(plan, 5 + plan @ [1, 2, 3])
    assert fit.coefficients == approx({"b0": 5, "b1": 1, "b2": 2, "b3": 3})
    with pytest.raises(InputError, match="cannot tell apart"):
        fit_plan(plan, [1, 2, 3, 4], terms=["b3", "b12"])


@pytest.mark.parametrize(
    ("factors", "runs", "arm"), [(2, 9, 1), (3, 15, 1.215), (4, 25, 1.414), (5, 27, 1.547)]
)
def test_a_quadratic_plan_is_orthogonal_and_recovers_a_quadratic(factors, runs, arm):
    plan = quadratic_plan(factors)
    assert (len(plan), plan.max()) == (runs, approx(arm, abs=5e-4))
    assert np.corrcoef(plan.T**2) == approx(np.eye(factors), abs=1e-12)
    fit = fit_plan(plan, 3 + plan[:, 0] - 2 * plan[:, 1] ** 2 + 0.5 * plan[:, 0] * plan[:, 1])
    found = {name: value for name, value in fit.coefficients.items() if abs(value) > 1e-9}
    assert found == approx({"b0": 3, "b1": 1, "b22": -2, "b12": 0.5})


def test_repeats_give_the_textbook_checks():
    responses = np.array([[9.8, 10, 10.2], [11.7, 12, 12.3], [10, 10.1, 10.2], [11.9, 12.1, 12.3]])
    fit = fit_plan(two_level_plan(2), responses)
    assert fit.error_variance == approx(0.045)
    assert fit.standard_errors["b1"] == approx((0.045 / 12) ** 0.5)
    assert fit.model == approx({"b0": 11.05, "b1": 1})
    assert fit.equal_variances.statistic == approx(0.5)
    assert fit.equal_variances.critical == approx(0.7679, abs=1e-4)
    assert fit.adequacy.statistic == approx(3 * 4 * 0.05**2 / 2 / 0.045)
    assert fit.adequacy.critical == approx(4.459, abs=1e-3)
    assert fit.adequacy.passed


def test_unequal_repeats_are_checked_by_bartlett():
    responses = [[1, 1.1], [2, 2.1, 1.9], [3, 3.1], [0, 4, 8]]
    variances = fit_plan(two_level_plan(2), responses).equal_variances
    assert variances.statistic == approx(stats.bartlett(*responses).statistic)
    assert not variances.passed


def test_centre_runs_show_that_a_plane_is_inadequate():
    plan = [*two_level_plan(2), (0, 0)]
    assert not fit_plan(plan, [1, 3, 1, 3, [5, 5.1, 4.9]]).adequacy.passed
    assert fit_plan(plan, [1, 3, 1, 3, [2, 2.1, 1.9]]).adequacy.passed


def test_the_checks_reject_a_sound_experiment_at_their_stated_rate():
    plan = two_level_plan(2)
    noise = np.random.default_rng(1).normal(size=(600, 4, 3))
    fits = [fit_plan(plan, each, significance=0.2) for each in noise]
    assert np.mean(["b1" in fit.model for fit in fits]) == approx(0.2, abs=0.045)
    assert np.mean([fit.equal_variances.passed for fit in fits]) == approx(0.8, abs=0.045)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: two_level_plan(3, generators=[(1,)]), "generators"),
        (lambda: two_level_plan(3, generators=[(1, 3)]), "generators"),
        (lambda: fit_plan(two_level_plan(2), [1, 2, 3]), "responses"),
        (lambda: fit_plan(two_level_plan(1), [[1, 1], [2, 2]]), "responses repeat exactly"),
        (lambda: fit_plan(two_level_plan(1), [1, 2], terms=["b2"]), "terms"),
        (lambda: fit_plan([1, -1], [1, 2]), "plan"),
        (lambda: fit_plan(two_level_plan(1), [1, 2]).predict([1, 1]), "levels"),
    ],
)
def test_a_malformed_experiment_is_refused(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
