import math

import numpy as np
import pytest
from pytest import approx

from wearline.reliability import laws
from wearline.reliability.redundancy import (
    copies_element_wise,
    copies_whole_chain,
    element_wise,
    gains,
    standby_law,
    voting,
    whole_chain,
)
from wearline.reliability.structures import k_of_n, system_law


def test_duplicating_elements_beats_duplicating_their_chain():
    assert element_wise([0.8, 0.9, 0.99], copies=[2, 2, 1]) == approx(0.940896)
    assert whole_chain([0.8, 0.9], copies=2) * 0.99 == approx(0.912384)


def test_active_copies_of_one_unit():
    found = [element_wise([0.99], copies=copies) for copies in (2, 3)]
    assert found == approx([0.9999, 0.999999], rel=1e-12)


@pytest.mark.parametrize(
    ("chain", "copies", "achieved"), [([0.7] * 2, 5, 0.995145905), ([0.8] * 3, 4, 0.995207676)]
)
def test_copies_of_each_element_for_a_target(chain, copies, achieved):
    assert copies_element_wise(chain, target=0.99) == copies
    assert element_wise(chain, copies=copies) == approx(achieved)


def test_hardware_for_a_target_under_both_schemes():
    assert 3 * copies_whole_chain([0.9] * 3, target=0.994) == 12
    assert 3 * copies_element_wise([0.9] * 3, target=0.994) == 9


def test_a_target_that_is_met_exactly_takes_no_extra_copy():
    for tenths in range(1, 10):
        for copies in range(1, 7):
            target = round(1 - (1 - tenths / 10) ** copies, 10)
            assert copies_whole_chain([tenths / 10], target=target) == copies


def test_majority_voting():
    assert voting(0.9, need=3, of=5) == approx(0.99144)
    assert voting(0.9, need=2, of=3, voter=0.99) == approx(0.99 * 0.81 * 1.2)


def test_the_gains_of_a_hot_pair():
    found, p = (
        gains(standby_law(1e-3, spares=1, idle_rate=1e-3), laws.exponential(1000), 100),
        math.exp(-0.1),
    )
    assert (found.reliability, found.failure_probability) == approx((2 - p, 1 / (1 - p)))
    assert (found.mean_life, found.hazard) == approx((1.5, (2 - p) / (2 - 2 * p)))


@pytest.mark.parametrize("idle_rate", [0, 1e-9, 0.3, 1])
def test_cold_warm_and_hot_standby_agree_with_simulation(idle_rate):
    random = np.random.default_rng(13)
    running = random.exponential(1, 200_000)
    for _ in range(2):
        still_good = random.exponential(1, len(running)) > idle_rate * running
        running += still_good * random.exponential(1, len(running))
    law, times = standby_law(1, spares=2, idle_rate=idle_rate), [0.5, 2, 6]
    assert law.sf(times) == approx([np.mean(running > time) for time in times], abs=0.004)
    assert law.mean() == approx(sum(1 / (1 + spares * idle_rate) for spares in range(3)))


def test_hot_standby_is_k_out_of_n():
    vote = system_law(k_of_n(2, *"abcd"), dict.fromkeys("abcd", laws.exponential(1)))
    law, times = standby_law(1, spares=2, idle_rate=1, need=2), [1e-7, 0.5, 40]
    for curve in "sf", "cdf", "pdf":
        assert getattr(law, curve)(times) == approx(getattr(vote, curve)(times), rel=1e-9, abs=0)
