"""The law of residual life, as lives at fixed chances, from a trend and a limit."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.prognosis import shapes
from wearline.prognosis.buckets import Floats
from wearline.prognosis.parametric import LinearDrift
from wearline.prognosis.tolerance import Tolerance
from wearline.prognosis.trend import Trend

CHANCES: Floats = np.array(
    [1e-4, 1e-3, 0.005, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.99, 0.999]
)
P05, P50, P95 = 4, 8, 12
"""Places in CHANCES."""
Z95 = 1.645
_LOGITS = np.log(CHANCES / (1 - CHANCES))
_LOG_AHEAD = np.log(shapes.AHEAD)
_GRID_STEP = _LOG_AHEAD[1] - _LOG_AHEAD[0]
_BLUR_NEAR, _BLUR_FAR, _BLUR_SKEW = 0.12, 0.2, 1.3
"""Deviations of log life: always, more for a life of many ages; a factor for the short side."""
_BEND_HIDING_DOUBT = 0.12
"""The relative error of the travel that doubles the odds of an onset of wear-out."""


class Side(NamedTuple):
    """One limit. The sign is that of a drift toward it."""

    limit: float
    sign: int

    def margin(self, level: float) -> float:
        return self.sign * (self.limit - level)


def sides(tolerance: Tolerance) -> list[Side]:
    pairs = ((tolerance.upper, 1), (tolerance.lower, -1))
    return [Side(limit, sign) for limit, sign in pairs if limit is not None]


def side_ahead(tolerance: Tolerance, direction: float) -> Side | None:
    return next((side for side in sides(tolerance) if side.sign * direction > 0), None)


class Law(NamedTuple):
    """The lives at the first so many of CHANCES; the others are out of sight."""

    log_lives: Floats
    end: tuple[float, float] | None = None
    """The horizon and the chance of the limit by then, if some of CHANCES are never reached."""

    def life(self, place: int) -> float | None:
        return math.exp(self.log_lives[place]) if place < len(self.log_lives) else None

    def curve(self) -> tuple[tuple[float, float], ...]:
        points = tuple(zip(np.exp(self.log_lives).tolist(), CHANCES.tolist(), strict=False))
        return (*points, self.end) if self.end else points


def log_logistic_law(log_median: float, deviation: float) -> Law:
    """It shares its 5 and 95 % lives with the lognormal law, and is warier further out."""
    return Law(log_median + _LOGITS * (Z95 * deviation / _LOGITS[P95]))


def _normal_share(scores: NDArray[Any]) -> NDArray[Any]:
    """A logistic stand-in for Phi: within 0.01 of it, with the heavier tails of real errors."""
    shares: NDArray[Any] = 0.5 + 0.5 * np.tanh(0.85 * scores)
    return shares


def _blur() -> NDArray[Any]:
    """Duty changes, so the future may run faster or slower than the past: more so further ahead."""
    distance = _LOG_AHEAD[:, None] - _LOG_AHEAD + _GRID_STEP / 2
    deviation = _BLUR_NEAR + _BLUR_FAR * np.sqrt(shapes.AHEAD / (1 + shapes.AHEAD))
    return _normal_share(distance / (deviation * np.where(distance < 0, _BLUR_SKEW, 1)))


_BLUR = _blur()
_AHEAD = shapes.AHEAD.astype(np.float32)
# Without half a grid step of doubt, a sure crossing would snap to the grid.
_GRID_ERRORS = np.minimum(np.gradient(shapes.FUTURES, axis=2) / 2, shapes.FUTURES / 6)


def _blurred(chances: Floats) -> Floats:
    return _BLUR @ np.diff(np.maximum.accumulate(chances), prepend=0)


def _law(chances: Floats, time_unit: float, horizon: float) -> Law:
    """From the chances of being past the limit at shapes.AHEAD, in multiples of `time_unit`."""
    reached = np.maximum.accumulate(chances)[: np.searchsorted(shapes.AHEAD, horizon)].clip(
        1e-15, 1 - 1e-15
    )
    logits = np.log(reached / (1 - reached))
    wanted = _LOGITS[logits[-1] > _LOGITS]
    log_lives = np.interp(wanted, logits, _LOG_AHEAD[: len(logits)])
    # A level within its own error of the limit may be past it already: spread that toward 0.
    log_lives += np.minimum(wanted - logits[0], 0) + math.log(time_unit)
    if len(wanted) == len(CHANCES):
        return Law(log_lives)
    return Law(log_lives, (float(shapes.AHEAD[len(logits) - 1]) * time_unit, float(reached[-1])))


def own_law(trend: Trend, tolerance: Tolerance, *, weight: float, horizon: float) -> Law:
    """P(past a limit at t) = Phi((travel*F(t) - margin)/s(t)), averaged over shapes and futures F.

    s^2 = var(level) + var(travel)*F(t)^2 + var(walk)*t. The law is scaled by `weight`, and is given
    up to `horizon` ages ahead.
    """
    fits = trend.fits
    # Single precision makes this, the bulk of a forecast, twice as fast; the scale keeps it safe.
    variances = [fits.level_variances, fits.travel_variances, fits.walk_variances]
    columns = np.array([fits.travels, *np.sqrt(variances)])
    scale = float(np.abs(columns).max()) or 1.0
    columns /= scale
    travels, level_error, travel_error, walk_error = columns.astype(np.float32)[..., None, None]
    futures = shapes.FUTURES[fits.shapes]
    deviations = np.sqrt(
        (level_error**2 + walk_error**2 * _AHEAD + 1e-20)
        + (travel_error * futures) ** 2
        + (travels * _GRID_ERRORS[fits.shapes]) ** 2
    )
    past = np.zeros_like(futures)
    for side in sides(tolerance):
        margins = (side.sign * (side.limit - fits.levels)).clip(-1e15 * scale, 1e15 * scale) / scale
        overshoot = side.sign * travels * futures - margins.astype(np.float32)[:, None, None]
        past += _normal_share(overshoot / deviations)
    # The less sure the trend, the more room there is for a bend to hide in it.
    doubt = trend.travel_deviation / (abs(trend.travel) + trend.travel_deviation + 1e-300)
    futures_odds = shapes.FUTURE_ODDS[fits.shapes] * (1, 1 + (doubt / _BEND_HIDING_DOUBT) ** 2, 1)
    futures_odds /= futures_odds.sum(axis=1, keepdims=True)
    odds = (_shape_weights(trend, tolerance)[:, None] * futures_odds).ravel()
    chances = weight * odds @ past.reshape(len(odds), -1)
    law = _law(_blurred(chances), trend.age, horizon)
    if len(law.log_lives) <= P95:
        return law
    sharp = float(np.interp(0.5, np.maximum.accumulate(chances), _LOG_AHEAD)) + math.log(trend.age)
    return _recentred(law, sharp, trend.chance_of_slope(0.8, 1.25))


def _recentred(blurred: Law, sharp_log_median: float, straightness: float) -> Law:
    """A line's futures can only steepen, so blurring them would draw its median in. Undo that."""
    pull = min(max(sharp_log_median - blurred.log_lives[P50], 0), _BLUR_NEAR) * straightness
    shifts = np.interp(np.arange(len(blurred.log_lives)), (P05, P50, P95), (0, pull, 0))
    return blurred._replace(log_lives=np.maximum.accumulate(blurred.log_lives + shifts))


def _shape_weights(trend: Trend, tolerance: Tolerance) -> Floats:
    """A unit is met at any share of its life alike, so a shape that ends it T ages from now has
    odds of T/(1 + T)^2. It matters where noise hides the bend of a drift that has come little way.
    """
    fits, side = trend.fits, side_ahead(tolerance, trend.travel)
    if side is None or side.margin(trend.level) <= 0:
        return fits.weights
    growths = np.maximum(shapes.GROWTHS[fits.shapes], 1e-3)
    paces = np.maximum(side.sign * fits.travels * shapes.SLOPES[fits.shapes], abs(trend.travel) / 2)
    lives = np.log1p(growths * side.margin(trend.level) / paces) / growths
    weights: Floats = fits.weights * lives / (1 + lives) ** 2
    return weights / float(weights.sum())


def steady_law(drift: LinearDrift, tolerance: Tolerance, walk_variance: float = 0.0) -> Law:
    """The parametric model's law, for a drift that starts now. The walk's variance is per time."""
    speed = abs(drift.rate_mean) + drift.rate_deviation
    room = max(abs(side.margin(drift.start_mean)) for side in sides(tolerance))
    if not speed or not room:
        return Law(np.empty(0))
    times = shapes.AHEAD * room / speed
    rate_variance = max(drift.rate_deviation, abs(drift.rate_mean) * _GRID_STEP / 2) ** 2
    deviations = np.sqrt(
        drift.start_deviation**2 + rate_variance * times**2 + walk_variance * times
    )
    path = drift.start_mean + drift.rate_mean * times
    past = [
        _normal_share(side.sign * (path - side.limit) / deviations) for side in sides(tolerance)
    ]
    return _law(np.sum(past, axis=0), room / speed, math.inf)
