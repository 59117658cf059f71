"""Repairable arrangements, on textbook examples and closed forms."""

import math

import numpy as np
import pytest
from pytest import approx

from wearline.reliability import laws, repairable
from wearline.reliability.maintainability import (
    MeanTimes,
    ageing_readiness,
    quoted_repair_time_h,
    share_restored,
)
from wearline.reliability.redundancy import standby_law
from wearline.reliability.repairable import repair_group, single_unit


def test_a_unit_that_starts_working():
    unit = single_unit(1 / 5000, 1 / 10)
    found = unit.availability(100), unit.availability(), unit.unavailability()
    assert found == approx((0.998004081, 0.998003992, 0.00199600798), rel=1e-8)
    assert single_unit(1 / 5000, 1 / 20).unavailability(100) == approx(0.00395775089)


def test_a_unit_that_starts_in_repair():
    assert single_unit(1, 3, start="down").availability(0.5) == approx(0.75 * (1 - math.exp(-2)))


@pytest.mark.parametrize(
    ("units", "idle_rate", "repair_rate", "availability"),
    [(2, 0, 3.5, 0.940298507), (2, 1, 1, 0.6), (4, 0, 1, 0.8), (3, 1, 2, 0.842105263)],
)
def test_cold_and_hot_standby_with_one_crew(units, idle_rate, repair_rate, availability):
    group = repair_group(1, repair_rate, units=units, idle_rate=idle_rate)
    assert (group.availability(), group.unavailability()) == approx(
        (availability, 1 - availability)
    )


def test_both_of_a_hot_pair_are_up_a_fifth_of_the_time_when_rates_are_equal():
    assert repair_group(1, 1, units=2).probabilities()[0] == approx(0.2)


def test_cold_standby_from_a_failure_probability():
    group = repair_group(-math.log(0.9) / 25, 0.1, units=2, idle_rate=0)
    assert group.unavailability() == approx(0.00170140772)


@pytest.mark.parametrize(
    ("policy", "availability"),
    [({}, 0.9050), ({"crews": 2}, 0.9070), ({"crews": 2, "helping": 0.5}, 0.9360)],
)
def test_two_needed_blocks_under_three_crew_policies(policy, availability):
    group = repair_group(0.05, 1, units=2, need=2, **policy)
    assert group.availability() == approx(availability, abs=5e-5)


def test_with_a_crew_each_hot_units_are_independent():
    assert repair_group(0.1, 1, units=4, crews=4).unavailability() == approx((0.1 / 1.1) ** 4)


def test_a_warm_pair_with_repair():
    pair = repair_group(1e-3, 1 / 8, units=2, idle_rate=2e-4)
    life = (2e-3 + 2e-4 + 1 / 8) / (1e-3 * 1.2e-3)
    assert pair.mean_time_to_failure() == approx(life)
    assert pair.reliability(5000) == approx(math.exp(-5000 / life), rel=1e-3)


def test_with_no_repair_a_group_is_plain_standby():
    group = repair_group(1, 0, units=5, need=2, idle_rate=0.3)
    law = standby_law(1, spares=3, need=2, idle_rate=0.3)
    assert (group.reliability(1.5), group.mean_time_to_failure()) == approx(
        (law.sf(1.5), law.mean())
    )
    assert group.availability() == 0


def test_alternating_partial_and_full_repair():
    assert repairable.partial_repair(0.001, 0.5, 0.004, 0.1).availability() == approx(0.990491)


@pytest.mark.parametrize(("units", "availability"), [(1, 0.900901), (2, 0.990179)])
def test_units_with_monitors(units, availability):
    model = repairable.monitored_units(
        1e-4, 1e-3, false_alarm_rate=1e-5, check_rate=1e-3, units=units
    )
    assert model.availability() == approx(availability)


def test_a_star_is_no_better_than_its_hub_whatever_the_textbook_chain_says():
    assert repairable.star(1e-3, 0.1, clients=2).availability() == approx(0.989904911)
    assert repairable.star_single_chain(1e-3, 0.1, clients=2).availability() == approx(0.995024876)


def test_a_star_with_a_better_hub_is_the_product_of_hub_and_clients():
    shared = {"need": 3, "crews": 2}
    star = repairable.star(0.1, 1, clients=4, hub_failure_rate=0.01, hub_repair_rate=2, **shared)
    parts = single_unit(0.01, 2), repair_group(0.1, 1, units=4, **shared)
    assert star.readiness(3) == approx(math.prod(part.readiness(3) for part in parts))


def test_a_ring_needs_every_node():
    ring = repairable.ring(1e-3, 0.1, nodes=5)
    assert ring.readiness(24) == approx(0.1 / 0.105 * math.exp(-0.12))
    assert repairable.ring(1e-3, 0.1, nodes=5, fail_while_down=True).availability() == approx(
        1.01**-5
    )


def test_preventive_maintenance_counts_as_downtime():
    model = repairable.preventive_maintenance(
        1 / 2000, 1 / 4, maintenance_rate=1 / 500, completion_rate=1 / 4
    )
    shares = {"up": 0.99009901, "maintenance": 0.00792079208, "repair": 0.00198019802}
    assert model.probabilities() == approx(shares)
    assert model.availability() == approx(MeanTimes(2000, 4, maintenance=16).technical_utilisation)


def test_solving_backward_for_repair_time_and_spares():
    cold = {"idle_rate": 0}
    assert repairable.allowable_repair_time(1e-3, availability=63 / 67, units=2, **cold) == approx(
        1000 / 3.5
    )
    assert repairable.units_needed(1, 1, availability=0.8, **cold) == 4
    assert repairable.units_needed(1, 1, availability=0.801, **cold) == 5


def test_mean_times_from_a_mission():
    unit = MeanTimes.from_mission(8, survival=0.992612, availability=0.9)
    assert (unit.readiness(8), unit.mtbf, unit.mttr) == approx((0.8933508, 1078.83209, 119.870232))
    assert (unit.availability, unit.unavailability) == approx((0.9, 0.1))


def test_the_readiness_of_an_ageing_unit_agrees_with_simulation():
    law = laws.weibull(3, 100)
    lives = law.rvs(200_000, np.random.default_rng(17))
    ready = np.maximum(lives - 40, 0).sum() / (lives + 10).sum()
    assert ageing_readiness(law, mttr=10, mission=40) == approx(ready, rel=0.003)


def test_restoration_times_are_counted_and_quoted():
    assert share_restored([0.5, 1, 2, 9], within=2) == 0.75
    assert [quoted_repair_time_h(hours) for hours in (0.3, 2, 12.1, 96)] == approx(
        [1 / 3, 2, 18, 96]
    )
