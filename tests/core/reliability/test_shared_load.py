"""Systems under one load, and chains of equal links."""

import numpy as np
import pytest
from pytest import approx

from wearline.reliability import laws
from wearline.reliability.chains import approximate_chain_reliability, chain_factors, weakest_link
from wearline.reliability.load_strength import failure_probability
from wearline.reliability.shared_load import shared_load_reliability, two_point_capacity
from wearline.reliability.structures import parallel, series

GEARBOX = [laws.normal(mean, 0.1 * mean) for mean in (1.5, 1.4, 1.4, 1.6, 1.6, 2.0, 2.0)]
LOAD = laws.normal(1, 0.1)


def test_a_gearbox_at_fixed_loads():
    found = [shared_load_reliability(GEARBOX, load) for load in (1.3, 1.1)]
    assert found == approx([0.4964783, 0.9627045])


def test_the_two_point_capacity_of_a_gearbox_is_close_to_the_exact_result():
    capacity = two_point_capacity(GEARBOX, (1.3, 1.1))
    assert (capacity.mean(), capacity.std() / capacity.mean()) == approx((1.299015, 0.0859264))
    assert 1 - failure_probability(capacity, LOAD) == approx(0.9769923)
    assert shared_load_reliability(GEARBOX, LOAD) == approx(0.977, abs=0.001)


def test_a_structure_under_a_shared_load_agrees_with_simulation():
    each = {"a": laws.weibull(6, 2), "b": laws.normal(1.3, 0.2), "c": laws.lognormal(0.3, 0.2)}
    random, load = np.random.default_rng(14), laws.lognormal(0, 0.3)
    a, b, c, loads = (law.rvs(400_000, random) for law in (*each.values(), load))
    found = shared_load_reliability(each, load, structure=series("a", parallel("b", "c")))
    assert found == approx(np.mean(np.minimum(a, np.maximum(b, c)) > loads), abs=0.002)


@pytest.mark.parametrize(
    ("links", "fit_reliability", "factors"),
    [(5, 0.95, (1.128998, 0.7232751)), (10, 0.9, (1.498767, 0.6319763)), (1, 0.5, (0, 1))],
)
def test_the_normal_law_that_stands_for_a_weakest_link(links, fit_reliability, factors):
    assert chain_factors(links, fit_reliability=fit_reliability) == approx(factors, abs=1e-6)


def test_the_weakest_of_weibull_links_is_weibull():
    chain, exact = weakest_link(laws.weibull(3, 10), 64), laws.weibull(3, 2.5)
    found = chain.mean(), chain.isf(0.99), chain.pdf(2), chain.cdf(0.01)
    assert found == approx((exact.mean(), exact.isf(0.99), exact.pdf(2), exact.cdf(0.01)))


def test_a_chain_under_a_random_load_agrees_with_simulation_and_with_the_handbook():
    random, link = np.random.default_rng(15), laws.normal(1.5, 0.15)
    held = link.rvs((100_000, 20), random).min(axis=1) > LOAD.rvs(100_000, random)
    exact = shared_load_reliability([weakest_link(link, 20)], LOAD)
    assert exact == approx(held.mean(), abs=0.002)
    handbook = approximate_chain_reliability(1.5, 20, strength_cv=0.1, load_cv=0.1)
    assert handbook == approx(exact, abs=0.003)
