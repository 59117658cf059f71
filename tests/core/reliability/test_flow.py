"""Repairable items: MTBF, the failure flow and its trend, and prediction from a parts list."""

import csv
import math

import numpy as np
import pytest
from pytest import approx

from tests.support.requirements import public_data
from wearline.reliability import laws
from wearline.reliability.flow import (
    FailureHistory,
    failure_flow,
    fit_power_law,
    laplace_trend,
    mean_cumulative_failures,
    renewals,
)
from wearline.reliability.mtbf import mtbf, mtbf_bounds, mtbf_lower_bound, mtbf_upper_bound
from wearline.reliability.prediction import PartType, parts_count


def published(name):
    failures, ends = {}, {}
    for row in csv.DictReader(public_data(f"failures/{name}.csv").read_text().splitlines()):
        own = failures.setdefault(row["unit"], [])
        if row.get("event") == "end":
            ends[row["unit"]] = float(row["time"])
        else:
            own.append(float(row["time"]))
    return [FailureHistory(times, ends.get(unit)) for unit, times in failures.items()]


def simulated(random, shape, end):
    """A power-law process with scale 100."""
    count = random.poisson((end / 100) ** shape)
    return FailureHistory(end * random.random(count) ** (1 / shape), end)


def test_mtbf_from_an_hour_meter():
    assert mtbf(1233 - 258, 15) == 65


def test_the_lower_bound_of_a_test_stopped_at_a_set_time():
    assert mtbf_lower_bound(3 * 600, 4, confidence=0.8) == approx(267.818, rel=1e-5)


@pytest.mark.parametrize(
    ("confidence", "divisors"),
    [(0.8, [0.446287, 1.64878, 3.07009, 4.59357]), (0.9, [0.210721, 1.06362, 2.20413, 3.48954])],
)
def test_the_divisors_of_the_upper_bound(confidence, divisors):
    found = [2 / mtbf_upper_bound(1, failures, confidence=confidence) for failures in (1, 2, 3, 4)]
    assert found == approx(divisors, rel=1e-5)


def test_no_failures_give_only_a_lower_bound():
    assert mtbf_bounds(1000, 0, confidence=0.8) == approx((1000 / math.log(10), math.inf))


def test_proschans_air_conditioners():
    units = published("proschan_aircon")
    time, failures = sum(max(u.failures) for u in units), sum(len(u.failures) for u in units)
    assert mtbf(time, failures) == approx(93.14, abs=0.005)
    assert mtbf_bounds(time, failures, failure_terminated=True) == approx((83.5, 104.6), abs=0.05)


def test_the_halfbeak_diesel_fails_more_and_more_often():
    engine = published("halfbeak")
    assert fit_power_law(engine).shape == approx(2.760, abs=0.0005)
    trend = laplace_trend(engine)
    assert trend.statistic > 0
    assert trend.p_value < 1e-6


def test_valve_seat_replacements_are_averaged_over_the_engines_still_watched():
    engines = published("valve_seats")
    seen = mean_cumulative_failures(engines)
    each = [1 / sum(e.end >= time for e in engines) for own in engines for time in own.failures]
    assert len(engines) == 41
    assert (seen.mean[0], seen.mean[-1]) == approx((1 / 41, sum(each)))


def test_the_error_of_cumulative_failures_is_that_of_a_mean_when_all_are_watched_alike():
    units = [FailureHistory(times, 10) for times in ([1, 4, 4], [], [2], [3, 9])]
    seen = mean_cumulative_failures(units)
    assert (seen.mean[-1], seen.standard_error[-1]) == approx((1.5, np.std([3, 0, 1, 2]) / 2))


def test_the_flow_counts_repeat_failures_and_only_the_time_watched():
    units = [FailureHistory([20, 100, 130], 200), FailureHistory([90], 150)]
    assert failure_flow(units, [0, 100, 200]) == approx([3 / 200, 1 / 150])


@pytest.mark.parametrize("ends", [[500], [100, 200, 300, 600]])
def test_bounds_on_the_power_laws_shape_hold_nine_times_in_ten(ends):
    random = np.random.default_rng(8)
    fits = [fit_power_law([simulated(random, 1.8, end) for end in ends]) for _ in range(500)]
    held = [fit.shape_bounds.lower < 1.8 < fit.shape_bounds.upper for fit in fits]
    assert np.mean(held) == approx(0.9, abs=0.035)
    assert np.mean([fit.expected_failures(500) for fit in fits]) == approx(5**1.8, rel=0.04)


def test_a_history_that_ends_at_a_failure_spends_that_failure():
    found = fit_power_law([FailureHistory([10, 100])])
    assert found.shape == approx(2 / math.log(10))
    assert found.shape_bounds == approx(-np.log([0.95, 0.05]) / math.log(10))
    assert found.flow(100) == approx(found.shape * 2 / 100)


def test_a_steady_flow_shows_a_trend_no_more_often_than_chance():
    random = np.random.default_rng(9)
    tests = [
        laplace_trend([FailureHistory(random.exponential(1, 8).cumsum())]) for _ in range(1000)
    ]
    assert np.mean([test.p_value < 0.1 for test in tests]) == approx(0.1, abs=0.025)


def test_renewals_follow_the_closed_form_for_a_two_stage_life():
    found = renewals(laws.gamma(2, 1), 10)
    assert found.expected == approx(found.times / 2 + np.expm1(-2 * found.times) / 4, abs=1e-4)
    assert found.flow[1:] == approx(-np.expm1(-2 * found.times[1:]) / 2, abs=1e-4)


@pytest.mark.parametrize("shape", [0.7, 5])
def test_renewals_agree_with_simulation(shape):
    ages = (100 * np.random.default_rng(10).weibull(shape, (20_000, 30))).cumsum(axis=1)
    expected = renewals(laws.weibull(shape, 100), 250).expected[-1]
    assert expected == approx((ages <= 250).sum(axis=1).mean(), rel=0.015)


def test_rates_of_devices_in_series_add():
    record = zip([34, 24, 4, 6, 5], [952, 960, 210, 210, 210], strict=True)
    found = parts_count([PartType(failures / hours) for failures, hours in record])
    assert (found.failure_rate, found.survival(100)) == approx((0.132142857, 1.82435198e-6))
    assert found.mttr is None


def test_restoration_time_is_weighted_by_corrected_failure_rates():
    parts = [
        PartType(1e-6, count=10, factors=[2, 1.5], repair_time=1),
        PartType(2e-5, duty=0.5, repair_time=5),
    ]
    found = parts_count(parts, waiting_time=0.5)
    assert (found.mtbf, found.mttr, *found.shares) == approx((25_000, 2.5, 0.75, 0.25))
