"""A wearing part and its successors: run-in, steady wear, then wear-out."""

import math
from collections import deque
from random import Random
from typing import NamedTuple

from wearline_cli.demo.catalogue import Wear

_LIFE_SCATTER = 0.15
_OVERRUN = 1.04
_CHANCE_OF_OVERRUN = 0.12


class _Specimen(NamedTuple):
    life_h: float
    """Running hours until it reaches the limit."""
    served: float
    """The share of that life after which the crew changes it."""


class Part:
    def __init__(self, wear: Wear, chance: Random, *, used: float, after_h: float) -> None:
        """After `after_h` running hours, the part then fitted has had the share `used` of its life.

        The crew leaves that one past its limit, which gives the viewer time to step in.
        """
        self.wear, self._chance = wear, chance
        earlier_h = after_h - used * wear.life_h
        earlier = [self._draw() for _ in range(round(earlier_h / wear.life_h))]
        stretch = earlier_h / sum(life_h * served for life_h, served in earlier) if earlier else 1
        self._spares = deque(each._replace(life_h=each.life_h * stretch) for each in earlier)
        self._spares.append(_Specimen(wear.life_h, _OVERRUN))
        self._fitted = self._spares.popleft()
        self._age_h = 0.0 if earlier else max(-earlier_h, 0.0)
        self._removed: tuple[_Specimen, float] | None = None

    @property
    def used(self) -> float:
        return self._age_h / self._fitted.life_h

    @property
    def is_due(self) -> bool:
        return self.used >= self._fitted.served

    @property
    def has_broken(self) -> bool:
        return self.used >= _OVERRUN

    @property
    def worn(self) -> float:
        """From 0 when new to 1 at the limit."""
        run_in, wear_out, used = self.wear.run_in, self.wear.wear_out, self.used
        bedded_in = -math.expm1(-used / 0.04)
        return run_in * bedded_in + (1 - run_in - wear_out) * used + wear_out * used**5

    def run(self, hours: float) -> None:
        self._age_h += hours

    def renew(self) -> None:
        self._removed = self._fitted, self._age_h
        self._fitted = self._spares.popleft() if self._spares else self._draw()
        self._age_h = 0.0

    def undo_renewal(self) -> None:
        """It was never changed, so the old part has done the hours since."""
        if self._removed:
            self._fitted, age_h = self._removed
            self._age_h, self._removed = age_h + self._age_h, None

    def _draw(self) -> _Specimen:
        chance = self._chance
        overruns = chance.random() < _CHANCE_OF_OVERRUN
        served = _OVERRUN if overruns else chance.uniform(*self.wear.served)
        return _Specimen(self.wear.life_h * chance.lognormvariate(0, _LIFE_SCATTER), served)
