import dataclasses
import math

import numpy as np
import pytest
from pytest import approx

from wearline.errors import InputError
from wearline.prognosis.prior import Prior
from wearline.prognosis.tracker import Tracker
from wearline.reliability.parts.wear import Influence, SlidingWear, pair_hardness, wear_intensity
from wearline.reliability.propagation import simulate
from wearline.reliability.quantity import Quantity
from wearline.reliability.scatter import total

BUSH = SlidingWear(
    start_mm=Quantity(0.073, 0.007778175),
    limit_mm=0.15,
    intensity=wear_intensity(
        1e-10,
        friction=Influence(Quantity(1, 0.1111111), exponent=1),
        hardness=Influence(Quantity(1, 0.04336397), exponent=1),
    ),
    speed_m_s=0.2,
)
JOURNAL = dataclasses.replace(BUSH, start_mm=Quantity(30, 0.007778175), limit_mm=30 - 0.077)


def test_the_scatter_of_a_bush_on_a_shaft():
    bush, shaft = Quantity.from_band(30, 40), Quantity.from_band(340, 370)
    pair = pair_hardness(bush, shaft)
    assert (bush.cv, shaft.cv) == approx((0.04761905, 0.01408451))
    assert (pair.mean, pair.cv) == approx((31.85897, 0.04336397))
    assert Quantity.from_band(0.05, 0.1).cv == approx(0.1111111)
    assert total(Quantity(30.073, 0.0055), Quantity(-30, 0.0055)).deviation == approx(0.007778175)


@pytest.mark.parametrize("part", [BUSH, JOURNAL], ids=["growing", "shrinking"])
def test_a_dry_bearing_stays_within_its_limit(part):
    margin = part.margin(800)
    assert (margin.safety_factor, margin.quantile) == approx((1.336806, -1.869374))
    assert (margin.reliability, margin.load.mean) == approx((0.9692146, 0.0576))
    assert part.gamma_percent_life_h(0.5) == approx(1069.444)
    assert part.gamma_percent_life_h(0.9) == approx(876.7585)


def test_wear_life_agrees_with_simulation():
    inputs = {"start": BUSH.start_mm, "rate": BUSH.rate_mm_h}
    lives = simulate(lambda start, rate: (0.15 - start) / rate, inputs, vectorised=True)
    assert BUSH.gamma_percent_life_h(0.95) == approx(lives.quantile(0.05), rel=0.005)


def test_a_share_that_never_wears_out_has_no_finite_life():
    uncertain = dataclasses.replace(BUSH, intensity=Quantity.from_cv(1e-10, 1))
    assert uncertain.gamma_percent_life_h(0.1) == math.inf


def test_an_uncertain_exponent_widens_the_scatter_away_from_the_reference():
    exponent, pressure, hardness = Quantity(2, 0.08), Quantity(4, 0.1), Quantity(50, 1.5)
    intensity = wear_intensity(
        1e-9,
        pressure=Influence(pressure, exponent, reference=2),
        hardness=Influence(hardness, 1, reference=100),
    )
    inputs = {"p": pressure, "m": exponent, "h": hardness}
    simulated = simulate(lambda p, m, h: (p / 2) ** m / (h / 100), inputs, vectorised=True).result
    assert intensity.mean == approx(8e-9)
    assert intensity.cv == approx(simulated.cv, rel=0.02)
    with pytest.raises(InputError, match="pressure needs a reference"):
        wear_intensity(1e-9, pressure=Influence(pressure, exponent))


@pytest.mark.parametrize(("part", "sign"), [(BUSH, 1), (JOURNAL, -1)], ids=["growing", "shrinking"])
def test_the_tracker_forecasts_from_a_wear_calculation(part, sign):
    tracker = Tracker(part.tolerance, Prior.from_json(part.prior().to_json()))
    noise = np.random.default_rng(1)
    for hours in range(0, 201, 20):
        worn = sign * part.rate_mm_h.mean * hours
        tracker.add(hours, part.start_mm.mean + worn + noise.normal(0, 0.0005))
    forecast = tracker.forecast()
    assert forecast.used_prior
    assert forecast.rul_p05 < 1069 - 200 < forecast.rul_p95
    assert forecast.rul_p50 == approx(1069 - 200, rel=0.35)


def test_the_prior_gives_a_life_from_the_first_reading():
    informed, blind = Tracker(BUSH.tolerance, BUSH.prior()), Tracker(BUSH.tolerance)
    for tracker in (informed, blind):
        tracker.add(0, 0.073)
    assert informed.forecast().rul_p50 == approx(BUSH.gamma_percent_life_h(0.5), rel=0.15)
    assert blind.forecast().rul_p50 is None
