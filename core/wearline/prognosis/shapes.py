"""The shapes that a wear curve may have had so far, and the ways each may go on.

Time u is in ages (0 is new, 1 is now), and every shape rises by 1 over the age. A shape is a line,
blended with a share of one of two curves:

- an exponential, (exp(k*u) - 1)/(exp(k) - 1), which is run-in for k < 0 and wear-out for k > 0;
- a knee, a parabola that began w ages ago.

All tables here are fixed, so a forecast only has to weigh them.
"""

import numpy as np
from numpy.typing import NDArray

from wearline.prognosis.buckets import Floats

AHEAD: Floats = np.exp(np.arange(-11.5, 7, 0.125))
"""The times ahead at which a forecast is worked out, up to about 1,000 ages."""

_WEAR_OUT_BENDS = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512)
_RUN_IN_BENDS = (-0.5, -1, -2, -4, -8, -16, -32, -64)
_KNEE_WIDTHS = (1, 0.75, 0.55, 0.4, 0.3, 0.2, 0.13, 0.08, 0.04, 0.02)
_LINE_ODDS, _RUN_IN_ODDS, _WEAR_OUT_ODDS, _KNEE_ODDS = 0.77, 0.16, 0.055, 0.015
"""Low for wear-out, so that scatter is not taken for it; the futures allow for its onset."""
_ONSET_ODDS, _STEEPENING_ODDS, _PASSING_ODDS, _RECOVERY_ODDS = 0.2, 0.2, 0.1, 0.85

# A knee's bend is taken as 2/w, that of the exponential with about its present slope.
_bend, _blend, _width = np.array(
    [(1.0, 0.0, 0.0)]
    + [
        (bend, blend, width)
        for bend, width in (
            *((bend, 0.0) for bend in _WEAR_OUT_BENDS + _RUN_IN_BENDS),
            *((2 / width, width) for width in _KNEE_WIDTHS),
        )
        for blend in ((1.0, 0.7, 0.35) if abs(bend) >= 2 else (1.0,))
    ]
).T
_knee, _slowing = _width > 0, _bend < 0
_quickening = ~_slowing & (_blend > 0)
_curve_slope = _blend * np.where(_knee, _bend, _bend / -np.expm1(-_bend))
_curve_growth = np.where(_knee, _bend / 2, _bend)

SLOPES: Floats = 1 - _blend + _curve_slope
"""The present rate, over the mean rate so far."""
GROWTHS: Floats = _curve_growth * _curve_slope / SLOPES
"""How fast the rate grows now: the slope of its logarithm, per age."""


def courses(shares: Floats) -> Floats:
    """Every shape (columns) at these shares of the age (rows), up to a constant."""
    ago = 1 - shares[:, None]
    exponential = np.expm1(-_bend * ago) / -np.expm1(-_bend)
    knee = np.maximum(1 - ago * _bend / 2, 0) ** 2
    blended: Floats = _blend * np.where(_knee, knee, exponential) - (1 - _blend) * ago
    return blended


def _log_odds() -> Floats:
    """Mild bends are likelier than sharp ones."""
    odds: Floats = 1 / (1.5 + np.abs(_bend))
    kinds = (_slowing, _RUN_IN_ODDS), (_quickening & ~_knee, _WEAR_OUT_ODDS), (_knee, _KNEE_ODDS)
    for kind, kind_odds in kinds:
        odds[kind] *= kind_odds / odds[kind].sum()
    odds[0] = _LINE_ODDS
    return np.log(odds)


def _futures() -> tuple[NDArray[np.float32], Floats]:
    """The further rise by shape, future and time ahead; and the odds by shape and future.

    In the first future the shape goes on, though a falling rate all but levels off. In the second
    wear-out sets in or steepens, by a factor of 3.5 in each age. In the third a bend was a passing
    thing: a raised rate stops growing, and a lowered one recovers.
    """

    def compounded(growth: Floats) -> Floats:
        return np.expm1(np.minimum(growth[:, None] * AHEAD, 30)) / growth[:, None]

    slopes, power = SLOPES[:, None], 1 + np.clip(GROWTHS, -0.15, 0)[:, None]
    parabola = AHEAD + _curve_growth[:, None] * AHEAD**2 / 2
    curve = np.where(_knee[:, None], parabola, compounded(np.abs(_bend)))
    goes_on = np.where(
        _quickening[:, None],
        (1 - _blend[:, None]) * AHEAD + _curve_slope[:, None] * curve,
        slopes * ((1 + AHEAD) ** power - 1) / power,
    )
    steepens = np.maximum(slopes, 0.25) * compounded(np.maximum(GROWTHS, 0) + 1.25)
    passes = np.maximum(slopes, 0.6) * AHEAD
    steepening = np.where(_quickening, _STEEPENING_ODDS, _ONSET_ODDS)
    passing = np.where(_slowing, _RECOVERY_ODDS * (1 - SLOPES), _PASSING_ODDS)
    odds = [(1 - steepening) * (1 - passing), steepening * (1 - passing), passing]
    return np.stack([goes_on, steepens, passes], axis=1, dtype=np.float32), np.stack(odds, axis=1)


LOG_ODDS = _log_odds()
FUTURES, FUTURE_ODDS = _futures()
