import numpy as np
import pytest

from benchmarks import simulated_fleet as fleet


def periods(repairs, failures):
    rng = np.random.default_rng(5)
    return [fleet.simulate_period(fleet.REPAIR_LAWS[repairs], failures, rng) for _ in range(400)]


@pytest.mark.parametrize("failures", [4, 25])
@pytest.mark.parametrize("repairs", ["fixed", "exponential", "lognormal, sigma 1"])
def test_ninety_percent_bounds_cover_without_being_vacuous(repairs, failures):
    shares = fleet.coverage(periods(repairs, failures))
    assert min(shares.values()) >= 0.88
    assert failures < 25 or shares["availability"] < 0.99


def test_rare_long_repairs_are_covered_once_the_fleet_has_shown_them():
    machines = periods("1 in 10 is 20 times longer", 10)
    assert fleet.coverage(machines, fleet_size=20)["availability"] >= 0.88


@pytest.fixture(scope="module")
def missions():
    return fleet.forecast_missions(30, 50, 100, np.random.default_rng(5), history_h=2000)


def test_readiness_is_calibrated_given_the_true_law_of_wear(missions):
    chances, outcomes = missions["true law"], missions["got through"]
    assert fleet.calibration_error(chances, outcomes) < 0.025
    assert fleet.promises_kept(chances, outcomes) >= 0.9


def test_readiness_from_the_tracker_is_calibrated(missions):
    chances, outcomes = missions["forecast"], missions["got through"]
    assert fleet.calibration_error(chances, outcomes) < 0.05
    assert fleet.promises_kept(chances, outcomes) >= 0.88


def test_readiness_from_the_tracker_is_better_than_from_mtbf_alone(missions):
    ours, mtbf_only, also_up_now = (
        fleet.brier_score(missions[name], missions["got through"])
        for name in ("forecast", "MTBF only", "MTBF and up now")
    )
    assert ours < 0.8 * min(mtbf_only, also_up_now)
