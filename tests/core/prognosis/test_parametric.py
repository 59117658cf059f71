import numpy as np
import pytest

from wearline.errors import InputError
from wearline.prognosis import LinearDrift, Tolerance


def drift(start=0.05, start_deviation=0.01, rate=0.002, rate_deviation=0.0004):
    return LinearDrift(
        start_mean=start,
        start_deviation=start_deviation,
        rate_mean=rate,
        rate_deviation=rate_deviation,
    )


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [(drift(), Tolerance(upper=0.45)), (drift(-0.05, rate=-0.002), Tolerance(lower=-0.45))],
)
def test_the_worked_example_holds_for_either_limit(model, tolerance):
    assert model.survival(150, tolerance) == pytest.approx(0.94991, abs=1e-5)
    assert model.gamma_percent_life(0.9, tolerance) == pytest.approx(158.80, abs=0.005)


def test_two_limits_agree_with_simulated_units():
    random = np.random.default_rng(0)
    values = random.normal(0, 0.1, 200_000) + 100 * random.normal(0.001, 0.004, 200_000)
    survival = drift(0, 0.1, 0.001, 0.004).survival(100, Tolerance(upper=0.5, lower=-0.4))
    assert survival == pytest.approx(np.mean((values > -0.4) & (values < 0.5)), abs=0.004)


def test_a_gamma_percent_life_may_be_exact_zero_or_never():
    limit = Tolerance(upper=0.45)
    assert drift(0.05, 0, 0.002, 0).gamma_percent_life(0.9, limit) == pytest.approx(200)
    assert drift(start=0.45).gamma_percent_life(0.9, limit) == 0
    assert drift(rate=-0.002).gamma_percent_life(0.9, limit) is None
    with pytest.raises(InputError, match="between 0 and 1,"):
        drift().gamma_percent_life(90, limit)
