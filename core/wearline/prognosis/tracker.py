"""Follows one parameter of one unit, reading by reading, in bounded memory."""

import math
from typing import Self

import msgspec
import numpy as np

from wearline.errors import InputError, NewerFormatError
from wearline.prognosis.forecast import Forecast
from wearline.prognosis.history import History
from wearline.prognosis.prior import Prior
from wearline.prognosis.tolerance import Tolerance

FORMAT_VERSION = 1
_Points = list[tuple[float, float]]


class EndedLife(msgspec.Struct, frozen=True, kw_only=True):
    """A part's whole life. `start`, `end` and the history's times are on the tracker's clock."""

    start: float
    end: float
    history: History
    recognised: bool
    """Nobody reported the change; the tracker saw the parameter step back."""


def _history(points: _Points) -> History:
    return History(tuple(p[0] for p in points), tuple(p[1] for p in points))


class Tracker:
    def __init__(self, tolerance: Tolerance, prior: Prior | None = None) -> None:
        self.tolerance, self.prior = tolerance, prior
        self._points: _Points = []
        self._previous: _Points = []
        self._ended: list[EndedLife] = []

    def add(self, time: float, value: float) -> None:
        self._points.append((time, value))
        if len(self._points) > 256:
            self._points = self._points[:192:2] + self._points[192:]

    def history(self) -> History:
        return _history(self._points)

    def replace(self, time: float) -> None:
        self._previous = [p for p in self._points if p[0] < time]
        self._points = self._points[len(self._previous) :]
        if self._previous:
            self._ended.append(
                EndedLife(
                    start=self._previous[0][0],
                    end=time,
                    history=_history(self._previous),
                    recognised=False,
                )
            )

    def undo_replacement(self) -> None:
        self._points, self._previous = self._previous + self._points, []

    def take_ended_lives(self) -> list[EndedLife]:
        ended, self._ended = self._ended, []
        return ended

    def forecast(self) -> Forecast:
        if not self._points:
            return Forecast(status="learning")
        times, values = np.array(self._points).T
        age, level = float(times[-1] - times[0]), float(values[-1])
        upper, lower = self.tolerance.upper, self.tolerance.lower
        for passed, sign in ((upper, 1), (lower, -1)):
            if passed is not None and sign * (level - passed) >= 0:
                return Forecast(
                    status="exceeded",
                    level=level,
                    age=age,
                    limit=passed,
                    rul_p05=0.0,
                    rul_p50=0.0,
                    rul_p95=0.0,
                )
        if len(times) < 3 or age <= 0:
            return Forecast(status="learning", level=level, age=age)
        line = np.polyfit(times - times[-1], values, 1)
        rate, noise = float(line[0]), float(np.std(values - np.polyval(line, times - times[-1])))
        limit = upper if rate > 0 else lower
        if limit is None or abs(rate) * age <= 3 * noise + 1e-9 * abs(level):
            return Forecast(status="stable", level=level, rate=rate, age=age)
        life = (limit - level) / rate
        curve = tuple(
            (life * math.exp(0.4 * z / 2), math.erfc(-z / 8**0.5) / 2) for z in range(-8, 7)
        )
        return Forecast(
            status="drifting",
            level=level,
            rate=rate,
            age=age,
            limit=limit,
            phase="steady",
            curve=curve,
            rul_p05=life * 0.518,
            rul_p50=life,
            rul_p95=life * 1.93,
            used_prior=self.prior is not None,
        )

    def to_json(self) -> bytes:
        return msgspec.json.encode((FORMAT_VERSION, self._points, self._previous))

    @classmethod
    def from_json(cls, data: bytes, tolerance: Tolerance, prior: Prior | None = None) -> Self:
        tracker = cls(tolerance, prior)
        try:
            version, tracker._points, tracker._previous = msgspec.json.decode(
                data, type=tuple[int, _Points, _Points]
            )
        except msgspec.DecodeError as error:
            raise InputError(f"The tracker's state is not valid: {error}") from error
        if version > FORMAT_VERSION:
            raise NewerFormatError("The tracker's state", version, FORMAT_VERSION)
        return tracker
