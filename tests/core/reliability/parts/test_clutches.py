import math

import numpy as np
import pytest
from pytest import approx

from wearline.errors import InputError
from wearline.reliability.parts import safety_clutches
from wearline.reliability.parts.overrunning_clutches import (
    RollerGrip,
    Wedge,
    friction_angle_deg,
    roller_contact_margin,
)
from wearline.reliability.quantity import Quantity

WEDGE = Wedge(race_diameter_mm=100, roller_diameter_mm=13, flat_distance_mm=36.76)
BALLS = {"spring_force_n": 500, "ball_circle_mm": 60, "spline_diameter_mm": 30}


def test_the_wedge_of_a_freewheel():
    assert WEDGE.angle_deg == approx(6.02141)
    assert WEDGE.angle_deviation_deg(flat_mm=0.02, roller_mm=0.01) == approx(0.0648162)


def test_the_friction_angle():
    angle = friction_angle_deg(Quantity.from_band(0.06, 0.1))
    assert (angle.mean, angle.deviation) == approx((4.57392, 0.379543), rel=1e-5)


def test_race_and_eccentricity_move_the_wedge_in_opposite_ways():
    widest, narrowest = math.acos(86.52 / 87.03), math.acos(86.56 / 87)
    deviation = WEDGE.angle_deviation_deg(race_mm=0.03, eccentricity_mm=0.02)
    assert deviation == approx(math.degrees(widest - narrowest) / 6)


def test_the_torque_of_a_freewheel():
    torque = WEDGE.torque_nm(contact_force_n=1e4, rollers=3)
    assert torque == approx(1500 * math.sin(math.radians(6.02141 / 2)))


def test_grip_agrees_with_simulation():
    grip = RollerGrip(
        friction_angle_deg=Quantity(4.57, 0.26),
        wedge_angle_deg=Quantity(8.2, 0.3),
        friction_deviation_deg=0.12,
        wedge_deviation_deg=0.2,
    )
    normal = np.random.default_rng(1).normal
    clutches, rollers = (100_000, 1), (100_000, 3)
    shared = normal(4.57, 0.26, clutches) - normal(8.2, 0.3, clutches) / 2
    holds = shared + normal(0, 0.12, rollers) - normal(0, 0.2, rollers) / 2 > 0
    assert grip.self_aligning().reliability == approx((shared > 0).mean(), abs=0.003)
    assert grip.one_roller().reliability == approx(holds.mean(), abs=0.003)
    assert grip.all_rollers(3).reliability == approx(holds.all(axis=1).mean(), abs=0.004)
    assert grip.any_roller(3) == approx(holds.any(axis=1).mean(), abs=0.002)
    assert grip.any_roller(3, independent=True) == approx(1 - (1 - holds.mean()) ** 3, abs=1e-4)


def test_the_weakest_of_three_contacts():
    margin = roller_contact_margin(1500, limit_mpa=Quantity(1800, 100), torque_cv=0.12, rollers=3)
    assert margin.quantile == approx(-(300 - 84.6) / math.hypot(74.8, 90), rel=1e-3)


def test_trip_torques():
    friction = Quantity(0.1, 0.01)
    pin = safety_clutches.pin_trip_torque_nm(
        pin_diameter_mm=4, radius_mm=50, ultimate_strength_mpa=Quantity(600, 42), notched=False
    )
    disc = safety_clutches.friction_trip_torque_nm(force_n=2000, friction=friction, radius_mm=60)
    balls = safety_clutches.ball_trip_torque_nm(friction=friction, contact_angle_deg=45, **BALLS)
    assert (pin.mean, pin.cv) == approx((90 * math.pi, 0.07))
    assert (disc.mean, disc.cv) == approx((12, 0.1))
    assert (balls.mean, balls.cv) == approx((15 / 0.7, 0.03 / 0.7))


def test_a_safety_clutch_must_carry_and_must_trip():
    trip = Quantity(100, 8)
    carrying = safety_clutches.carrying_margin(trip, working_torque_nm=Quantity(70, 6))
    assert carrying.quantile == approx(-3)
    assert safety_clutches.tripping_margin(trip, peak_torque_nm=116).quantile == approx(-2)


def test_impossible_geometry_is_refused():
    with pytest.raises(InputError, match="no wedge"):
        Wedge(race_diameter_mm=99, roller_diameter_mm=13, flat_distance_mm=36.76)
    with pytest.raises(InputError, match="never trip"):
        safety_clutches.ball_trip_torque_nm(friction=0.4, contact_angle_deg=45, **BALLS)
