"""Estimates one unit's level, rate and bend from its own readings."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearline.prognosis import shapes
from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cleaning import spread_jumps

_ACROSS = 32
_WALK_SHARES = np.array([1e-4, 0.01, 0.05, 0.2, 0.5, 0.8, 0.97])[:, None]
"""The share of the noise that accumulates, as a random walk; the rest is white."""
_WALK_LOG_ODDS = np.linspace(-1, 1, len(_WALK_SHARES))[:, None] * np.log(0.5)
_LEAST_NOISE = 0.06
"""Of the range. One made-up residual keeps a few readings that happen to align from seeming sure."""
_NEGLIGIBLE_WEIGHT = 2e-3
_SPLIT_FLOOR = 0.05
_WALK_TILT = 0.5


class Fits(NamedTuple):
    """One entry for each shape that the readings allow. Time is in ages."""

    shapes: np.ndarray[tuple[int, ...], np.dtype[np.intp]]
    weights: Floats
    levels: Floats
    level_variances: Floats
    travels: Floats
    """How far the trend has moved over the age."""
    travel_variances: Floats
    walk_variances: Floats


@dataclass(frozen=True)
class Trend:
    """The fits, and their means and deviations. A pace is a rate times the age."""

    fits: Fits
    age: float
    level: float
    level_deviation: float
    travel: float
    travel_deviation: float
    pace: float
    pace_deviation: float
    recent_pace: float
    """From a plain line through roughly the last third of the age."""
    growth: float
    """The slope of the rate's logarithm, per age."""
    jump_variance: float

    def chance_of_slope(self, low: float, high: float) -> float:
        """That the present rate lies between these multiples of the mean rate."""
        slopes = shapes.SLOPES[self.fits.shapes]
        return float(self.fits.weights[(low < slopes) & (slopes < high)].sum())


def fit_trend(record: Buckets) -> Trend:
    """Weigh every shape by how well it explains a record that spans some time.

    value = start + travel*shape(time) + random walk + white noise. Each shape is fitted by
    generalised least squares for each split of the noise, and all are averaged by their evidence.
    """
    buckets = record.condensed(_ACROSS, per_doubling=0.7)
    variances = _relative_variances(buckets)
    buckets, jump_variance = spread_jumps(buckets, variances)
    fits = _fit_shapes(buckets, variances, jump_variance)

    def pooled(means: Floats, within: Floats) -> tuple[float, float]:
        mean = float(fits.weights @ means)
        return mean, math.sqrt(fits.weights @ (within + (means - mean) ** 2))

    slopes = shapes.SLOPES[fits.shapes]
    return Trend(
        fits,
        record.span,
        *pooled(fits.levels, fits.level_variances),
        *pooled(fits.travels, fits.travel_variances),
        *pooled(fits.travels * slopes, fits.travel_variances * slopes**2),
        recent_pace=_recent_pace(buckets),
        growth=float(fits.weights @ shapes.GROWTHS[fits.shapes].clip(0, 20)),
        jump_variance=jump_variance,
    )


def _relative_variances(buckets: Buckets) -> Floats:
    """The noise of each bucket's mean, over that of a full bucket.

    A cycle or slow noise averages out in a full bucket but not in the few narrow ones at the ends,
    so those count as no surer than the readings within a full bucket are alike.
    """
    full = np.sort(buckets.counts)[3 * len(buckets.counts) // 4]
    variances = full / buckets.counts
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


def _recent_pace(buckets: Buckets) -> float:
    shares = buckets.shares
    weights = buckets.counts * np.exp(5 * shares)
    lever = weights * (shares - weights @ shares / weights.sum())
    return float(lever @ (buckets.values - buckets.values[-1]) / (lever @ shares))


def _fit_shapes(buckets: Buckets, variances: Floats, jump_variance: float) -> Fits:
    """Works on the steps between buckets. Rows are splits of the noise, and columns are shapes."""
    shares, scale = buckets.shares, float(np.ptp(buckets.values))
    steps = np.diff(buckets.values) / (scale or 1.0)
    shape_steps = np.diff(shapes.courses(shares), axis=0)
    per_age = min(len(steps), _ACROSS)

    # One change of basis makes the walk and the white noise both diagonal, for every split.
    even = 1 / np.sqrt(np.maximum(np.diff(shares), 1e-7) * per_age)
    white = np.diag((variances[1:] + variances[:-1]) * even**2)
    white -= np.diag(variances[1:-1] * even[1:] * even[:-1], -1)
    eigenvalues, basis = np.linalg.eigh(white)
    basis *= even[:, None]
    white_share = (1 - _WALK_SHARES) / 2
    precision = 1 / (white_share * np.maximum(eigenvalues, 0) + _WALK_SHARES)
    observed, modelled = steps @ basis, basis.T @ shape_steps

    information, overlap = precision @ modelled**2, (precision * observed) @ modelled
    travels = overlap / information
    floor, freedom = _LEAST_NOISE**2 * 4 / max(per_age, 4), len(steps)
    misfit = (precision @ observed**2)[:, None] - travels * overlap + floor
    volume = np.log(precision).sum(axis=1)[:, None]
    likelihood = (volume - (freedom + 1) * np.log(misfit)) / 2
    log_odds = shapes.LOG_ODDS + _WALK_LOG_ODDS - np.log(information) / 2

    split, shape = divmod(int((likelihood + log_odds).argmax()), likelihood.shape[1])
    residuals = (steps - travels[split, shape] * shape_steps[:, shape]) * even
    persistence = _persistence(residuals, 1e-3 * misfit[split, shape])
    noise = misfit / freedom * persistence * scale**2
    log_weights = likelihood / persistence + log_odds + np.log(misfit) / 2
    by_shape = np.exp(log_weights - log_weights.max()).sum(axis=0)
    # Smooth residuals and a small misfit are the very signs of a walk, so neither is discounted.
    by_split = (
        volume - freedom * np.log(misfit - (1 - _SPLIT_FLOOR) * floor) - np.log(information)
    ) / 2
    weights = np.exp(by_split + _WALK_LOG_ODDS - by_split.max(axis=0))
    weights /= weights.sum(axis=0)

    # The level is the last bucket less its share of white noise.
    gain, toward_last = white_share * variances[-1], precision * basis[-1]
    leverage = toward_last @ modelled
    offsets = gain * (travels * leverage - (toward_last @ observed)[:, None])
    explained = (toward_last @ basis[-1])[:, None] - leverage**2 / information
    level_variances = noise * np.maximum(gain - gain**2 * explained, 0)

    kept = (by_shape > _NEGLIGIBLE_WEIGHT * by_shape.sum()).nonzero()[0]
    noise *= (freedom + 2) / freedom  # It is itself estimated.
    travels *= scale
    columns = [offsets, level_variances, travels, travels**2 + noise / information]
    stacked = np.array([*columns, noise * _WALK_SHARES * per_age]) * weights
    offset, level_variance, travel, square, walk = stacked.sum(axis=1)[:, kept]
    return Fits(
        shapes=kept,
        weights=by_shape[kept] / by_shape[kept].sum(),
        levels=buckets.values[-1] + offset * scale,
        level_variances=level_variance,
        travels=travel,
        travel_variances=np.maximum(square - travel**2, 0) + jump_variance,
        walk_variances=walk + jump_variance,
    )


def _persistence(residuals: Floats, floor: float) -> float:
    """(1 + r)/(1 - r) for the lag-one correlation r: how many smooth residuals count as one."""
    correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + floor))
    correlation = min(max(correlation, 0.0), 0.8)
    return (1 + correlation) / (1 - correlation)
