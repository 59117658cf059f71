import dataclasses
import math

import numpy as np
import pytest
from pytest import approx

from wearline.errors import InputError
from wearline.reliability.load_strength import normal_margin
from wearline.reliability.parts import belts, friction_drives, multi_flow
from wearline.reliability.propagation import linearise, simulate
from wearline.reliability.quantity import Quantity

BELT = belts.VBelt(
    area_mm2=81,
    height_mm=8,
    pulley_diameter_mm=160,
    useful_force_n=191.9,
    pretension_n=157,
    speed_m_s=5,
    bending_modulus_mpa=40,
    density_kg_m3=1200,
)
LIMIT = Quantity.from_cv(5.62, 0.03)


def test_capacity_and_stress_of_a_v_belt():
    limit = belts.v_belt_limit_mpa(1e8)
    assert (limit.mean, limit.cv, BELT.stress_mpa) == approx((5.621452, 0.03012529, 5.15284))


@pytest.mark.parametrize(
    ("paths", "load_cv", "fit", "quantile", "reliability", "independent"),
    [
        (1, 0, 0.9, -2.787663, 0.9973455, 0.9973455),
        (5, 0.0329, 0.95, -0.5112837, 0.6954238, 0.8827599),
        (10, 0.0336, 0.9, 0.2758443, 0.3913338, 0.769479),
    ],
)
def test_sets_of_belts(paths, load_cv, fit, quantile, reliability, independent):
    stress = Quantity.from_cv(5.15, load_cv)
    margin = multi_flow.worst_path_margin(LIMIT, stress, paths=paths, fit_reliability=fit)
    # The book rounds mu and eps to three decimals.
    assert (margin.quantile, margin.reliability) == approx((quantile, reliability), rel=0.002)
    one = normal_margin(LIMIT, stress).reliability
    assert multi_flow.equalised_reliability(one, paths=paths) == approx(independent)


def test_under_a_fixed_load_the_worst_path_is_exact():
    margin = multi_flow.worst_path_margin(LIMIT, 5.15, paths=5)
    assert margin.reliability == approx(normal_margin(LIMIT, 5.15).reliability ** 5)
    simulated = multi_flow.simulate_paths(LIMIT, 5.15, paths=5, sharing_cv=0)
    assert margin.reliability == approx(simulated.mean, abs=3 * simulated.deviation)


def test_simulated_paths_show_how_cautious_the_worst_path_is():
    simulated = multi_flow.simulate_paths(LIMIT, 5.15, paths=5, sharing_cv=0.0329)
    worst = multi_flow.worst_path_margin(LIMIT, Quantity.from_cv(5.15, 0.0329), paths=5)
    assert simulated.mean == approx(0.8827599, abs=0.006)
    assert worst.reliability < simulated.mean - 0.1


def test_errors_add_up_to_the_scatter_of_a_path_load():
    assert multi_flow.path_load_cv([18, 12], [0.01, -0.02]) == approx(0.05)


def test_a_derated_set_is_as_reliable_as_one_belt():
    def margin(belt, paths):
        stress = Quantity.from_cv(belt.stress_mpa, 0.02)
        return multi_flow.worst_path_margin(LIMIT, stress, paths=paths)

    share = BELT.derating(LIMIT, belts=4, stress_cv=0.02)
    derated = dataclasses.replace(BELT, useful_force_n=share * BELT.useful_force_n)
    assert margin(derated, 4).quantile == approx(margin(BELT, 1).quantile)
    assert BELT.derating(LIMIT, belts=1, stress_cv=0.02) == approx(1)
    with pytest.raises(InputError, match="even with no load"):
        BELT.derating(LIMIT, belts=50, stress_cv=0.2)


def test_belt_stress_and_limit_are_the_linearised_formulas():
    def stress(force, friction):
        q = math.exp(friction * math.pi)
        return force / 100 * q / (q - 1) + 1.5

    force, friction, exponent = Quantity(200, 24), Quantity(0.3, 0.03), Quantity(6, 0.3)
    closed = belts.belt_stress_mpa(
        force,
        area_mm2=100,
        wrap_angle_deg=180,
        friction=friction,
        bending_mpa=1,
        centrifugal_mpa=0.5,
    )
    assert vars(closed) == approx(
        vars(linearise(stress, {"force": force, "friction": friction}).result)
    )
    limit = belts.belt_limit_mpa(Quantity(7, 0.3), base_cycles=1e7, cycles=1e8, exponent=exponent)
    from_exponent = linearise(lambda m: 7 * 0.1 ** (1 / m), {"m": exponent}).result
    assert limit.mean == approx(from_exponent.mean)
    assert limit.deviation == approx(np.hypot(0.3, from_exponent.deviation))


def test_friction_drives_against_slip():
    friction, load = Quantity(0.05, 0.005), Quantity(400, 40)
    clamped = friction_drives.clamped_margin(load, clamping_force_n=1e4, friction=friction)
    assert clamped.quantile == approx(-100 / math.hypot(50, 40))
    inputs = {"f": friction, "load": load}
    reserve = simulate(lambda f, load: (25 * f - 1) * load, inputs, vectorised=True).result
    margin = friction_drives.self_clamping_margin(clamping_ratio=25, friction=friction, load_cv=0.1)
    assert margin.quantile == approx(-reserve.mean / reserve.deviation, rel=0.012)
