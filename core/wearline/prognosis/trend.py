"""Estimates one unit's level, rate and bend from its own readings."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wearline.prognosis import shapes
from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cleaning import ACROSS, Cleaned

_WALK_SHARES = np.array([1e-4, 0.01, 0.05, 0.2, 0.5, 0.8, 0.97])[:, None]
"""The share of the noise that accumulates, as a random walk; the rest is white."""
_WALK_LOG_ODDS = np.log([0.4, 0.22, 0.14, 0.1, 0.07, 0.04, 0.03])[:, None]
_LEAST_NOISE = 0.06
"""Of the range. A made-up misfit keeps readings that happen to align from seeming sure."""
_SMOOTH_FREEDOM, _KINKED_FREEDOM = 12, 4
"""However densely a noiseless path is sampled, it counts as this many independent steps: the first
if a shape fits it exactly, the second if it swings about the best one."""
_NEGLIGIBLE_WEIGHT = 2e-3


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

    def chance_of_slope(self, low: float, high: float) -> float:
        """That the present rate lies between these multiples of the mean rate."""
        slopes = shapes.SLOPES[self.fits.shapes]
        return float(self.fits.weights[(low < slopes) & (slopes < high)].sum())


def fit_trend(cleaned: Cleaned) -> Trend:
    """Weigh every shape by how well it explains the record.

    value = start + travel*shape(time) + random walk + white noise. Each shape is fitted by
    generalised least squares for each split of the noise, and all are averaged by their evidence.
    """
    buckets, fits = cleaned.buckets, _fit_shapes(cleaned)

    def pooled(means: Floats, within: Floats) -> tuple[float, float]:
        mean = float(fits.weights @ means)
        return mean, math.sqrt(fits.weights @ (within + (means - mean) ** 2))

    slopes = shapes.SLOPES[fits.shapes]
    return Trend(
        fits,
        buckets.span,
        *pooled(fits.levels, fits.level_variances),
        *pooled(fits.travels, fits.travel_variances),
        *pooled(fits.travels * slopes, fits.travel_variances * slopes**2),
        recent_pace=_recent_pace(buckets),
        growth=float(fits.weights @ shapes.GROWTHS[fits.shapes].clip(0)),
    )


def _recent_pace(buckets: Buckets) -> float:
    shares = buckets.shares
    weights = buckets.counts * np.exp(5 * shares)
    lever = weights * (shares - weights @ shares / weights.sum())
    return float(lever @ (buckets.values - buckets.values[-1]) / (lever @ shares))


class _Solutions(NamedTuple):
    """Rows are splits of the noise, and columns are shapes. The noise's variance counts as 1."""

    travels: Floats
    travel_variances: Floats
    level_offsets: Floats
    """From the last bucket's value, by its share of white noise."""
    level_variances: Floats
    misfits: Floats
    log_volumes: Floats


def _solve(steps: Floats, shape_steps: Floats, variances: Floats, even: Floats) -> _Solutions:
    """Generalised least squares on the steps between buckets. `even` makes a walk's steps alike."""
    # One change of basis makes the walk and the white noise both diagonal, for every split.
    white = np.diag((variances[1:] + variances[:-1]) * even**2)
    white -= np.diag(variances[1:-1] * even[1:] * even[:-1], -1)
    eigenvalues, basis = np.linalg.eigh(white)
    basis *= even[:, None]
    white_share = (1 - _WALK_SHARES) / 2
    precision = 1 / (white_share * np.maximum(eigenvalues, 0) + _WALK_SHARES)
    observed, modelled = steps @ basis, basis.T @ shape_steps

    information, overlap = precision @ modelled**2, (precision * observed) @ modelled
    travels = overlap / information
    gain, toward_last = white_share * variances[-1], precision * basis[-1]
    leverage = toward_last @ modelled
    explained = (toward_last @ basis[-1])[:, None] - leverage**2 / information
    return _Solutions(
        travels=travels,
        travel_variances=1 / information,
        level_offsets=gain * (travels * leverage - (toward_last @ observed)[:, None]),
        level_variances=np.maximum(gain - gain**2 * explained, 0),
        misfits=np.maximum((precision @ observed**2)[:, None] - travels * overlap, 0),
        log_volumes=np.log(precision).sum(axis=1)[:, None],
    )


def _fit_shapes(cleaned: Cleaned) -> Fits:
    buckets = cleaned.buckets
    shares, scale = buckets.shares, float(np.ptp(buckets.values))
    steps = np.diff(buckets.values) / (scale or 1.0)
    shape_steps = np.diff(shapes.courses(shares), axis=0)
    freedom, per_age = len(steps), min(len(steps), ACROSS)
    even = 1 / np.sqrt(np.maximum(np.diff(shares), 1e-7) * per_age)
    solved = _solve(steps, shape_steps, cleaned.variances, even)

    floor = _LEAST_NOISE**2 * 4 / max(per_age, 4)
    misfits = solved.misfits + floor
    log_misfits, leeway = np.log(misfits), np.log(solved.travel_variances) / 2
    likelihood = (solved.log_volumes - (freedom + 1) * log_misfits) / 2
    log_odds = shapes.LOG_ODDS + _WALK_LOG_ODDS + leeway
    split, shape = divmod(int((likelihood + log_odds).argmax()), likelihood.shape[1])
    residuals = (steps - solved.travels[split, shape] * shape_steps[:, shape]) * even
    persistence = _persistence(residuals, floor / misfits[split, shape])
    log_weights = likelihood / persistence + log_odds + log_misfits / 2
    by_shape = np.exp(log_weights - log_weights.max()).sum(axis=0)
    kept = (by_shape > _NEGLIGIBLE_WEIGHT * by_shape.sum()).nonzero()[0]

    # Smooth residuals and a small misfit are the very signs of a walk, so neither is discounted.
    seen_misfits = solved.misfits + floor / 20
    by_split = (solved.log_volumes - freedom * np.log(seen_misfits)) / 2 + log_odds
    by_split = np.exp(by_split - by_split.max(axis=0))
    noise, travels = misfits / freedom * persistence * scale**2, solved.travels * scale
    doubtful_noise = noise * (freedom + 2) / freedom
    columns = [
        solved.level_offsets * scale,
        noise * seen_misfits / misfits * solved.level_variances,
        travels,
        travels**2 + doubtful_noise * solved.travel_variances,
        doubtful_noise * _WALK_SHARES * per_age,
    ]
    means = (np.array(columns) * by_split).sum(axis=1) / by_split.sum(axis=0)
    offset, level_variance, travel, square, walk = means[:, kept]
    return Fits(
        shapes=kept,
        weights=by_shape[kept] / by_shape[kept].sum(),
        levels=buckets.values[-1] + offset,
        level_variances=level_variance,
        travels=travel,
        travel_variances=np.maximum(square - travel**2, 0) + cleaned.rate_variance,
        walk_variances=walk + cleaned.walk_variance,
    )


def _persistence(residuals: Floats, made_up: float) -> float:
    """How many steps count as one: (1 + r)/(1 - r) for the residuals' lag-one correlation r.

    The made-up share of the misfit counts as wholly smooth.
    """
    correlation = float(residuals[1:] @ residuals[:-1] / (residuals @ residuals + 1e-300))
    independent = max(min((1 - correlation) / (1 + correlation + 1e-9), 1), 0) * (1 - made_up)
    steps = len(residuals)
    least = min(_KINKED_FREEDOM + made_up * (_SMOOTH_FREEDOM - _KINKED_FREEDOM), steps)
    return steps / (least + independent * (steps - least))
