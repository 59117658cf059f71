"""Takes out what is not wear: spikes and jumps."""

import numpy as np

from wearline.prognosis.buckets import Buckets, Floats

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


def spread_jumps(buckets: Buckets, variances: Floats) -> tuple[Buckets, float]:
    """Spread isolated jumps evenly over the history, and give the variance that they stand for.

    A shock, a change of load or one step of a coarse sensor moves the level, but is no sign of a
    soaring rate. The variance is that of a random walk that strays as far from its chord as the
    jumps do: six times the mean square. `variances` are the buckets' relative noise variances.
    """
    times, values = buckets.times, buckets.values
    if len(times) < _FEWEST:
        return buckets, 0.0
    steps, widths = np.diff(values), np.diff(times)
    expected = _running_median(steps / widths) * widths
    excess = steps - expected
    scatter = np.sqrt(variances[1:] + variances[:-1])
    ordinary = np.maximum(ordinary_size(np.abs(excess) / scatter) * scatter, np.abs(expected))
    jumps = np.abs(excess) > _OUTLYING * np.maximum(ordinary, ordinary_size(np.abs(steps)))
    if not jumps.any():
        return buckets, 0.0
    stairs = np.concatenate(([0.0], np.cumsum(excess * jumps)))
    bridge = stairs - stairs[-1] * buckets.shares
    variance = 6 * float(np.trapezoid(bridge**2, times)) / buckets.span
    return buckets._replace(values=values - bridge), variance
