"""Decides whether a parameter drifts at all, or only wanders about a fixed level."""

import math

import numpy as np

from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cleaning import ACROSS

_CORRELATIONS = np.array([0, 0.25, 0.45, 0.65, 0.8, 0.89, 0.95])[:, None]
"""Between the noise of neighbouring buckets."""
_CORRELATION_LOG_ODDS = -3 * _CORRELATIONS[:, 0]
_BENDS = np.array([-4, 1e-6, 3, 8, 24])[:, None, None]
_BEND_LOG_ODDS = np.log([0.15, 0.45, 0.25, 0.1, 0.05])[:, None]
_USUAL_NOISE = 0.02
"""Of the room. Whoever sets a limit leaves room for the noise."""
_ODDS = 3.5
"""Sets the trade between early notice and false drift: under 1 % of flat series pass."""


def drift_chance(record: Buckets, room: float) -> float:
    """The chance of a trend, against a fixed level with first-order autoregressive noise.

    It comes from the Bayes factor between the two. `room` is the distance from the start to the
    limit: the smaller a movement is beside it, the clearer it has to be.
    """
    buckets = record.condensed(ACROSS, per_doubling=0)
    count, shares, scale = len(buckets.times), buckets.shares, float(np.ptp(buckets.values))
    if not room or scale <= 1e-12 * max(room, abs(buckets.values[-1])):
        return 0.0
    carried = _CORRELATIONS ** np.maximum(np.diff(shares) * (count - 1), 1e-3)
    fresh, weights = np.sqrt(1 - carried**2), np.sqrt(buckets.counts / buckets.counts.mean())

    series = np.empty((len(_BENDS) + 2, len(_CORRELATIONS), count))
    series[0], series[1] = 1, (buckets.values - buckets.values[-1]) / scale
    series[2:] = np.expm1(_BENDS * shares) / np.expm1(_BENDS)
    series *= weights
    series[..., 1:] = (series[..., 1:] - carried * series[..., :-1]) / fresh
    constant, constant_size = series[0], (series[0] ** 2).sum(axis=-1)
    centred = (
        series[1:] - constant * ((series[1:] * constant).sum(axis=-1) / constant_size)[..., None]
    )
    sizes, overlaps = (centred**2).sum(axis=-1), (centred[1:] * centred[0]).sum(axis=-1)
    flat_misfit, travels = sizes[0] + 1e-4, overlaps / sizes[1:]
    trend_misfit = flat_misfit - travels * overlaps

    common = _CORRELATION_LOG_ODDS - np.log(fresh).sum(axis=-1) - np.log(constant_size) / 2
    relative = scale / room

    def log_evidence(misfit: Floats) -> Floats:
        noise = misfit / count * (relative / _USUAL_NOISE) ** 2
        return common - (count - 1) / 2 * np.log(misfit) - 1.5 * np.log1p(noise)  # type: ignore[no-any-return]

    travel_error = np.sqrt(trend_misfit / count / sizes[1:]) * relative
    plausibility = _ODDS * np.sqrt(np.abs(travels) * relative + 1e-12)
    trend = log_evidence(trend_misfit) + _BEND_LOG_ODDS + np.log(travel_error * plausibility)
    log_odds = np.logaddexp.reduce(trend, axis=None) - np.logaddexp.reduce(
        log_evidence(flat_misfit)
    )
    return (1 + math.tanh(log_odds / 2)) / 2
