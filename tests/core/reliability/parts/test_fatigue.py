"""Fatigue of a material, and of the shafts, welds and gears that are made of it."""

import math

import numpy as np
from pytest import approx

from wearline.reliability.parts import fatigue, gears, shafts, welds
from wearline.reliability.propagation import linearise
from wearline.reliability.quantity import Quantity


def test_an_equivalent_load_does_the_same_damage():
    load = fatigue.equivalent_load([100, 50, 0], [1e5, 6.4e6, 1e9], exponent=6, knee_cycles=1e7)
    assert load**6 * 1e7 == approx(100**6 * 2e5)


def test_an_sn_curve_is_recovered_from_specimens():
    truth = fatigue.SnCurve(intercept=22.8917, slope=-6.058, scatter=0.102)
    generator = np.random.default_rng(1)
    cycles = np.concatenate([truth.life(s).rvs(1000, generator) for s in (400, 550, 700)])
    curve = fatigue.SnCurve.fit(np.repeat([400, 550, 700], 1000), cycles)
    assert vars(curve) == approx(vars(truth), rel=0.03)
    assert truth.life(500).median() == approx(10**22.8917 / 500**6.058)
    assert truth.life(truth.stress_for(1e6, reliability=0.99)).sf(1e6) == approx(0.99)


def test_similarity_gives_the_specimen_its_own_limit_and_a_large_shaft_less():
    specimen, shaft = (
        fatigue.limit_by_similarity(
            300, perimeter_mm=math.pi * d, gradient_per_mm=2 / d, log_scatter=0.05
        )
        for d in (7.5, 75)
    )
    assert (specimen.mean, specimen.cv) == approx((300, 0.05142), rel=1e-4)
    assert shaft.mean == approx(150 * (1 + 100**-0.1), rel=1e-4)


def test_a_larger_volume_is_as_strong_as_its_weakest_specimen():
    specimen = Quantity(300, 24)
    part = fatigue.limit_by_volume(specimen, volume_ratio=20)
    weakest = specimen.distribution.rvs((50_000, 20), np.random.default_rng(2)).min(axis=1)
    assert part.distribution.ppf([0.0228, 0.5]) == approx(
        np.quantile(weakest, [0.0228, 0.5]), rel=0.003
    )


def test_a_shaft_combines_bending_and_torsion():
    cv = fatigue.endurance_cv(within_melt=0.04, between_melts=0.08, notch=0.01)
    margin = shafts.shaft_margin(bending_factor=3, torsion_factor=4, endurance_cv=cv, load_cv=0.3)
    assert (cv, margin.safety_factor) == approx((0.09, 2.4))
    assert margin.quantile == approx(-1.4 / math.hypot(2.4 * 0.09, 0.3))
    assert shafts.shaft_margin(torsion_factor=4, endurance_cv=cv, load_cv=0).safety_factor == 4


def test_life_scatter_of_welds_becomes_strength_scatter():
    assert [100 * welds.strength_spread(r) for r in (3.5, 2.5)] == approx([23.21909, 16.49931])


def test_a_welded_joint():
    assert welds.cv_from_spreads([0.3, 0.4], small_series=True) == approx(0.125)
    margin = welds.weld_margin(
        Quantity(60, 6),
        specimen_limit_mpa=Quantity.from_cv(200, welds.cv_from_spreads([0.36, 0.48])),
        concentration=2,
        size_factor=0.9,
    )
    assert margin.quantile == approx(-30 / math.hypot(9, 6))


def test_gear_load_factors():
    factors = {
        "application": Quantity(1, 0.12),
        "face": gears.face_factor(1.2),
        "dynamic": gears.dynamic_factor(1.3, dynamic_load_cv=0.17),
        "transverse": 1,
    }
    load = gears.load_factor(**factors)
    assert (load.mean, load.cv) == approx((1.56, math.hypot(0.12, 0.2 / 10.8, 0.051 / 1.3)))
    added = math.hypot(0.12, 0.2 / 9, 0.17 * 0.36)
    assert gears.load_factor(**factors, additive=True).deviation == approx(added)
    assert gears.helical_transverse_factor(contact_ratio=1.6, grade=8) == approx(5.8 / 6.4)
    assert gears.pitch_mismatch_um(20) == Quantity(20, 5)


def test_gear_contact_stress_agrees_with_hertz():
    def hertz_mpa(load_factor):
        angle, pinion_mm, wheel_mm = math.radians(20), 40, 160
        force_n_mm = load_factor * 200e3 / pinion_mm / math.cos(angle) / 60
        curvature = (1 / pinion_mm + 1 / wheel_mm) / math.sin(angle)
        return math.sqrt(force_n_mm * curvature * 2.15e5 / (2 * math.pi * (1 - 0.3**2)))

    load = Quantity(1.5, 0.18)
    stress = gears.contact_stress_mpa(
        pinion_torque_nm=200,
        load_factor=load,
        ratio=4,
        width_mm=60,
        centre_distance_mm=200,
        zone_factor=1.76,
    )
    assert vars(stress) == approx(
        vars(linearise(hertz_mpa, {"load_factor": load}).result), rel=0.01
    )


def test_gear_contact_takes_the_weaker_wheel():
    margin = gears.contact_margin(
        500, pinion_limit_mpa=Quantity(900, 50), wheel_limit_mpa=Quantity.from_cv(700, 0.12)
    )
    assert (margin.strength.mean, margin.strength.cv) == approx((700, 0.13))


def test_gear_bending_takes_the_weakest_tooth():
    tooth, stress = Quantity(500, 50), Quantity(280, 28)
    margin = gears.bending_margin(stress, tooth_limit_mpa=tooth, teeth=10, fit_reliability=0.9)
    kz = 1 - 0.1498767
    assert margin.strength.mean == approx(500 * kz)
    assert margin.strength.cv == approx(math.hypot(0.06319763 / kz, 0.14))
    settled = gears.bending_margin(stress, tooth_limit_mpa=tooth, teeth=10)
    assert settled.quantile == approx(
        gears.bending_margin(
            stress, tooth_limit_mpa=tooth, teeth=10, fit_reliability=settled.reliability
        ).quantile
    )
