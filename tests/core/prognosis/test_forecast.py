import math
from statistics import NormalDist

import numpy as np
import pytest

from tests.support.wear_paths import forecast_after, lives, wear
from wearline.errors import InputError
from wearline.prognosis import Forecast, best_replacement, forecast_fan, weakest

LOG_LIFE = NormalDist(math.log(100), 0.3)
LOGNORMAL = Forecast(
    status="drifting",
    age=300,
    rul_p50=100,
    curve=tuple((math.exp(LOG_LIFE.inv_cdf(p)), p) for p in (1e-4, 0.01, 0.5, 0.99, 0.9999)),
)


def test_survival_agrees_with_the_quantiles():
    forecast = forecast_after(wear(share=0.6))
    assert [forecast.survival(life) for life in lives(forecast)] == pytest.approx([0.95, 0.5, 0.05])
    assert forecast.survival(0) == 1
    assert forecast.survival(4) > 0.9999


@pytest.mark.parametrize("duration", [36, 45, 70, 150])
def test_survival_is_right_between_points_even_deep_in_the_tail(duration):
    assert 1 - LOGNORMAL.survival(duration) == pytest.approx(LOG_LIFE.cdf(math.log(duration)))


@pytest.mark.parametrize("shape", ["line", "root", "exponential"])
def test_the_fan_runs_from_the_level_to_the_limit_at_each_life(shape):
    forecast = forecast_after(wear(shape, share=0.7))
    fan = forecast_fan(forecast)
    assert tuple(path.times[-1] for path in fan) == lives(forecast)
    for path in fan:
        assert (path.values[0], path.values[-1]) == pytest.approx((forecast.level, 100))
        assert (np.diff(path.values) > 0).all()


def test_there_is_no_fan_and_no_plan_without_a_limit_in_sight():
    stable = Forecast(status="stable", level=5)
    assert forecast_fan(stable) == []
    assert best_replacement(stable, planned_cost=1, failure_cost=10) is None


def test_the_weakest_parameter_is_past_its_limit_or_has_the_shortest_safe_life():
    forecasts = {"noise": Forecast(status="stable", rul_p05=1)}
    assert weakest(forecasts) is None
    forecasts["wear"] = Forecast(status="drifting", rul_p05=50, rul_p50=60)
    forecasts["play"] = Forecast(status="drifting", rul_p05=20, rul_p50=90)
    assert weakest(forecasts) == "play"
    assert weakest(forecasts | {"temperature": Forecast(status="exceeded")}) == "temperature"


@pytest.mark.parametrize("failure_cost", [2, 10, 100])
def test_the_best_replacement_matches_a_search_over_simulated_lives(failure_cost):
    simulated = np.exp([LOG_LIFE.inv_cdf(p) for p in np.linspace(0, 1, 20_001)[1:-1]])
    rates = {
        after: np.where(simulated > after, 1, failure_cost).mean()
        / (300 + np.minimum(simulated, after).mean())
        for after in range(1, 200)
    }
    plan = best_replacement(LOGNORMAL, planned_cost=1, failure_cost=failure_cost)
    assert plan.after == pytest.approx(min(rates, key=rates.get), abs=2)
    assert plan.cost_rate == pytest.approx(min(rates.values()), rel=0.01)
    assert plan.run_to_failure_cost_rate == pytest.approx(failure_cost / 404.6, rel=0.002)


def test_replacing_early_pays_only_if_a_failure_is_dearer():
    assert best_replacement(LOGNORMAL, planned_cost=5, failure_cost=5) is None
    worn_out = Forecast(status="exceeded", age=10)
    assert best_replacement(worn_out, planned_cost=1, failure_cost=5).after == 0
    with pytest.raises(InputError, match="positive"):
        best_replacement(LOGNORMAL, planned_cost=0, failure_cost=5)
