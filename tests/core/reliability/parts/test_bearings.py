import dataclasses

import pytest
from pytest import approx

from wearline.errors import InputError
from wearline.reliability.load_strength import normal_margin
from wearline.reliability.parts import heat, plain_bearings, rolling_bearings
from wearline.reliability.parts.plain_bearings import Oil, PlainBearing
from wearline.reliability.parts.rolling_bearings import RollingBearing
from wearline.reliability.propagation import simulate
from wearline.reliability.quantity import Quantity
from wearline.reliability.scatter import total

JOURNAL = PlainBearing(diameter_mm=70, length_mm=70, speed_rpm=1000, least_film_um=8)
OIL = Oil(viscosity_pa_s=0.04, reference_c=50, exponent=2.8)


def test_a_roller_bearing_under_a_scattered_load():
    life = rolling_bearings.million_revolutions(speed_rpm=300, hours=3500)
    bearing = RollingBearing(kind="roller", rating_n=25600)
    margin = bearing.margin(Quantity.from_cv(4500, 0.12), life_mrev=life)
    assert (life, margin.strength.mean) == approx((63, 37376))
    assert (margin.safety_factor, margin.quantile) == approx((2.3965, -2.28551), rel=1e-5)
    assert margin.reliability == approx(0.988859)


@pytest.mark.parametrize(
    ("shape", "exponent", "ratio", "cv"),
    [(1.5, 10 / 3, 1.45757, 0.245255), (10 / 9, 3, 1.75972, 0.337288)],
)
def test_capacity_follows_from_the_weibull_shape(shape, exponent, ratio, cv):
    capacity = rolling_bearings.capacity_ratio(weibull_shape=shape, life_exponent=exponent)
    assert capacity.mean == approx(ratio, rel=1e-5)
    assert capacity.cv == approx(cv * 1.28 / 1.281552, rel=1e-5)  # the book rounds the quantile


@pytest.mark.parametrize("reliability", [0.5, 0.9])
def test_the_normal_capacity_meets_the_weibull_life_where_it_was_matched(reliability):
    bearing = RollingBearing(kind="ball", rating_n=2e4, condition_factor=0.7, weibull_shape=1.2)
    life = bearing.life_mrev(4000).isf(reliability)
    assert life == approx(0.7 * 125 * rolling_bearings.life_factor(reliability, weibull_shape=1.2))
    assert bearing.margin(4000, life_mrev=life).reliability == approx(reliability)


def test_life_factors_match_the_catalogue():
    factors = [rolling_bearings.life_factor(r) for r in (0.9, 0.95, 0.99)]
    assert factors == approx([1, 0.62, 0.21], abs=0.005)


def test_a_journal_bearing_from_its_sensitivities():
    clearance, viscosity = Quantity(0, 57 / 6), Quantity(0, 0.013 / 6)
    capacity = total(36800, clearance.scaled(-309), viscosity.scaled(951000))
    margin = normal_margin(capacity, 20000)
    assert (capacity.deviation, margin.quantile) == approx((3586.48, -4.68426), rel=1e-5)
    assert margin.reliability == approx(0.999999, abs=1e-6)


def test_film_capacity_agrees_with_simulation():
    inputs = {"clearance_um": Quantity(100, 4), "viscosity_pa_s": Quantity(0.02, 0.001)}

    def film_n(clearance_um, viscosity_pa_s):
        return (
            0.107 * 1000 * 70**4 * viscosity_pa_s * 0.8 / clearance_um**2 * (clearance_um / 16 - 1)
        )

    simulated = simulate(film_n, inputs, vectorised=True).result
    assert vars(JOURNAL.capacity_n(**inputs)) == approx(vars(simulated), rel=0.01)


def test_clearance_band_and_loss():
    band = plain_bearings.clearance_band_um(bore_tolerance_um=30, journal_tolerance_um=46)
    loss = plain_bearings.clearance_loss_um_per_c(
        wall_mm=5, liner_expansion_per_c=18e-6, housing_expansion_per_c=11e-6
    )
    assert (band, loss) == approx((60.41, 0.07), rel=1e-4)


def test_self_heating_balances_and_flattens_the_effect_of_clearance():
    duty = {"oil": OIL, "ambient_c": 20, "heating": 2e5, "clearance_loss_um_per_c": 0.07}
    temperature = JOURNAL.running_temperature_c(clearance_um=100, **duty)
    hot, viscosity = 100 - 0.07 * (temperature - 20), 0.04 * (50 / temperature) ** 2.8
    assert temperature - 20 == approx(2e5 * viscosity / hot)
    free = JOURNAL.self_heated_capacity_n(clearance_um=Quantity(100, 5), **duty)
    held = JOURNAL.capacity_n(clearance_um=Quantity(hot, 5), viscosity_pa_s=viscosity)
    tight, loose = (JOURNAL.self_heated_capacity_n(clearance_um=c, **duty).mean for c in (95, 105))
    assert free.mean == approx(held.mean)
    assert free.deviation == approx(abs(tight - loose) / 2, rel=0.02)
    assert free.deviation < held.deviation / 2


@pytest.mark.parametrize("clearance", [10, 20])
def test_a_bearing_that_heat_closes_is_reported(clearance):
    with pytest.raises(InputError, match=r"clearance_um .* seizes"):
        JOURNAL.running_temperature_c(
            clearance_um=clearance, oil=OIL, ambient_c=20, heating=2e5, clearance_loss_um_per_c=0.5
        )


def test_an_untabulated_length_needs_its_factor():
    with pytest.raises(InputError, match="length_factor must be given"):
        dataclasses.replace(JOURNAL, length_mm=140)
    duty = {"clearance_um": 100, "viscosity_pa_s": 0.02}
    long = dataclasses.replace(JOURNAL, length_mm=140, length_factor=1.2)
    assert long.capacity_n(**duty).mean == approx(3 * JOURNAL.capacity_n(**duty).mean)


def test_a_housing_stays_below_its_temperature_limit():
    power = heat.mean_power_w([900, 0], [2, 1])
    rise = heat.temperature_rise_c(power, heat_transfer_w_m2_c=Quantity(15, 1.2), area_m2=0.8)
    margin = heat.heat_margin(80, rise_c=rise, ambient_c=Quantity(20, 3))
    assert (rise.mean, rise.deviation, margin.quantile) == approx((50, 4, -2))
