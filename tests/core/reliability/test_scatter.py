import math

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from wearline.errors import InputError
from wearline.reliability import scatter
from wearline.reliability.propagation import linearise, mean_life_under_load, simulate
from wearline.reliability.quantity import Quantity, band_width


def test_widths_of_central_bands():
    widths = [band_width(share) for share in (0.9, 0.95, 0.98, 0.99, 0.995, 0.999)]
    assert widths == approx([3.289707, 3.919928, 4.652696, 5.151659, 5.614068, 6.581053])


def test_a_band_is_six_deviations_unless_its_coverage_is_known():
    assert Quantity.from_band(10, 22) == Quantity(16, 2)
    assert Quantity.from_band(10, 22, coverage=0.95).deviation == approx(12 / 3.919928)


@pytest.mark.parametrize(("size", "width"), [(2, 1.128), (5, 2.326), (10, 3.078)])
def test_an_observed_range_is_narrower_in_a_small_sample(size, width):
    assert Quantity.from_range(0, width, sample_size=size).deviation == approx(1, abs=5e-4)


def test_a_handbook_limit_is_exceeded_by_the_quoted_share():
    assert Quantity.from_handbook(500, 0.1, survival=0.9).distribution.sf(500) == approx(0.9)


def test_a_sum_written_as_factors():
    result = scatter.factored_sum(0.12, factors=[1.2, 1.3], term_cvs=[0.3, 0.3])
    assert result.factor_cvs == approx((0.05, 0.06923077))
    assert (result.shortcut_cv, result.cv) == approx((0.1472851, 0.1104054))
    assert 100 * (result.shortcut_cv / result.cv - 1) == approx(33.40391)
    terms = Quantity(1, 0.12), Quantity.from_cv(0.2, 0.3), Quantity.from_cv(0.36, 0.3)
    assert scatter.total(*terms).cv == approx(result.cv)


def test_a_power_product_agrees_with_simulation():
    a, b = Quantity(3, 0.06), Quantity(5, 0.15)
    closed = scatter.power_product((a, 2), (b, -0.5))
    simulated = simulate(lambda a, b: a**2 / b**0.5, {"a": a, "b": b}, vectorised=True).result
    assert closed.mean == approx(simulated.mean, rel=0.002)
    assert closed.deviation == approx(simulated.deviation, rel=0.01)


@pytest.mark.parametrize("z", [3, -3])
def test_a_frozen_input_keeps_the_quantile(z):
    main, minor = Quantity(10, 1), Quantity(2, 0.1)

    def quantile(quantity):
        return quantity.mean + z * quantity.deviation

    factor = scatter.frozen_factor(minor, main_cv=main.cv, deviations=z)
    term = scatter.frozen_term(minor, main_deviation=main.deviation, deviations=z)
    assert quantile(main) * factor == approx(quantile(scatter.power_product((main, 1), (minor, 1))))
    assert quantile(main) + term == approx(quantile(scatter.total(main, minor)))


def test_a_measured_companion_shifts_and_narrows_a_quantity():
    result = scatter.conditional(Quantity(50, 5), Quantity(10, 2), correlation=0.8, known_value=13)
    assert (result.mean, result.deviation) == approx((56, 3))


def test_densities_of_a_sum_and_of_a_square_root():
    density = scatter.sum_density(stats.expon(), stats.gamma(2), at=2.5)
    assert density == approx(stats.gamma(3).pdf(2.5))
    density = scatter.transformed_density(stats.chi2(4), lambda root: root**2, at=1.5)
    assert density == approx(stats.chi(4).pdf(1.5))


def flow(width, roughness, slope, depth):
    return width * roughness * math.sqrt(slope) * depth**1.5


CHANNEL = {"width": 25, "roughness": 50, "slope": 0.000121, "depth": Quantity(4, 0.24)}


def test_the_flow_of_a_channel_is_linearised():
    linear = linearise(flow, CHANNEL)
    assert (linear.result.mean, linear.result.deviation) == approx((110, 9.9))
    assert linear.sensitivities == approx({"depth": 41.25})


def test_linearisation_agrees_with_simulation_and_names_the_main_source():
    inputs = CHANNEL | {"roughness": stats.uniform(47, 6)}
    linear, simulated = linearise(flow, inputs), simulate(flow, inputs, runs=50_000).result
    assert linear.result.mean == approx(simulated.mean, rel=0.003)
    assert linear.result.deviation == approx(simulated.deviation, rel=0.01)
    assert linear.variance_shares == approx(
        {"depth": 0.0081 / 0.0093, "roughness": 0.0012 / 0.0093}
    )


def test_the_tangent_can_be_taken_at_nominal_values():
    linear = linearise(lambda x: x**2, {"x": Quantity(10.5, 0.1)}, nominal={"x": 10})
    assert (linear.result.mean, linear.result.deviation) == approx((110, 2))


def test_a_seed_fixes_the_simulation():
    first, again, other = (simulate(flow, CHANNEL, runs=50, seed=s).values for s in (4, 4, 5))
    assert (first == again).all()
    assert (first != other).all()


def test_a_simulation_reports_quantiles_and_its_own_error():
    lives = {"a": stats.expon(scale=2), "b": stats.expon(scale=2)}
    simulation = simulate(lambda a, b: np.minimum(a, b), lives, vectorised=True)
    assert simulation.quantile(0.5) == approx(math.log(2), rel=0.02)
    survival = simulation.probability_within(lower=1)
    assert survival.deviation == approx(0.001525, rel=0.01)
    assert survival.mean == approx(math.exp(-1), abs=3 * survival.deviation)
    assert simulation.probability_within(lower=0).deviation > 0


@pytest.mark.parametrize("method", [linearise, simulate])
def test_a_function_that_gives_nan_is_named(method):
    with pytest.raises(InputError, match="function"):
        method(lambda x: math.nan, {"x": Quantity(1, 1)})


def test_mean_life_under_a_varying_load_agrees_with_simulation():
    change = Quantity(2, 3)
    simulated = simulate(lambda d: 1e9 / (100 + d) ** 3, {"d": change}, vectorised=True).result
    life = mean_life_under_load(1000, change, slope=-30, curvature=1.2)
    assert life == approx(simulated.mean, rel=0.0015)
