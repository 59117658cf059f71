"""Recognises a part change that nobody reported."""

import math
from statistics import median

import numpy as np

from wearline.prognosis.buckets import Buckets
from wearline.prognosis.laws import side_ahead
from wearline.prognosis.outlook import own_outlook
from wearline.prognosis.tolerance import Tolerance
from wearline.prognosis.trend import Trend

LEAST_WEAR = 0.2
"""The share of the room that the old part must have used up."""
LEAST_RETURN = 0.6
"""The share of that wear which the step must take back."""
_MOST_RETURN = 2.5
CLEAR_STEP = 5.0
"""The step, in deviations of the noise."""
_READINGS_TO_CONFIRM = 3
_DWELL = 0.005
"""The share of the old life that the new level must have held for."""
_FEWEST_BEFORE = 4
_TOO_SOON = 0.1
"""The share of the usual life within which only a part near its limit is changed."""


def find_renewal(
    record: Buckets, tolerance: Tolerance, after: float, usual_life: float
) -> float | None:
    """The time of a step back, later than `after`, from a worn level to about that of a new part.

    The wear must have come gradually and the step at once, which rules out cycles and changes of
    load. A fall from a level that had settled inside the limit ends a warm-up, and one far past the
    new level is a cold start or a dead sensor. Only `usual_life`, which is 0 if unknown, tells a
    cycle that climbs steadily and falls at once from wear.
    """
    record = record.condensed(96, per_doubling=4)
    first = _after_largest_step(record, after)
    if first < _FEWEST_BEFORE:
        return None
    old, new = record.select(slice(first)), record.select(slice(first, None))
    if new.counts.sum() < _READINGS_TO_CONFIRM or new.span < _DWELL * old.span:
        return None
    if new.span > old.span / 4 and new.counts.sum() > 2 * _READINGS_TO_CONFIRM:
        return None  # An old step has been looked at before, in finer buckets.
    when_new = float(median(old.values[old.shares < 0.2]))
    worn = float(median(old.values[-2:]))
    wear = worn - when_new
    side = side_ahead(tolerance, wear)
    if side is None or abs(wear) < LEAST_WEAR * side.margin(when_new):
        return None
    if old.span < _TOO_SOON * usual_life and side.margin(worn) > LEAST_WEAR * side.margin(when_new):
        return None
    # The first bucket after the step may hold readings from before it.
    since = new.values[int(new.counts[0] > 1) :][:5]
    returned = (worn - float(median(since))) / wear
    still = (worn - float(median(new.values[-3:]))) / wear
    if not LEAST_RETURN < returned < _MOST_RETURN or still < LEAST_RETURN / 2:
        return None
    course = side.sign * old.condensed(12, per_doubling=0).values
    fell_before = (np.maximum.accumulate(course) - course).max() > abs(wear) / 2
    # Few readings may understate their scatter, so they must show a clearer step.
    step, scatter = returned * abs(wear), _scatter(old)
    clear = step >= CLEAR_STEP * (1 + 10 / old.counts.sum()) * scatter
    at_once = side.sign * (since[0] - median(since)) < step / 5 + 2 * scatter
    if fell_before or not clear or not at_once:
        return None
    outlook = own_outlook(old, tolerance)
    gradual = outlook.heading == side and outlook.trend.travel / wear > 0.5
    if not gradual or (side.margin(worn) > 0 and _levels_off(old, outlook.trend)):
        return None
    return float(new.times[0])


def _levels_off(record: Buckets, trend: Trend) -> bool:
    """More than wear does: as the root of time, it ends at half its mean rate, and gains 0.77 as
    much in its last third as in the one before.
    """
    coarse = record.condensed(12, per_doubling=0)
    thirds = np.interp((1 / 3, 2 / 3, 1), coarse.shares, coarse.values)
    middle, last = np.diff(thirds) / trend.travel
    return bool(trend.pace / trend.travel < 0.4 and last < 0.65 * middle)


def _after_largest_step(record: Buckets, after: float) -> int:
    """The first bucket that holds readings from after the step, or 0."""
    values = record.values
    # A bucket may hold readings from both sides of the step, so steps are taken over two.
    steps = np.abs(values[2:] - values[:-2]) * (record.times[1:-1] > after)
    if not steps.any():
        return 0
    before = int(steps.argmax())
    mixed = abs(values[before + 1] - values[before]) > 0.2 * steps[before]
    return before + (1 if mixed else 2)


def _scatter(record: Buckets) -> float:
    """The deviation of single readings about the trend, over the later half of the record."""
    later = record.select(
        slice(min(len(record.times) // 2, len(record.times) - _FEWEST_BEFORE), None)
    )
    between = np.mean(np.diff(later.values, 2) ** 2) / 6
    return math.sqrt(between + np.average(later.spreads, weights=later.counts))
