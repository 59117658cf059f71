"""Forecasts a unit from how long others lasted once they looked like it.

Log residual life is regressed on the stages of the fleet's histories, near the unit's own stage.
The interval is sized by the errors made when each history is forecast from the others.
"""

import math
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

import numpy as np

from wearline.prognosis.buckets import Floats
from wearline.prognosis.laws import Law, Side, log_logistic_law, side_ahead
from wearline.prognosis.stages import Course, Stages
from wearline.prognosis.tolerance import Tolerance

# Features: margin; logs of margin, age, present rate, recent rate and mean rate.
_USUAL_SLOPES = np.array([0.0, 0.6, 0.3, -0.15, -0.1, -0.3])
"""Where a small fleet's regression starts: near life = margin/rate, and life in step with age."""
_SLOPE_DEVIATIONS = np.array([0.3, 0.06, 0.5, 0.2, 0.4, 0.5])
_RIDGES = np.array([0.003, 0.03, 0.3, 3.0])
_NEARNESS = np.array(
    [
        [1 / 0.2, 0, 0, 0, 0, 0],
        [0, 1 / 1.2, 0, 0, 0, 0],
        [0, 0, 1 / 0.3, 0, 0, 0],
        [0, 0, 0, 1 / 0.3, 0, -1 / 0.3],
    ]
).T
"""Stages are alike in margin, in age, and in how far the rate has left its mean."""
_LIKENESS = np.diag([1 / 0.2, 0, 1 / 0.5, 1 / 0.5, 0, 1 / 0.35])
"""A unit is like its fleet in margin, age, present rate and mean rate."""
_STAGES_PER_UNIT = 2.5
"""Stages of one unit err together, so no more than this many count."""
_STAGES_AT_ONCE = 3
"""Keeps the work arrays of a large fleet small enough for an agent."""
_USUAL_ERROR = 0.3
_FINISHED = 0.1
"""A history counts as finished if no more than this share of its life had to be estimated."""
_STRANGE = 3.5
"""In widths of _LIKENESS."""


class _Life(NamedTuple):
    course: Course
    side: Side
    length: float
    doubt: float
    """The deviation of `length`, for a history that stops short of the limit."""

    @property
    def finished(self) -> bool:
        return self.length * (1 - _FINISHED) <= float(self.course.stages.age[-1])


class Estimate(NamedTuple):
    log_life: float
    variance: float

    def law(self) -> Law:
        return log_logistic_law(self.log_life, math.sqrt(self.variance))


class FleetModel:
    def __init__(self, lives: Sequence[_Life]) -> None:
        self.units = len(lives)
        signs = [life.side.sign for life in lives]
        self.side = lives[signs.index(max(signs, key=signs.count))].side
        """The limit that most of the fleet heads for."""
        self.signs = frozenset(signs)
        self._room = median(life.side.margin(life.course.start) for life in lives)
        self.first_age = float(min(life.course.stages.age[0] for life in lives))
        starts = [(life.side.margin(life.course.start), life.length) for life in lives]
        self._starts = np.array(starts) / (self._room, 1)

        self._start_doubts = np.array([(life.doubt / life.length) ** 2 for life in lives])

        rows = [self._rows(life) for life in lives]
        table = np.concatenate(rows)
        self._features, self._log_lives, self._doubts = table[:, :-2], table[:, -2], table[:, -1]
        last_margins = [own[:, 0].min() * self._room for own in rows]
        self.least_margin = _quantile(np.array(last_margins), 0.25)
        """Nearer the limit than this, the histories have little to say."""
        self._calibrate(np.repeat(np.arange(self.units), [len(own) for own in rows]))

    def estimate(self, stage: Stages, side: Side) -> Estimate | None:
        """For the last of the stages; None if no history has passed near it."""
        features = self._features_of(stage, side)[-1:]
        if self._distances(features, _LIKENESS).min() > self._strange_distance:
            return None
        distances = self._distances(features)
        guesses, leverages = self._regress(features, distances)
        near = np.exp((distances.min() - distances[0]) / 4)
        near /= near.sum()
        seen = math.pi / 2 * float(near @ self._errors) ** 2
        units = self.units
        variance = (seen * units**2 + 2 * _USUAL_ERROR**2) / (units**2 + 2)
        variance *= 1 + self._ridge_weights @ leverages[:, 0] / 2
        return Estimate(
            float(self._ridge_weights @ guesses[:, 0]),
            float(variance + near @ self._doubts),
        )

    def estimate_when_young(self, margin: float, age: float) -> Estimate | None:
        """Before a rate shows: the fleet's whole lives, or what they had left at a worn level.

        None if no history had about this margin at this age or later.
        """
        starts, lengths = self._starts.T
        units = self.units
        looks_new = margin / self._room > starts.min() - 0.1 and age < lengths.min() / 2
        margins = np.concatenate((starts, self._features[:, 0]))
        log_ages = np.append(np.full(units, math.log(self.first_age)), self._features[:, 2])
        older = (math.log(max(age, self.first_age)) - log_ages).clip(0) * _LIKENESS[2, 2]
        if np.hypot((margins - margin / self._room) * _LIKENESS[0, 0], older).min() > _STRANGE:
            return None
        log_lives = np.concatenate(
            (np.log(np.maximum(lengths - age, lengths / 10)), self._log_lives)
        )
        distances = ((margins - margin / self._room) / 0.08) ** 2
        near = np.exp((distances.min() - distances) / 2)
        if looks_new:
            near = (np.arange(len(margins)) < units).astype(float)
        near /= near.sum()
        mean = float(near @ log_lives)
        spread = near @ (log_lives - mean) ** 2 + near @ np.append(self._start_doubts, self._doubts)
        return Estimate(
            mean, float((spread * units + _USUAL_ERROR**2) / (units - 1) * (1 + 1 / units))
        )

    def _features_of(self, stages: Stages, side: Side) -> Floats:
        """A rate or margin that its error cannot tell from 0 counts as about that error."""
        amounts = [stages.pace, stages.recent_pace, stages.travel]
        signed = side.sign * np.array([side.limit - stages.level, *amounts]) / self._room
        pace_floor = stages.pace_deviation / self._room + 0.02
        floors = np.array(
            [
                stages.level_deviation / self._room / 2 + 0.002,
                pace_floor,
                pace_floor,
                stages.travel_deviation / self._room + 0.02,
            ]
        )
        logs, log_age = np.log(floors) + np.arcsinh(signed / floors / 2), np.log(stages.age)
        return np.array([signed[0], logs[0], log_age, *(logs[1:] - log_age)]).T

    def _rows(self, life: _Life) -> Floats:
        """Features, log residual life and its variance, for each stage before the limit."""
        stages = life.course.stages
        stages = stages.select(stages.age < 0.985 * life.length)
        left = life.length - stages.age
        features = self._features_of(stages, life.side)
        return np.column_stack((features, np.log(left), (life.doubt / left) ** 2))

    def _distances(self, features: Floats, metric: Floats = _NEARNESS) -> Floats:
        """Squared, from each row of `features` to each of the fleet's stages."""
        apart = (features @ metric)[:, None] - self._features @ metric
        return np.einsum("qsf,qsf->qs", apart, apart)  # type: ignore[no-any-return]

    def _regress(self, features: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """Log lives and their leverages, by ridge (rows) and by row of `features` (columns)."""
        weights = np.exp((distances.min(axis=1, keepdims=True) - distances) / 2)
        weights *= np.minimum(1, _STAGES_PER_UNIT * self.units / weights.sum(axis=1, keepdims=True))
        offsets = self._features - features[:, None]
        targets = self._log_lives - offsets @ _USUAL_SLOPES
        ones = np.ones((*weights.shape, 1))
        design = np.concatenate((ones, offsets * _SLOPE_DEVIATIONS), axis=2)
        weighted = design.transpose(0, 2, 1) * weights[:, None]
        penalty = np.diag([0.0] + [1.0] * len(_USUAL_SLOPES))
        inverse = np.linalg.inv(weighted @ design + _RIDGES[:, None, None, None] * penalty)
        moments = (weighted @ targets[..., None])[..., 0]
        return (inverse[:, :, 0] * moments).sum(axis=2), inverse[:, :, 0, 0]

    def _calibrate(self, owners: np.ndarray[tuple[int, ...], np.dtype[np.intp]]) -> None:
        """Forecast each history from the others, to weigh the ridges and to size the errors."""
        results, nearest = [], []
        for unit in range(self.units):
            own = owners == unit
            for first in range(0, own.sum(), _STAGES_AT_ONCE):
                features = self._features[own][first : first + _STAGES_AT_ONCE]
                distances = np.where(own, np.inf, self._distances(features))
                results.append(np.array(self._regress(features, distances)))
                nearest.append(self._distances(features, _LIKENESS)[:, ~own].min(axis=1))
        guesses, leverages = np.concatenate(results, axis=2)
        errors = guesses - self._log_lives
        sizes = np.abs(errors).mean(axis=1) + 1e-9
        weights = (sizes.min() / sizes) ** (2 * self.units)
        self._ridge_weights = weights = weights / weights.sum()
        self._errors = np.abs(weights @ errors) / np.sqrt(1 + weights @ leverages / 2)
        usual = _quantile(np.concatenate(nearest), 0.95)
        self._strange_distance = max(_STRANGE**2, 2 * usual)


def _quantile(values: Floats, share: float) -> float:
    """np.quantile and np.median import numpy.ma, which would cost an agent a megabyte."""
    return float(np.interp(share, np.linspace(0, 1, len(values)), np.sort(values)))


def fit_fleet(courses: Sequence[Course], tolerance: Tolerance) -> FleetModel | None:
    """None unless two of the histories say when they reach, or would reach, a limit.

    An unfinished history is completed by the finished ones, or else by its own trend.
    """
    lives = [_own_life(course, tolerance) for course in courses]
    finished = [life for life in lives if life and life.finished]
    if 2 <= len(finished) < len(lives):
        model = FleetModel(finished)
        lives = [
            life if life and life.finished else _completed(course, life, model)
            for course, life in zip(courses, lives, strict=True)
        ]
    known = [life for life in lives if life]
    return FleetModel(known) if len(known) >= 2 else None


def _own_life(course: Course, tolerance: Tolerance) -> _Life | None:
    stages = course.stages
    side = side_ahead(tolerance, stages.level[-1] - course.start)
    if side is None or min(side.margin(course.start), side.margin(stages.level[0])) <= 0:
        return None
    margins = side.sign * (side.limit - stages.level)
    if (margins <= 0).any():
        after = int((margins <= 0).argmax())
        pair = [after, after - 1]
        length = float(np.interp(0, margins[pair], stages.age[pair]))
        return _Life(course, side, length, 0.0) if stages.age[0] < 0.985 * length else None
    pace = max(side.sign * stages.pace[-1], side.sign * stages.travel[-1] / 2)
    if not course.drifting or pace <= 0:
        return None
    # With a rate that grows as exp(growth*t), the margin lasts ln(1 + growth*margin/rate)/growth.
    growth = max(course.growth, 1e-6)
    ages_left = math.log1p(growth * margins[-1] / pace) / growth
    if ages_left > 3:
        return None
    age, error = float(stages.age[-1]), 0.2 + 0.3 * min(ages_left, 1)
    return _Life(course, side, age * (1 + ages_left), age * ages_left * error)


def _completed(course: Course, own: _Life | None, model: FleetModel) -> _Life | None:
    side = own.side if own else model.side
    if (side.sign * (side.limit - course.stages.level)).min() <= 0 or side.margin(
        course.start
    ) <= 0:
        return None
    estimate, age = model.estimate(course.stages, side), float(course.stages.age[-1])
    if estimate is None:
        return own
    left = math.exp(estimate.log_life)
    if left > 2 * age:
        return None
    return _Life(course, side, age + left, left * math.sqrt(estimate.variance))
