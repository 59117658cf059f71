"""Mean time between failures of a steady (Poisson) failure flow, with chi-square bounds."""

import math
from typing import NamedTuple

from scipy import special

from wearline.errors import InputError
from wearline.reliability import _checks as check

__all__ = ["Bounds", "mtbf", "mtbf_bounds", "mtbf_lower_bound", "mtbf_upper_bound"]


class Bounds(NamedTuple):
    """The ends of a confidence interval."""

    lower: float
    upper: float


def mtbf(operating_time: float, failures: int) -> float:
    """Operating time / failures, each summed over all units. Repair time does not count."""
    time = check.positive("operating_time", operating_time)
    return time / check.count("failures", failures, least=1)


def mtbf_lower_bound(
    operating_time: float,
    failures: int,
    *,
    confidence: float = 0.9,
    failure_terminated: bool = False,
) -> float:
    """The one-sided bound 2*time/chi2(confidence, 2*failures + 2), which holds for no failures too.

    If watching stopped at a failure instead of at a set time, the degrees are 2*failures.
    """
    time = check.positive("operating_time", operating_time)
    failures = check.count("failures", failures)
    if failure_terminated and not failures:
        raise InputError("failures must be 1 or more if the observation stopped at a failure.")
    events = failures if failure_terminated else failures + 1
    # Half of chi2(p, 2n) is the quantile of a gamma law with shape n.
    confidence = check.open_probability("confidence", confidence)
    return time / float(special.gammaincinv(events, confidence))


def mtbf_upper_bound(operating_time: float, failures: int, *, confidence: float = 0.9) -> float:
    """The one-sided bound 2*time/chi2(1 - confidence, 2*failures); infinite with no failures."""
    time = check.positive("operating_time", operating_time)
    confidence = check.open_probability("confidence", confidence)
    if not check.count("failures", failures):
        return math.inf
    return time / float(special.gammainccinv(failures, confidence))


def mtbf_bounds(
    operating_time: float,
    failures: int,
    *,
    confidence: float = 0.9,
    failure_terminated: bool = False,
) -> Bounds:
    """The two-sided interval: each end is a one-sided bound at (1 + confidence)/2."""
    each = (1 + check.open_probability("confidence", confidence)) / 2
    return Bounds(
        mtbf_lower_bound(
            operating_time, failures, confidence=each, failure_terminated=failure_terminated
        ),
        mtbf_upper_bound(operating_time, failures, confidence=each),
    )
