"""What a unit looked like at each stage of its life, judged only from the readings until then."""

from typing import NamedTuple, Self

import numpy as np

from wearline.prognosis.buckets import Buckets, Floats
from wearline.prognosis.cleaning import clean
from wearline.prognosis.trend import Trend, fit_trend

_AT_SHARES = 1 - np.linspace(1, 0, 19)[1:] ** 1.2
"""Of the history's length. They crowd a little toward the end, where lives change fastest."""


class Stages(NamedTuple):
    """Columns, oldest stage first. All but the age are in the parameter's unit; see Trend."""

    age: Floats
    level: Floats
    level_deviation: Floats
    travel: Floats
    travel_deviation: Floats
    pace: Floats
    pace_deviation: Floats
    recent_pace: Floats

    @classmethod
    def of(cls, trends: list[Trend]) -> Self:
        return cls(*np.array([[getattr(t, name) for t in trends] for name in cls._fields]))

    def select(self, which: slice | np.ndarray[tuple[int, ...], np.dtype[np.bool_]]) -> "Stages":
        return Stages(*(column[which] for column in self))


class Course(NamedTuple):
    """One history, as a prior keeps it. It says nothing of a limit, so it serves for any."""

    stages: Stages
    growth: float
    """Of the rate at the end, as in Trend."""
    drifting: bool

    @property
    def start(self) -> float:
        return float(self.stages.level[0] - self.stages.travel[0])


def course_of(record: Buckets, *, drifting: bool) -> Course:
    moments = record.times[0] + _AT_SHARES * record.span * (1 - 1e-9)
    ends = np.unique(np.searchsorted(record.times, moments).clip(1, len(record.times) - 1)) + 1
    trends = [fit_trend(clean(record.select(slice(end)))) for end in ends]
    return Course(Stages.of(trends), trends[-1].growth, drifting)
