"""The paths that a forecast implies, for drawing."""

import msgspec

from wearline.prognosis.forecast import Forecast


class FanPath(msgspec.Struct, frozen=True, kw_only=True):
    """One way to the limit. Times are counted from the last reading."""

    chance: float
    """The chance of reaching the limit sooner than this path does: 0.05, 0.5 or 0.95."""
    times: tuple[float, ...]
    values: tuple[float, ...]


def forecast_fan(forecast: Forecast, *, points: int = 25) -> list[FanPath]:
    """A path for each of the 5, 50 and 95 % lives that is in sight, earliest first.

    Only the ends are forecast. A path leaves the present level at the present rate, and bends
    as much as it must to meet the limit at that life.
    """
    level, limit = forecast.level, forecast.limit
    if level is None or limit is None or level == limit or forecast.status == "exceeded":
        return []
    shares = [index / (points - 1) for index in range(points)]
    lives = {0.05: forecast.rul_p05, 0.5: forecast.rul_p50, 0.95: forecast.rul_p95}
    margin, paths = limit - level, []
    for chance, life in lives.items():
        if life:
            reach = max((forecast.rate or 0.0) * life / margin, 0.0)
            values = tuple(level + margin * _progress(share, reach) for share in shares)
            paths.append(
                FanPath(chance=chance, times=tuple(life * s for s in shares), values=values)
            )
    return paths


def _progress(share: float, reach: float) -> float:
    """A curve from (0, 0) to (1, 1) that never turns back and leaves with the slope `reach`."""
    if reach <= 1:
        return reach * share + (1 - reach) * share**2
    return reach * share / (1 + (reach - 1) * share)
