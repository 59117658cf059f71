"""The cheapest moment to replace a part in service."""

import math

import msgspec
import numpy as np

from wearline.errors import InputError
from wearline.prognosis.forecast import Forecast

_STEPS = 400


class ReplacementPlan(msgspec.Struct, frozen=True, kw_only=True):
    """Costs are per unit of wear time, over the part's whole life."""

    after: float
    """Wear time from the last reading to the replacement."""
    cost_rate: float
    failure_chance: float
    """The chance of reaching the limit before the replacement."""
    run_to_failure_cost_rate: float


def best_replacement(
    forecast: Forecast, *, planned_cost: float, failure_cost: float
) -> ReplacementPlan | None:
    """Minimise (planned * P(t) + failure * (1 - P(t))) / (age + integral of P from 0 to t).

    P is the forecast's survival, and the next part is taken to be like this one. None means that
    there is nothing to plan: no limit is in sight, or a failure is no dearer than a planned change.
    """
    if not (0 < planned_cost < math.inf and 0 < failure_cost < math.inf):
        raise InputError("planned_cost and failure_cost must be positive numbers")
    if forecast.status == "exceeded":
        rate = failure_cost / forecast.age if forecast.age > 0 else failure_cost
        return ReplacementPlan(
            after=0.0, cost_rate=rate, failure_chance=1.0, run_to_failure_cost_rate=rate
        )
    if forecast.rul_p50 is None or not forecast.curve or failure_cost <= planned_cost:
        return None
    longest = forecast.curve[-1][0]
    times = np.append(0.0, np.geomspace((forecast.curve[0][0] or longest) / 10, longest, _STEPS))
    survival = np.array([forecast.survival(time) for time in times.tolist()])
    gained = np.append(0.0, np.cumsum(np.diff(times) * (survival[1:] + survival[:-1]) / 2))
    service = forecast.age + gained
    with np.errstate(divide="ignore"):
        rates = (planned_cost * survival + failure_cost * (1 - survival)) / service
    best = int(rates.argmin())
    return ReplacementPlan(
        after=float(times[best]),
        cost_rate=float(rates[best]),
        failure_chance=float(1 - survival[best]),
        run_to_failure_cost_rate=float(failure_cost / service[-1]),
    )
