"""Forecast readiness: the chance of getting through a mission, from a machine's condition."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Sequence

import msgspec
import numpy as np
from scipy import special

from wearline.availability.coefficients import check_mission
from wearline.availability.states import HOUR
from wearline.availability.totals import Stop
from wearline.errors import InputError
from wearline.prognosis.forecast import Forecast
from wearline.reliability.structures import number_working

# How alike the machines of a group may be: the gamma shape of their rates, from unlike to equal.
_LIKENESS = np.geomspace(0.5, 100, 24)[:, None]


def sudden_failures(stops: Iterable[Stop], worn_out: Iterable[float], *, slack_h: float = 1) -> int:
    """How many of a machine's failures drift does not explain.

    `worn_out` holds the moments at which a parameter reached its limit, or a part that had worn
    out was changed. Each explains at most one stop: the one it falls in, or else the nearest
    within `slack_h`. The forecasts already allow for these, so they must not count twice.
    """
    ordered = sorted(stops, key=lambda stop: stop.start)
    ends, explained = [stop.end for stop in ordered], set()
    for moment in worn_out:
        after = bisect_left(ends, moment)
        near = [
            (max(ordered[index].start - moment, moment - ends[index]), index)
            for index in (after - 1, after)
            if 0 <= index < len(ordered)
        ]
        if near and min(near)[0] <= slack_h * HOUR:
            explained.add(min(near)[1])
    return len(ordered) - len(explained)


def sudden_rates(
    failures: Sequence[int], running_h: Sequence[float], *, assumed_mtbf_h: float = 1000.0
) -> list[float]:
    """Sudden failures per running hour for each machine of a group, such as one model.

    Rates are taken to follow a gamma law of shape a around the group's rate m, which gives
    (a + failures) / (a/m + running): a machine's own rate when its record is long, the group's
    when it is short, and never zero. The shape is averaged over its likelihood, and
    m = (all failures + 1/2) / all running. Until the group has had a failure, m is at most
    1 / `assumed_mtbf_h`, so that a plant's first quiet hour does not read as a dangerous one.
    """
    counts, hours = np.asarray(failures, dtype=float), np.asarray(running_h, dtype=float)
    if counts.shape != hours.shape or not np.all((counts >= 0) & (hours >= 0) & (hours < np.inf)):
        raise InputError("each machine needs its failures and running hours, both 0 or more.")
    if not 0 < assumed_mtbf_h < math.inf:
        raise InputError(f"assumed_mtbf_h must be above 0, not {assumed_mtbf_h:g}.")
    counts = np.where(hours > 0, counts, 0)  # Without running time they say nothing of a rate.
    exposure_h = hours.sum() if counts.any() else max(hours.sum(), assumed_mtbf_h / 2)
    prior_h = _LIKENESS * exposure_h / (counts.sum() + 0.5)
    log_likelihood = np.sum(
        special.gammaln(_LIKENESS + counts)
        - special.gammaln(_LIKENESS)
        + _LIKENESS * np.log(prior_h)
        - (_LIKENESS + counts) * np.log(prior_h + hours),
        axis=1,
    )
    rates = special.softmax(log_likelihood) @ ((_LIKENESS + counts) / (prior_h + hours))
    return [float(rate) for rate in rates]


class Readiness(msgspec.Struct, frozen=True, kw_only=True):
    """`chance` is the product of `up`, `no_sudden_failure` and `no_wear_out`."""

    chance: float
    up: float
    no_sudden_failure: float
    """Also the readiness after a service, which leaves the machine up and its parts new."""
    no_wear_out: float
    weakest: str | None
    """The parameter most likely to reach its limit in the mission, if any may."""


def forecast_readiness(
    *,
    up: float,
    sudden_rate: float,
    running_h: float,
    forecasts: Mapping[str, Forecast] | None = None,
    wear_time: float | Mapping[str, float] | None = None,
) -> Readiness:
    """up * exp(-sudden_rate * running_h) * each parameter's chance of outliving the mission.

    `up` is True or False, or the machine's availability if its present state is unknown.
    `running_h` is how long the mission runs it. `wear_time`, for all parameters or for each, is
    what its wear clock gains from the last reading to the mission's end; by default `running_h`.
    Parameters and sudden failures are taken as independent, and nothing is repaired on the way.
    """
    check_mission(running_h)
    if not (0 <= up <= 1 and 0 <= sudden_rate < math.inf):
        raise InputError("up must be from 0 to 1, and sudden_rate a finite number of 0 or more.")
    wear = running_h if wear_time is None else wear_time
    survival = {
        name: forecast.survival(wear[name] if isinstance(wear, Mapping) else wear)
        for name, forecast in (forecasts or {}).items()
    }
    no_sudden_failure = math.exp(-sudden_rate * running_h)
    no_wear_out = math.prod(survival.values(), start=1.0)
    return Readiness(
        chance=up * no_sudden_failure * no_wear_out,
        up=float(up),
        no_sudden_failure=no_sudden_failure,
        no_wear_out=no_wear_out,
        weakest=min(survival, key=survival.__getitem__) if no_wear_out < 1 else None,
    )


class FleetOutlook(msgspec.Struct, frozen=True, kw_only=True):
    expected_ready: float
    at_least: list[float]
    """Entry k is the chance that k or more machines get through, from k = 0 to all."""

    def surely_ready(self, chance: float = 0.95) -> int:
        """The most machines that can be promised with this chance."""
        return sum(entry >= chance for entry in self.at_least[1:])


def fleet_outlook(chances: Iterable[float]) -> FleetOutlook:
    """How many machines will be ready, if they fail independently of each other."""
    each = list(chances)
    at_least = np.minimum(np.cumsum(number_working(each)[::-1])[::-1], 1.0)
    return FleetOutlook(expected_ready=math.fsum(each), at_least=[1.0, *at_least[1:].tolist()])
