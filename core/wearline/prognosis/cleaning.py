"""Takes out what is not wear: spikes, cycles and jumps."""

from typing import NamedTuple

import numpy as np

from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cycles import without_cycle

ACROSS = 32
"""Full buckets over the age. It makes a forecast all but independent of the sampling rate."""
_OUTLYING = 6.0
"""How many ordinary steps make a spike or a jump."""
_FEWEST = 7
_WINDOW = np.arange(5)


def _running_median(values: Floats) -> Floats:
    """Of five neighbours; the two at either end share the nearest full window's."""
    inner = np.sort(values[np.arange(len(values) - 4)[:, None] + _WINDOW], axis=1)[:, 2]
    return np.concatenate((inner[:1], inner[:1], inner, inner[-1:], inner[-1:]))


def ordinary_size(sizes: Floats) -> float:
    """The upper quartile, which a few outliers do not move."""
    return float(np.sort(sizes)[(3 * len(sizes) - 1) // 4])


def without_spikes(values: Floats) -> Floats:
    """Replace one or two readings that lie far from their neighbours by the neighbours' median.

    Ramps and lasting steps pass. A leap in the last two readings waits for a third to confirm it.
    """
    if len(values) < _FEWEST:
        return values
    steps = np.abs(np.diff(values))
    median = _running_median(values)
    allowed = np.full(len(values), _OUTLYING * ordinary_size(steps))
    # At the ends the median lags behind a ramp, by two steps of the size seen there.
    allowed[:2] += _OUTLYING * np.sort(steps[:5])[2] + 2 * steps[2]
    allowed[-2:] += _OUTLYING * np.sort(steps[-5:])[2] + 2 * steps[-3]
    return np.where(np.abs(values - median) > allowed, median, values)


class Cleaned(NamedTuple):
    """A record as the trend is fitted to it."""

    buckets: Buckets
    variances: Floats
    """The noise of each bucket's mean, over that of a full bucket."""
    rate_variance: float = 0.0
    """What jumps add to the doubt of the travel so far."""
    walk_variance: float = 0.0
    """What further jumps may add to the level, per age."""


def clean(record: Buckets) -> Cleaned:
    """For a record that spans some time."""
    buckets = without_cycle(record).condensed(ACROSS, per_doubling=0.7)
    return _without_jumps(buckets, _relative_variances(buckets))


def _relative_variances(buckets: Buckets) -> Floats:
    """A cycle or slow noise averages out in a full bucket, but not in the narrow ones at the ends.

    So those count as no surer than the readings within a full bucket are alike.
    """
    full = np.sort(buckets.counts)[3 * len(buckets.counts) // 4]
    variances: Floats = full / buckets.counts
    narrow = variances > 3
    values, spreads = buckets.values[~narrow], buckets.spreads[~narrow]
    if not narrow.any() or len(values) < 8:
        return variances
    steps = np.diff(values)
    within = np.sort(spreads[1:] - steps**2 / 12)[len(steps) // 2]
    between = np.diff(steps) @ np.diff(steps) / (6 * len(steps)) + (1e-3 * np.ptp(values)) ** 2
    if between > 0:
        variances[narrow] = np.maximum(variances[narrow], 4 * within / between)
    return variances


def _without_jumps(buckets: Buckets, variances: Floats) -> Cleaned:
    """A shock, a change of load or a coarse sensor's step moves the level, not the rate.

    One or two jumps are taken out. More are the way this part wears, and are spread evenly; their
    variance is that of a random walk that strays as far from its chord: six times the mean square.
    """
    if len(buckets.times) < _FEWEST:
        return Cleaned(buckets, variances)
    shares, sizes = buckets.shares, _jump_sizes(buckets, variances)
    jumps = sizes != 0
    if not jumps.any():
        return Cleaned(buckets, variances)
    stairs = np.concatenate(([0.0], np.cumsum(sizes)))
    if np.count_nonzero(np.diff(jumps, prepend=False) & jumps) <= 2:
        lined_up = buckets._replace(values=buckets.values - stairs + stairs[-1])
        return Cleaned(lined_up, variances, 0.0, float(sizes**2 @ shares[1:]) / 2)
    bridge = stairs - stairs[-1] * shares
    variance = 6 * float(np.trapezoid(bridge**2, shares))
    return Cleaned(buckets._replace(values=buckets.values - bridge), variances, variance, variance)


def _jump_sizes(buckets: Buckets, variances: Floats) -> Floats:
    """For each step between buckets, how far it leaps beyond the local rate; 0 if it does not."""
    values, steps = buckets.values, np.diff(buckets.values)
    widths = np.maximum(np.diff(buckets.shares), 1e-9)
    scatter, rates = np.sqrt(variances[1:] + variances[:-1]), steps / widths
    # Between narrow buckets mere noise makes steep rates, which must not pass for the local rate.
    noise = ordinary_size(np.abs(steps) / scatter) * scatter
    rates[(widths < 0.5 / ACROSS) & (np.abs(steps) < 3 * noise)] = np.sort(rates)[len(rates) // 2]
    expected = _running_median(rates) * widths
    excess = steps - expected
    ordinary = np.maximum(ordinary_size(np.abs(excess) / scatter) * scatter, np.abs(expected))
    leaps = np.abs(excess) > _OUTLYING * np.maximum(ordinary, ordinary_size(np.abs(steps)))
    if not leaps.any():
        return np.zeros(len(steps))
    places = np.arange(len(steps))
    across = values.take(places + 3, mode="clip") - values.take(places - 2, mode="clip")
    lasting = across * excess > excess**2 / 2
    return np.where(leaps & lasting, excess, 0.0)
