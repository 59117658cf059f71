import dataclasses
import math

import pytest
from pytest import approx

from wearline.errors import InputError
from wearline.reliability.parts import bolts
from wearline.reliability.parts.interference_fits import InterferenceFit, hole_basis_interference_um
from wearline.reliability.propagation import simulate
from wearline.reliability.quantity import Quantity

BOLT = bolts.BoltedJoint(preload_n=Quantity(2e4, 1800), design_diameter_mm=10, load_share=0.2)
AREA_MM2 = 25 * math.pi
FIT = InterferenceFit(
    diameter_mm=50,
    hub_diameter_mm=100,
    length_mm=60,
    interference_um=hole_basis_interference_um(
        shaft_lower_deviation_um=97, shaft_tolerance_um=39, hole_tolerance_um=39
    ),
    shaft_roughness_um=4,
    hole_roughness_um=6,
    modulus_mpa=2.1e5,
)


def share_holding(reserve, **inputs):
    return simulate(reserve, inputs, vectorised=True).probability_within(lower=0).mean


def test_stress_concentration_in_a_thread():
    ordinary = bolts.thread_concentration(0.1, 0.144)
    controlled = bolts.thread_concentration(0.15, 0.18)
    assert ordinary.mean == approx(4.149291)
    assert (ordinary.cv, controlled.cv) == approx((0.02328715, 0.01112289))


def test_effective_concentration_from_sensitivity_or_from_the_table():
    effective = bolts.effective_concentration(Quantity(4, 0.1), notch_sensitivity=0.7)
    assert (effective.mean, effective.deviation) == approx((3.1, 0.07))
    assert bolts.concentration_for_steel(700) == approx(4.35)
    with pytest.raises(InputError, match="ultimate_strength_mpa"):
        bolts.concentration_for_steel(1200)


def test_opening_and_slip_agree_with_simulation():
    axial, shear, friction = Quantity(18000, 1800), Quantity(2200, 200), Quantity(0.15, 0.012)
    closed = share_holding(lambda p, f: p - 1.1 * 0.8 * f, p=BOLT.preload_n, f=axial)
    gripped = share_holding(lambda p, f, s: p * f - 1.1 * s, p=BOLT.preload_n, f=friction, s=shear)
    assert BOLT.opening_margin(axial).reliability == approx(closed, abs=0.002)
    assert BOLT.slip_margin(shear, friction=friction).reliability == approx(gripped, abs=0.006)


def test_a_bolt_in_yield():
    margin = BOLT.static_margin(Quantity(1e4, 1e3), yield_mpa=Quantity(480, 28.8))
    stress = 28000 / AREA_MM2
    assert margin.quantile == approx((stress - 480) / math.hypot(28.8, 0.09 * stress))


def test_a_bolt_in_fatigue():
    margin = BOLT.fatigue_margin(
        Quantity(1e4, 1e3),
        specimen_limit_mpa=Quantity.from_cv(220, 0.12),
        concentration=Quantity.from_cv(3, 0.05),
        mean_stress_sensitivity=0.1,
        hardening_factor=1.2,
    )
    assert (margin.strength.mean, margin.strength.cv) == approx((88, 0.13))
    assert (margin.load.mean, margin.load.cv) == approx((1700 / AREA_MM2, 0.1))


def test_pressure_and_hub_stress_of_a_fit():
    assert vars(FIT.interference_um) == approx({"mean": 97, "deviation": 6.5 * math.sqrt(2)})
    pressure = 85 * 210 / (50 * (1 + 5 / 3))
    assert (FIT.pressure_mpa.mean, FIT.pressure_mpa.cv) == approx((pressure, 9.192388 / 85))
    assert FIT.hub_margin(580).load.mean == approx(2 * pressure / 0.75)


def test_slip_of_a_fit_agrees_with_simulation():
    torque, friction = Quantity(2000, 240), Quantity(0.12, 0.008)

    def reserve_nm(pressure, friction, torque):
        return pressure * math.pi * 50 * 60 * friction * 0.025 / 1.5 - torque

    held = share_holding(reserve_nm, pressure=FIT.pressure_mpa, friction=friction, torque=torque)
    assert FIT.slip_margin(torque, friction=friction).reliability == approx(held, abs=0.006)


@pytest.mark.parametrize("change", [{"hub_diameter_mm": 50}, {"interference_um": 11}])
def test_a_fit_that_cannot_hold_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        dataclasses.replace(FIT, **change)
