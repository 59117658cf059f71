"""Finds the lives in a recorded history, and when each reached its limit."""

import math
from bisect import bisect_left
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cleaning import without_spikes
from wearline.prognosis.history import History
from wearline.prognosis.laws import sides
from wearline.prognosis.tolerance import Tolerance
from wearline.prognosis.tracker import Tracker

_MOST_POINTS = 4000
_SMOOTH_ENOUGH = 0.02
"""The noise left by the running median, as a share of the history's range."""


def split_lives(history: History, tolerance: Tolerance) -> list[History]:
    """Cut a history wherever a tracker recognises a part change."""
    tracker, cuts = Tracker(tolerance), [0]
    for time, value in zip(history.times, history.values, strict=True):
        tracker.add(time, value)
        cuts += [bisect_left(history.times, life.end) for life in tracker.take_ended_lives()]
    return [
        History(history.times[a:b], history.values[a:b], history.counts[a:b])
        for a, b in pairwise([*cuts, len(history.times)])
    ]


def failure_time(history: History, tolerance: Tolerance) -> float | None:
    """When a centred running median first passes a limit; None if the history stops short.

    The median is as wide as the noise demands, and so cannot reach the last readings. A noisy
    history that ends within its noise of the limit counts as failed at its end.
    """
    record = Buckets.of(history)
    if len(record.times) > _MOST_POINTS:
        record = record.condensed(_MOST_POINTS, per_doubling=0)
    if len(record.times) < 3:
        return None
    times, values = record.times, without_spikes(record.values)
    later = values[len(values) // 2 - 1 :]
    noise = float(np.median(np.abs(np.diff(later, 2)))) / 1.65
    wanted = (noise / (_SMOOTH_ENOUGH * np.ptp(values))) ** 2 if noise else 0.0
    half = min(math.ceil(2 * wanted), len(values) // 25) if wanted > 0.5 else 0
    smooth = _running_median(values, half)
    margins = np.min([side.sign * (side.limit - smooth) for side in sides(tolerance)], axis=0)
    if margins[0] <= 0:
        return None
    if (margins <= 0).any():
        after = int((margins <= 0).argmax())
        return float(np.interp(0, margins[[after, after - 1]], times[[after, after - 1]]))
    return float(times[-1]) if half and margins[-1] < noise else None


def _running_median(values: Floats, half: int) -> Floats:
    padded = np.pad(values, half, constant_values=np.nan)
    return np.nanmedian(sliding_window_view(padded, 2 * half + 1), axis=1)
