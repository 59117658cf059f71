"""The shapes that a wear curve may have had so far, and the ways each may go on.

Time is in ages (0 is new, 1 is now), and every shape rises by 1 over the age. A shape is a line
blended with an exponential: (1 - s)*u + s*(exp(k*u) - 1)/(exp(k) - 1). k < 0 is run-in, and
k > 0 wear-out. All tables here are fixed, so a forecast only has to weigh them.
"""

import numpy as np

from wearline.prognosis.buckets import Floats

_LINE_ODDS, _RUN_IN_ODDS, _WEAR_OUT_ODDS = 0.8, 0.08, 0.12
_WEAR_OUT_BENDS = (0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32, 64, 128, 256, 512)
_RUN_IN_BENDS = (-0.5, -1, -2, -4, -8, -16, -32, -64)

_bend, _blend = np.array(
    [(1.0, 0.0)]
    + [
        (bend, blend)
        for bend in _WEAR_OUT_BENDS + _RUN_IN_BENDS
        for blend in ((1.0, 0.7, 0.35) if abs(bend) >= 2 else (1.0,))
    ]
).T
_slowing, _quickening = _bend < 0, (_bend > 0) & (_blend > 0)
_bent_slope = _blend * _bend / -np.expm1(-_bend)

SLOPES: Floats = 1 - _blend + _bent_slope
"""The present rate, over the mean rate so far."""
GROWTHS: Floats = _bend * _bent_slope / SLOPES
"""How fast the rate grows now: the slope of its logarithm, per age."""
AHEAD: Floats = np.exp(np.arange(-11.5, 7, 0.125))
"""The times ahead at which a forecast is worked out, up to about 1,000 ages."""


def courses(shares: Floats) -> Floats:
    """Every shape (columns) at these shares of the age (rows), up to a constant."""
    u = shares[:, None]
    return (1 - _blend) * u + _blend * np.expm1(_bend * (u - 1)) / -np.expm1(-_bend)


def _log_odds() -> Floats:
    """Mild bends are likelier than sharp ones, and pure curves than blends."""
    odds = np.where(_blend == 1, 1.0, 0.5) / (4 + np.abs(_bend))
    odds[0] = _LINE_ODDS
    odds[_slowing] *= _RUN_IN_ODDS / odds[_slowing].sum()
    odds[_quickening] *= _WEAR_OUT_ODDS / odds[_quickening].sum()
    return np.log(odds)


def _futures() -> tuple[Floats, Floats]:
    """The further rise by shape, future and time ahead; and the odds by shape and future.

    In the first future the shape goes on, though a falling rate all but levels off. In the second
    wear-out sets in or steepens. In the third a bend was a passing thing: a raised rate stops
    growing, and a lowered one returns to the mean.
    """

    def compounded(growth: Floats) -> Floats:
        return np.expm1(np.minimum(growth[:, None] * AHEAD, 40)) / growth[:, None]

    slopes, power = SLOPES[:, None], 1 + np.clip(GROWTHS, -0.15, 0)[:, None]
    goes_on = np.where(
        _quickening[:, None],
        (1 - _blend[:, None]) * AHEAD + _bent_slope[:, None] * compounded(np.abs(_bend)),
        slopes * ((1 + AHEAD) ** power - 1) / power,
    )
    steepens = np.maximum(slopes, 0.25) * compounded(1.5 * np.maximum(GROWTHS, 0) + _ONSET)
    passes = np.maximum(slopes, 1) * AHEAD
    steepening = np.where(_quickening, _STEEPENING_ODDS, _ONSET_ODDS)
    passing = np.where(_slowing, _RETURN_ODDS * (1 - SLOPES), 0.1)
    odds = [(1 - steepening) * (1 - passing), steepening * (1 - passing), passing]
    return np.stack([goes_on, steepens, passes], axis=1), np.stack(odds, axis=1)


_ONSET, _ONSET_ODDS, _STEEPENING_ODDS, _RETURN_ODDS = 1.0, 0.4, 0.15, 0.85
LOG_ODDS = _log_odds()
FUTURES, FUTURE_ODDS = _futures()
