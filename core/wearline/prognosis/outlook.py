"""What a unit's own readings say, before any prior is asked."""

import math
from typing import NamedTuple

import numpy as np

from wearline.prognosis.buckets import Buckets
from wearline.prognosis.cleaning import Cleaned, clean, ordinary_size
from wearline.prognosis.evidence import drift_chance
from wearline.prognosis.forecast import Phase
from wearline.prognosis.laws import Law, Side, own_law, side_ahead, sides
from wearline.prognosis.tolerance import Tolerance
from wearline.prognosis.trend import Trend, fit_trend

FEWEST_POINTS = 3
_CONVINCING = 0.7
_SETTLING_SHARE = 0.2513
"""The first share of the age, which is left out when wear has been slowing."""
_LONG_CALM = 0.85
_CLEAR_TURN = 6.0
"""Both legs of a turn must be this many times the ordinary roughness, and a tenth of the range."""
_RUN_IN_MARGIN = 0.2
"""The share of the room that must be left for slowing wear to count as run-in."""


class Outlook(NamedTuple):
    trend: Trend
    """Of the whole life."""
    level: float
    rate: float
    heading: Side | None
    """The limit that the parameter clearly drifts toward."""
    phase: Phase | None
    law: Law


def own_outlook(record: Buckets, tolerance: Tolerance) -> Outlook:
    """For a record of at least FEWEST_POINTS."""
    cleaned = clean(record)
    whole = trend = fit_trend(cleaned)
    side = side_ahead(tolerance, trend.travel)
    room = abs((side or sides(tolerance)[0]).margin(trend.level)) + abs(trend.travel)
    chance = _chance(cleaned, trend, room)
    if chance >= _CONVINCING and (later := _telling_part(record, cleaned.buckets, trend)):
        cleaned = clean(later)
        trend = fit_trend(cleaned)
        chance, side = _chance(cleaned, trend, room), side_ahead(tolerance, trend.travel)
    rate = trend.pace / trend.age
    if side is None or chance < _CONVINCING:
        # No median without a trend; but the nearer it came to convincing, the more it is heeded.
        weight = min(2 * math.sqrt(chance), 0.45)
        law = own_law(trend, tolerance, weight=weight, horizon=100)
        return Outlook(whole, trend.level, rate, None, None, law)
    law = own_law(trend, tolerance, weight=1, horizon=math.inf)
    return Outlook(whole, trend.level, rate, side, _phase(trend, side, room), law)


def _telling_part(record: Buckets, cleaned: Buckets, trend: Trend) -> Buckets | None:
    """The end of the record, if a turn, a run-in or a long calm before a knee would mislead."""
    if turn := _turning_share(cleaned):
        since = turn
    elif _is_slowing(trend):
        since = _SETTLING_SHARE
    elif (calm := _calm_share(cleaned)) > _LONG_CALM:
        since = 1 - 3 * (1 - calm)
    else:
        return None
    later = record.select(record.shares > since)
    return later if len(later.times) >= 5 else None


def _turning_share(buckets: Buckets) -> float:
    """The share of the age at which the parameter turned back, as after bedding in; or 0."""
    values = buckets.values
    lowest, highest = values.argmin(), values.argmax()

    def is_turn(extreme: float) -> bool:
        leg = min(abs(values[0] - extreme), abs(values[-1] - extreme))
        wide = leg > (values[highest] - values[lowest]) / 10
        return bool(wide and leg > _CLEAR_TURN * ordinary_size(np.abs(np.diff(values, 2))))

    turns = [
        float(buckets.shares[extreme]) for extreme in (lowest, highest) if is_turn(values[extreme])
    ]
    # Two turns are a cycle, and a short last leg may be the start of one, or a passing recovery.
    return turns[0] if len(turns) == 1 and turns[0] < 0.55 else 0.0


def _calm_share(buckets: Buckets) -> float:
    """The share of the age that passed before the parameter had come a fifth of its way."""
    way = np.abs(buckets.values - buckets.values[len(buckets.values) // 8])
    under_way = int((way >= way[-1] / 5).argmax())
    return float(buckets.shares[max(under_way - 1, 0)])


def _chance(cleaned: Cleaned, trend: Trend, room: float) -> float:
    """Jumps that were spread evenly make a fine line, so they must also lean one way."""
    chance = drift_chance(cleaned.buckets, room)
    return min(chance, _CONVINCING / 2) if trend.travel**2 < 2 * cleaned.rate_variance else chance


def _is_slowing(trend: Trend) -> bool:
    return trend.chance_of_slope(-1, 0.7) > 0.5


def _phase(trend: Trend, side: Side, room: float) -> Phase:
    if trend.chance_of_slope(1.5, math.inf) > 0.5:
        return "wear-out"
    recent = side.sign * trend.recent_pace
    slowing = _is_slowing(trend) or recent < 0.7 * side.sign * trend.travel
    # Run-in is early in life. Wear that slows all the way to its limit is not excused for ever.
    early = side.margin(trend.level) > max(recent, _RUN_IN_MARGIN * room)
    return "run-in" if slowing and early else "steady"
