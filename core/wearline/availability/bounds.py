"""Confidence bounds on the long-run figures behind a period's totals.

Failures are taken as a Poisson flow. Stops may follow any law: n of them, whose lengths have the
squared coefficient of variation c, fix their mean as well as n/c exponential ones would.
"""

from typing import NamedTuple

import msgspec
from scipy import special

from wearline.availability.coefficients import check_mission, one_sided_risk, operational_readiness
from wearline.availability.totals import Totals
from wearline.reliability.mtbf import mtbf_bounds

# A sample of skewed repair times usually lacks its rare long ones, and so understates both their
# mean and their scatter. The measured c is therefore doubled, and blended with a few stops of a
# cautious c. benchmarks/readiness.py measures the coverage that results.
_SCATTER_MARGIN = 2.0
_CAUTIOUS_SCATTER, _CAUTIOUS_STOPS = 2.0, 4


class Interval(NamedTuple):
    """None is an end that the record does not bound."""

    lower: float | None = None
    upper: float | None = None


class ConfidenceBounds(msgspec.Struct, frozen=True, kw_only=True):
    confidence: float
    availability: Interval
    mtbf_h: Interval
    mttr_h: Interval
    operational_readiness: Interval


def confidence_bounds(
    totals: Totals, *, mission_h: float = 24.0, confidence: float = 0.9, like: Totals | None = None
) -> ConfidenceBounds:
    """Two-sided bounds: at 0.9, each end is wrong at most about one time in twenty.

    Pass the totals of the machine's model or fleet as `like`. They show long repairs that it has
    not had yet, and without them a machine that never failed has no bound on its availability.
    """
    check_mission(mission_h)
    risk = one_sided_risk(confidence)
    mtbf_h = Interval()
    if totals.running_h > 0:
        lower, upper = mtbf_bounds(totals.running_h, totals.failures, confidence=confidence)
        mtbf_h = Interval(lower, upper if totals.failures else None)
    availability = _availability(totals, like, risk)
    # Both factors move with the count of failures, so their ends belong together.
    best = operational_readiness(availability.upper, mtbf_h.upper, mission_h)
    return ConfidenceBounds(
        confidence=confidence,
        availability=availability,
        mtbf_h=mtbf_h,
        mttr_h=_mean_stop(totals, like, risk),
        operational_readiness=Interval(
            operational_readiness(availability.lower, mtbf_h.lower, mission_h),
            availability.upper if best is None else best,
        ),
    )


def _scatter(totals: Totals | None) -> float:
    """c, the squared coefficient of variation of the stops' lengths."""
    if totals is None or totals.failures < 2 or totals.stop_h <= 0:
        return 0.0
    count = totals.failures
    return max(count * totals.stop_h_squared / totals.stop_h**2 - 1, 0) * count / (count - 1)


def _effective_stops(totals: Totals, like: Totals | None) -> float:
    """k = n/c, for the stops of the period or the one that reaches into it."""
    count = max(totals.failures, 1)
    measured = max(_SCATTER_MARGIN * _scatter(totals), _scatter(like))
    weighed = measured * count + _CAUTIOUS_SCATTER * _CAUTIOUS_STOPS
    return count * (count + _CAUTIOUS_STOPS) / weighed


def _mean_stop(totals: Totals, like: Totals | None, risk: float) -> Interval:
    """MTTR * 2k / chi2(2k)."""
    if not totals.failures:
        return Interval()
    mean_h, stops = totals.down_h / totals.failures, _effective_stops(totals, like)
    lower, upper = (mean_h * stops / float(special.gammaincinv(stops, p)) for p in (1 - risk, risk))
    return Interval(min(lower, mean_h), upper)


def _availability(totals: Totals, like: Totals | None, risk: float) -> Interval:
    """1 / (1 + m * MTTR / up * F(2m, 2k)), with m = n + 1 for the lower end and n for the upper."""
    if totals.up_h <= 0:
        return Interval()
    repairs = totals if totals.down_h > 0 else like
    if repairs is None or repairs.down_h <= 0:
        return Interval(None, 1.0)
    mean_h, stops = repairs.down_h / max(repairs.failures, 1), _effective_stops(repairs, like)

    def end(failures: int, chance: float) -> float:
        spread = float(special.fdtri(2 * failures, 2 * stops, chance)) if failures else 0.0
        return 1 / (1 + failures * mean_h / totals.up_h * spread)

    return Interval(end(totals.failures + 1, 1 - risk), end(totals.failures, risk))
