"""Which state a machine is in, given its symptoms: Bayes' rule."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from wearline.errors import InputError
from wearline.reliability import _checks as check

__all__ = ["diagnose"]


def diagnose(
    priors: Mapping[str, float],
    symptom_rates: Mapping[str, Mapping[str, float]],
    observed: Mapping[str, bool],
) -> dict[str, float]:
    """Each state's probability, the likeliest first: P(D|K) is proportional to P(D) prod P(k|D).

    The states exclude one another and cover every case. `symptom_rates[state][symptom]` is how
    often the symptom shows in that state. `observed` says which symptoms are present and which
    absent; those not checked are left out. Symptoms are independent within a state, so enter
    a dependent set of them, or one interval of a measured parameter, as a single symptom.
    """
    shares = check.probability("priors", list(priors.values()))
    if not math.isclose(shares.sum(), 1, abs_tol=1e-6):
        raise InputError(f"priors must add up to 1, not {shares.sum():g}.")
    chances = [
        [prior, *(_chance(symptom_rates, state, *finding) for finding in observed.items())]
        for state, prior in priors.items()
    ]
    with np.errstate(divide="ignore"):
        log_weights = np.log(chances).sum(axis=1)
    if np.isneginf(log_weights).all():
        raise InputError("observed holds symptoms that no state can show together.")
    posterior = zip(priors, special.softmax(log_weights).tolist(), strict=True)
    return dict(sorted(posterior, key=lambda entry: -entry[1]))


def _chance(
    symptom_rates: Mapping[str, Mapping[str, float]], state: str, symptom: str, present: bool
) -> float:
    name = f"symptom_rates[{state!r}][{symptom!r}]"
    if symptom not in symptom_rates.get(state, {}):
        raise InputError(f"{name} is missing.")
    if present not in (True, False):
        raise InputError(f"observed[{symptom!r}] must be True or False, not {present!r}.")
    rate = check.probability(name, symptom_rates[state][symptom])
    return rate if present else 1 - rate
