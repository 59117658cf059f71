"""What a unit's own readings say, before any prior is asked."""

import math
from typing import NamedTuple

from wearline.prognosis.buckets import Buckets
from wearline.prognosis.evidence import drift_chance
from wearline.prognosis.forecast import Phase
from wearline.prognosis.laws import Law, Side, own_law, side_ahead, sides
from wearline.prognosis.tolerance import Tolerance
from wearline.prognosis.trend import Trend, fit_trend

FEWEST_POINTS = 3
_CONVINCING = 0.7
_SETTLING_SHARE = 0.25
"""A run-in is taken to be over if the age without this first share shows none."""
_HEDGE = 3.0
_REFIT = True


class Outlook(NamedTuple):
    trend: Trend
    """Of the whole life."""
    rate: float
    heading: Side | None
    """The limit that the parameter clearly drifts toward."""
    phase: Phase | None
    law: Law


def own_outlook(record: Buckets, tolerance: Tolerance) -> Outlook:
    """For a record of at least FEWEST_POINTS."""
    whole = trend = fit_trend(record)
    side = side_ahead(tolerance, trend.travel)
    room = abs((side or sides(tolerance)[0]).margin(trend.level)) + abs(trend.travel)
    chance = _chance(record, trend, room)
    if chance >= _CONVINCING and _is_slowing(trend):
        later = record.select(record.shares > _SETTLING_SHARE * 1.0137)
        if len(later.times) >= 8:
            settled = fit_trend(later)
            chance = _chance(later, settled, room)
            if not _is_slowing(settled) or chance < _CONVINCING:
                trend, side = settled, side_ahead(tolerance, settled.travel)
    if side is None or chance < _CONVINCING:
        # No median without a trend; but the nearer it came to convincing, the more it is heeded.
        weight = min(_HEDGE * math.sqrt(chance), 0.45)
        law = own_law(trend, tolerance, weight=weight, horizon=100)
        return Outlook(whole, trend.pace / trend.age, None, None, law)
    law = own_law(trend if _REFIT else whole, tolerance, weight=1, horizon=math.inf)
    return Outlook(whole, trend.pace / trend.age, side, _phase(trend, side), law)


def _chance(record: Buckets, trend: Trend, room: float) -> float:
    """A jump or two are no trend, however well a line fits them."""
    chance = drift_chance(record, room) if room else 0.0
    only_jumps = trend.travel**2 < 2.25 * trend.jump_variance
    return min(chance, _CONVINCING / 2) if only_jumps else chance


def _is_slowing(trend: Trend) -> bool:
    return trend.chance_of_slope(-1, 0.8) > 0.5


def _phase(trend: Trend, side: Side) -> Phase:
    if trend.chance_of_slope(1.5, math.inf) > 0.5:
        return "wear-out"
    # Run-in is early in life. Wear that slows all the way to its limit is not excused for ever.
    if _is_slowing(trend) and side.margin(trend.level) > side.sign * trend.pace:
        return "run-in"
    return "steady"
