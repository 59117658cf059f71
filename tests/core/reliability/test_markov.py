import math

import numpy as np
from pytest import approx

from wearline.reliability.markov import MarkovModel
from wearline.reliability.repairable import repair_group

RATES = {
    ("good", "worn"): 0.5,
    ("good", "broken"): 0.1,
    ("worn", "good"): 0.3,
    ("worn", "broken"): 0.8,
    ("broken", "shop"): 2.0,
    ("shop", "good"): 1.0,
    ("shop", "worn"): 0.4,
}


def walk(model, runs, jumps):
    """The states that many runs pass through, and the times at which each is left."""
    random = np.random.default_rng(16)
    rates = np.array([[RATES.get((a, b), 0) for b in model.states] for a in model.states])
    states = [np.zeros(runs, dtype=int)]
    for _ in range(jumps - 1):
        reach = rates[states[-1]].cumsum(axis=1)
        states.append((random.random((runs, 1)) * reach[:, -1:] > reach).sum(axis=1))
    states = np.transpose(states)
    return states, random.exponential(1 / rates.sum(axis=1)[states]).cumsum(axis=1)


def test_every_figure_agrees_with_simulation():
    model = MarkovModel(RATES, up=["good", "worn"])
    states, left = walk(model, 40_000, 60)
    up = states < 2
    entered = np.c_[np.zeros(len(left)), left[:, :-1]]

    def up_at(time):
        return up[np.arange(len(up)), (left > time).argmax(axis=1)]

    def next_down(time):
        return np.where(~up & (left > time), entered, np.inf).min(axis=1)

    assert model.availability([1, 2]) == approx([up_at(1).mean(), up_at(2).mean()], abs=0.007)
    assert model.availability() == approx(up_at(15).mean(), abs=0.007)
    assert model.reliability(2) == approx(np.mean(next_down(0) > 2), abs=0.007)
    assert model.readiness(1.5) == approx(np.mean(next_down(15) > 16.5), abs=0.007)
    assert model.mean_time_to_failure() == approx(next_down(0).mean(), rel=0.015)
    failures = ((states == 2) & (entered > 10) & (entered < 20)).sum(axis=1).mean()
    assert model.failure_frequency() == approx(failures / 10, rel=0.01)
    assert model.mean_down_time() == approx(1 / 2 + 1 / 1.4)
    assert model.mean_up_time() + model.mean_down_time() == approx(10 / failures, rel=0.01)


def test_states_that_are_never_left_share_the_limit_by_the_odds_of_reaching_them():
    rates = {("new", "run"): 1, ("run", "new"): 5, ("run", "safe"): 1, ("run", "scrap"): 3}
    model = MarkovModel(rates, up=["new", "run", "safe"])
    assert model.probabilities() == approx({"new": 0, "run": 0, "safe": 0.25, "scrap": 0.75})
    assert model.probabilities(500) == approx(model.probabilities())
    assert model.mean_time_to_failure() == math.inf


def test_the_start_may_be_uncertain_or_down():
    rates = {("up", "down"): 0.01, ("down", "up"): 1}
    model = MarkovModel(rates, up=["up"], start={"up": 0.25, "down": 0.75})
    assert (model.availability(0), model.mean_time_to_failure()) == approx((0.25, 25))
    assert MarkovModel(rates, up=["up"], start="down").mean_time_to_failure() == 0


def test_very_rare_outages_keep_their_digits():
    model = repair_group(1e-6, 1, units=6, idle_rate=0)
    assert model.unavailability() == approx(1 / sum(1e6**j for j in range(7)), rel=1e-12, abs=0)
    exact = sum((6 - j) * 1e6 ** (j + 1) for j in range(6))
    assert model.mean_time_to_failure() == approx(exact, rel=1e-12)
