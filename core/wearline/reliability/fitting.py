"""Life laws fitted to censored lives by maximum likelihood, with bounds and a ranking."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from wearline.errors import InputError
from wearline.reliability import _checks as check
from wearline.reliability import _likelihood, laws
from wearline.reliability._checks import Floats, Numbers
from wearline.reliability._lives import Group, Lives, checked_lives
from wearline.reliability.laws import Law
from wearline.reliability.mtbf import Bounds

__all__ = ["LAWS", "Bounds", "LifeFit", "Ranking", "fit", "rank_laws"]


_ESTIMATORS = {
    "exponential": _likelihood.exponential,
    "weibull": _likelihood.weibull,
    "normal": _likelihood.normal,
    "truncated_normal": _likelihood.truncated_normal,
    "lognormal": _likelihood.lognormal,
    "gamma": _likelihood.gamma,
    "rayleigh": _likelihood.rayleigh,
}
LAWS = tuple(_ESTIMATORS)


@dataclass(frozen=True)
class LifeFit:
    """A fitted law. Its parameters are named as in `wearline.reliability.laws`.

    Bounds are two-sided and come from the Fisher matrix. They are a large-sample result, and
    are too narrow when there are fewer than about 20 failures.
    """

    law: str
    parameters: Mapping[str, float]
    covariance: tuple[tuple[float, ...], ...]
    log_likelihood: float
    failures: int
    survivors: int

    @cached_property
    def distribution(self) -> Law:
        return laws.from_parameters(self.law, self.parameters)

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better, and a gap below 2 decides nothing."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def parameter_bounds(self, *, confidence: float = 0.9) -> dict[str, Bounds]:
        """mu +- z*error; the others, which must stay positive, times exp(+-z*error/value)."""
        margins = _z(confidence) * np.sqrt(np.diag(self.covariance))
        return {
            name: _around(value, margin, positive=name != "mu")
            for (name, value), margin in zip(self.parameters.items(), margins, strict=True)
        }

    def life_bounds(self, survival: float, *, confidence: float = 0.9) -> Bounds:
        """Bounds on the life that this share of units reaches; 0.9 is the B10 life."""
        share = check.open_probability("survival", survival)
        return self._time_bounds(lambda law: law.isf(share), confidence)

    def mean_bounds(self, *, confidence: float = 0.9) -> Bounds:
        return self._time_bounds(lambda law: law.mean(), confidence)

    def survival_bounds(self, time: float, *, confidence: float = 0.9) -> Bounds:
        """Bounds on P(time), taken on ln(-ln P) so that they stay between 0 and 1."""
        time, z = check.non_negative("time", time), _z(confidence)
        with np.errstate(all="ignore"):
            exposure = -float(self.distribution.logsf(time))
        if not 0 < exposure < np.inf:
            return Bounds(float(not exposure), float(not exposure))
        margin = z * self._error(lambda law: law.logsf(time))
        least, most = _around(exposure, margin, positive=True)
        return Bounds(float(np.exp(-most)), float(np.exp(-least)))

    def _time_bounds(self, figure: Callable[[Law], Any], confidence: float) -> Bounds:
        with np.errstate(all="ignore"):
            value = figure(self.distribution)
        return _around(value, _z(confidence) * self._error(figure), positive=self.law != "normal")

    def _error(self, figure: Callable[[Law], Any]) -> float:
        """The standard error of a figure, by the delta method."""
        steps, neighbours = self._neighbours
        with np.errstate(all="ignore"):
            slopes = np.array([figure(above) - figure(below) for above, below in neighbours])
            slopes /= 2 * steps
            variance = slopes @ np.array(self.covariance) @ slopes
        return float(np.sqrt(abs(variance))) if np.isfinite(variance) else np.inf

    @cached_property
    def _neighbours(self) -> tuple[Floats, list[tuple[Law, Law]]]:
        def shifted(step: Floats) -> Law:
            moved = zip(self.parameters.items(), step, strict=True)
            return laws.from_parameters(self.law, {name: at + by for (name, at), by in moved})

        steps = 1e-4 * np.sqrt(np.diag(self.covariance))
        return steps, [(shifted(step), shifted(-step)) for step in np.diag(steps)]


@dataclass(frozen=True)
class Ranking:
    fits: tuple[LifeFit, ...]
    """Best first, by AIC."""
    unfitted: Mapping[str, str]
    """Each law that these lives cannot support, with the reason."""


def fit(
    times: Numbers,
    failed: Numbers | None = None,
    counts: Numbers | None = None,
    *,
    law: str = "weibull",
) -> LifeFit:
    """Fit one of `LAWS`, maximising sum(ln f) over failures plus sum(ln P) over survivors.

    `failed` is false for a unit that still worked at its time, and `counts` says how many units
    a row stands for. Units are watched from new, and are not withdrawn for looking worn.
    """
    check.one_of("law", law, LAWS)
    return _fit(law, _lives_to_fit(times, failed, counts))


def rank_laws(
    times: Numbers,
    failed: Numbers | None = None,
    counts: Numbers | None = None,
    *,
    candidates: Iterable[str] = LAWS,
) -> Ranking:
    """Fit every candidate law to the same lives, and order them by AIC."""
    lives = _lives_to_fit(times, failed, counts)
    fits, unfitted = [], {}
    for law in [check.one_of("candidates", name, LAWS) for name in candidates]:
        try:
            fits.append(_fit(law, lives))
        except InputError as error:
            unfitted[law] = str(error)
    if not fits:
        raise InputError(next(iter(unfitted.values()), "candidates must name at least one law."))
    return Ranking(tuple(sorted(fits, key=lambda found: found.aic)), unfitted)


def _lives_to_fit(times: Numbers, failed: Numbers | None, counts: Numbers | None) -> Lives:
    lives = checked_lives(times, failed, counts)
    if not len(lives.failures.times):
        raise InputError("there are no failures to fit: failed marks none of the lives.")
    if not any(group.times.any() for group in lives):
        raise InputError("times must not all be 0.")
    return lives


def _fit(law: str, lives: Lives) -> LifeFit:
    failures, survivors = lives
    # A unit that has not run yet says nothing about life.
    used = Group(*(column[survivors.times > 0] for column in survivors))
    try:
        with np.errstate(all="ignore"):
            found = _ESTIMATORS[law](Lives(failures, used))
        if not np.isfinite(found.covariance).all() or np.diag(found.covariance).min() <= 0:
            raise InputError("times leave its parameters undetermined")
    except InputError as error:
        raise InputError(f"the {law} law cannot be fitted: {error}.") from None
    return LifeFit(
        law,
        dict(zip(laws.PARAMETERS[law], found.parameters.tolist(), strict=True)),
        tuple(map(tuple, found.covariance.tolist())),
        float(found.log_likelihood),
        int(failures.counts.sum()),
        int(survivors.counts.sum()),
    )


def _z(confidence: float) -> float:
    return float(special.ndtri((1 + check.open_probability("confidence", confidence)) / 2))


def _around(value: float, margin: float, *, positive: bool) -> Bounds:
    if not positive:
        return Bounds(float(value - margin), float(value + margin))
    if not 0 < value < np.inf:
        return Bounds(0.0, np.inf)
    with np.errstate(over="ignore"):
        return Bounds(*(value * np.exp(np.array([-margin, margin]) / value)).tolist())
