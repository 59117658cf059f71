"""Life laws fitted to censored lives by maximum likelihood, with bounds and a ranking."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wearline.errors import InputError
from wearline.reliability import _checks as check
from wearline.reliability import _likelihood, laws
from wearline.reliability._checks import Numbers
from wearline.reliability._conditional import PlausibleLaws
from wearline.reliability._families import FAMILIES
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
_ANY, _POSITIVE = Bounds(-np.inf, np.inf), Bounds(0.0, np.inf)
_MOST_CONFIDENCE = 0.999  # The grid behind the bounds leaves out tails that are thinner.


@dataclass(frozen=True)
class LifeFit:
    """A fitted law. Its parameters are named as in `wearline.reliability.laws`.

    Bounds are two-sided, by the conditional method, and are worked out when first asked for.
    A single failure says nothing of scatter, so it leaves a law of two parameters unbounded.
    """

    law: str
    parameters: Mapping[str, float]
    covariance: tuple[tuple[float, ...], ...]
    log_likelihood: float
    failures: int
    survivors: int
    _lives: Lives = field(repr=False, compare=False)

    @cached_property
    def distribution(self) -> Law:
        return laws.from_parameters(self.law, self.parameters)

    @property
    def aic(self) -> float:
        """Akaike's criterion: lower is better, and a gap below 2 decides nothing."""
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def parameter_bounds(self, *, confidence: float = 0.9) -> dict[str, Bounds]:
        if plausible := self._plausible_at(confidence):
            return dict(zip(self.parameters, plausible.parameter_bounds(confidence), strict=True))
        return {name: _ANY if name == "mu" else _POSITIVE for name in self.parameters}

    def life_bounds(self, survival: float, *, confidence: float = 0.9) -> Bounds:
        """Bounds on the life that this share of units reaches; 0.9 is the B10 life."""
        share = check.open_probability("survival", survival)
        plausible = self._plausible_at(confidence)
        return plausible.life_bounds(share, confidence) if plausible else self._any_life

    def mean_bounds(self, *, confidence: float = 0.9) -> Bounds:
        plausible = self._plausible_at(confidence)
        return plausible.mean_bounds(confidence) if plausible else self._any_life

    def survival_bounds(self, time: float, *, confidence: float = 0.9) -> Bounds:
        time, plausible = check.non_negative("time", time), self._plausible_at(confidence)
        return plausible.survival_bounds(time, confidence) if plausible else Bounds(0.0, 1.0)

    @property
    def _any_life(self) -> Bounds:
        return _ANY if self.law == "normal" else _POSITIVE

    def _plausible_at(self, confidence: float) -> PlausibleLaws | None:
        if check.open_probability("confidence", confidence) > _MOST_CONFIDENCE:
            raise InputError(f"confidence must be {_MOST_CONFIDENCE} at most, not {confidence}.")
        return self._plausible if self.failures >= len(self.parameters) else None

    @cached_property
    def _plausible(self) -> PlausibleLaws:
        parameters, covariance = list(self.parameters.values()), np.array(self.covariance)
        return PlausibleLaws(FAMILIES[self.law], self._lives, parameters, covariance)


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
        Lives(failures, used),
    )
