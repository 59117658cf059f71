import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.reliability import laws
from wearline.reliability.empirical import kaplan_meier, life_table, units_for_failures
from wearline.reliability.paper import rank_regression


def test_survival_between_two_inspections():
    table = life_table(1000, [0, 100, 300], [2, 5])
    assert table.conditional_survival(100, 300) == approx(0.99498998)
    assert table.survival == approx([1, 0.998, 0.993])
    assert table.density == approx([2e-5, 2.5e-5])


def test_hazard_divides_by_those_working_at_the_start_of_the_interval():
    assert life_table(200, [0, 1800, 2600], [1, 9]).hazard[1] == approx(5.65326633e-5)


def test_units_needed_to_see_some_failures():
    assert units_for_failures(3, hazard=1e-4, duration=100) == 300
    assert units_for_failures(1, hazard=3e-4, duration=100) == 34


def test_plotting_positions_of_a_complete_sample():
    positions = kaplan_meier(range(1, 11)).plotting_positions
    assert positions[:4] == approx([0.9090909, 0.8181818, 0.7272727, 0.6363636])


def test_ranks_are_adjusted_for_survivors_and_averaged_over_ties():
    seen = kaplan_meier([1, 2, 3, 4], [1, 0, 1, 1], [1, 1, 1, 2])
    ranks = 6 * (1 - seen.plotting_positions)
    assert ranks == approx([1, 2.25, (3.5 + 4.75) / 2])


def test_kaplan_meier_with_counts_agrees_with_scipy_on_single_units():
    random = np.random.default_rng(2)
    times, failed = random.integers(1, 25, 60), random.random(60) < 0.6
    counts = random.integers(0, 4, 60)
    times[:2], failed[:2], counts[:2] = (1, 30), (True, False), 1
    seen = kaplan_meier(times, failed, counts, confidence=0.8)
    units = stats.CensoredData.right_censored(times.repeat(counts), ~failed.repeat(counts))
    curve = stats.ecdf(units).sf
    bounds = curve.confidence_interval(0.8, method="log-log")
    assert seen.survival == approx(curve.evaluate(seen.times))
    assert seen.lower == approx(bounds.low.evaluate(seen.times))
    assert seen.upper == approx(bounds.high.evaluate(seen.times))
    assert [seen.survival_at(t) for t in (0, 7, 7.5)] == approx(curve.evaluate([0, 7, 7.5]))


def test_with_no_failures_survival_stays_at_one():
    assert kaplan_meier([5, 9], [0, 0]).survival_at(7) == 1


@pytest.mark.parametrize(
    ("law", "parameters"),
    [
        ("exponential", {"mean": 70}),
        ("weibull", {"shape": 1.7, "scale": 900}),
        ("normal", {"mu": 50, "sigma": 6}),
        ("lognormal", {"mu": 5, "sigma": 0.4}),
    ],
)
def test_the_line_through_perfect_points_is_the_law_before_all_have_failed(law, parameters):
    lives = laws.from_parameters(law, parameters).ppf(np.arange(1, 21) / 21)
    found = rank_regression(np.minimum(lives, lives[8]), np.arange(20) <= 8, law=law)
    assert found == approx(parameters)
