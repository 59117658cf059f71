"""Puts a unit's own outlook and its prior together into a Forecast."""

import math

import numpy as np
from msgspec import structs

from wearline.prognosis import shapes
from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cleaning import ordinary_size
from wearline.prognosis.fleet import FleetModel
from wearline.prognosis.forecast import Forecast
from wearline.prognosis.laws import (
    CHANCES,
    P05,
    P50,
    P95,
    Z95,
    Law,
    side_ahead,
    sides,
    steady_law,
)
from wearline.prognosis.outlook import FEWEST_POINTS, Outlook, own_outlook
from wearline.prognosis.parametric import LinearDrift
from wearline.prognosis.stages import Stages
from wearline.prognosis.tolerance import Tolerance

_POINTS_TO_CALL_STABLE = 8
_DUTY_CHANGE = 0.12
"""However well a rate is known so far, it may differ by about this share from now on."""
_UNLIKE_DESIGN = 3.0
"""Deviations between a unit's rate and the design's."""


def make_forecast(
    record: Buckets, latest: Floats, tolerance: Tolerance, guide: FleetModel | LinearDrift | None
) -> Forecast:
    """`latest` are the last readings, one by one, and `guide` is what the prior offers."""
    if not len(record.times):
        blank = Forecast(status="learning")
        return (
            _by_design(blank, None, guide, tolerance) if isinstance(guide, LinearDrift) else blank
        )
    outlook = own_outlook(record, tolerance) if len(record.times) >= FEWEST_POINTS else None
    level = outlook.level if outlook else float(record.values[-1])
    forecast = Forecast(status="learning", level=level, age=record.span)
    if outlook:
        forecast = _by_own_trend(forecast, outlook, len(record.times))
    if exceeded := _if_exceeded(forecast, level, latest, float(np.ptp(record.values)), tolerance):
        return exceeded
    if isinstance(guide, LinearDrift):
        forecast = _by_design(forecast, outlook, guide, tolerance)
    elif guide:
        forecast = _by_fleet(forecast, level, outlook, guide)
    if forecast.status == "stable" and forecast.rul_p50 is not None:
        # The prior expects wear that the readings have yet to show.
        return structs.replace(forecast, status="learning")
    return forecast


def _with_law(forecast: Forecast, law: Law, **changes: object) -> Forecast:
    return structs.replace(
        forecast,
        rul_p05=law.life(P05),
        rul_p50=law.life(P50),
        rul_p95=law.life(P95),
        curve=law.curve(),
        **changes,
    )


def _by_own_trend(forecast: Forecast, outlook: Outlook, points: int) -> Forecast:
    forecast = structs.replace(forecast, rate=outlook.rate)
    if outlook.heading and outlook.law.life(P50):
        limit = outlook.heading.limit
        return _with_law(forecast, outlook.law, status="drifting", phase=outlook.phase, limit=limit)
    if points >= _POINTS_TO_CALL_STABLE:
        return _with_law(forecast, outlook.law, status="stable")
    return forecast


def _if_exceeded(
    forecast: Forecast, level: float, latest: Floats, extent: float, tolerance: Tolerance
) -> Forecast | None:
    """The level is past a limit, or the last readings are, by more than noise can explain."""
    latest = latest[-32:]
    noise = ordinary_size(np.abs(np.diff(latest, 2))) if len(latest) > 2 else 0.0
    for side in sides(tolerance):
        seen = not len(latest) or (side.sign * (latest[-5:] - side.limit)).max() >= 0
        candidates = [(level, 0.0)] if seen else []
        if len(latest):
            clean = noise < 0.05 * extent
            candidates.append((float(latest[-1]), 0.0 if clean else 3 * noise))
        for value, allowance in candidates:
            if side.margin(value) <= -allowance:
                return structs.replace(
                    forecast,
                    status="exceeded",
                    level=value,
                    limit=side.limit,
                    rul_p05=0.0,
                    rul_p50=0.0,
                    rul_p95=0.0,
                    curve=(),
                )
    return None


def _by_design(
    forecast: Forecast, outlook: Outlook | None, design: LinearDrift, tolerance: Tolerance
) -> Forecast:
    """The unit's own level takes the place of the start, and the two rates are pooled."""
    drift, walk_variance = design, 0.0
    if outlook:
        trend = outlook.trend
        # The few readings of a young unit may agree by chance, so its own error is doubled.
        own, own_variance = trend.pace / trend.age, (2 * trend.pace_deviation / trend.age) ** 2
        variance = own_variance + design.rate_deviation**2 + (0.05 * design.rate_mean) ** 2
        disagrees = (own - design.rate_mean) ** 2 > _UNLIKE_DESIGN**2 * variance
        if outlook.phase == "wear-out" or (disagrees and forecast.status != "learning"):
            return structs.replace(forecast, unlike_fleet=True)
        share = 1 - own_variance / variance if variance else 0.0
        rate = design.rate_mean + share * (own - design.rate_mean)
        drift = LinearDrift(
            start_mean=trend.level,
            start_deviation=trend.level_deviation,
            rate_mean=rate,
            rate_deviation=math.sqrt(share * own_variance + (_DUTY_CHANGE * rate) ** 2),
        )
        walk_variance = float(trend.fits.weights @ trend.fits.walk_variances) / trend.age
    elif forecast.level is not None:
        drift = structs.replace(design, start_mean=forecast.level, start_deviation=0.0)
    side = side_ahead(tolerance, drift.rate_mean)
    law = steady_law(drift, tolerance, walk_variance)
    return _with_law(forecast, law, used_prior=True, limit=side.limit if side else None)


def _by_fleet(
    forecast: Forecast, level: float, outlook: Outlook | None, fleet: FleetModel
) -> Forecast:
    side = outlook.heading if outlook and outlook.heading else fleet.side
    margin = side.margin(level)
    drifting = forecast.status == "drifting"
    if drifting and margin < fleet.least_margin / 2:
        return forecast
    if outlook is None or forecast.age < fleet.first_age:
        estimate = fleet.estimate_when_young(margin, forecast.age)
    else:
        estimate = fleet.estimate(Stages.of([outlook.trend]), side)
    if estimate is None or side.sign not in fleet.signs:
        return structs.replace(forecast, unlike_fleet=True)
    law = estimate.law()
    if outlook and drifting:
        own = np.full(len(CHANCES), math.log(shapes.AHEAD[-1] * forecast.age))
        own[: len(outlook.law.log_lives)] = outlook.law.log_lives
        if own[P95] < law.log_lives[P05] - math.log(2) and outlook.phase != "run-in":
            return structs.replace(forecast, unlike_fleet=True)
        # The own trend counts for more where the fleet is small or unsure, or has not been.
        own_variance = ((own[P95] - own[P05]) / (2 * Z95)) ** 2
        share = estimate.variance / (estimate.variance + own_variance * fleet.units / 2)
        unvisited = 2 - 2 * margin / fleet.least_margin
        law = Law(law.log_lives + max(share, unvisited) * (own - law.log_lives))
    return _with_law(forecast, law, used_prior=True, limit=side.limit)
