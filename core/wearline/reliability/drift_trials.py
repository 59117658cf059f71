"""Short trials that stop before anything wears out, and extend each parameter's drift.

These are the hand calculations from two readings. A series of readings belongs in
`wearline.prognosis`, which allows for noise and for a rate that changes.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

from wearline.errors import InputError
from wearline.reliability import _checks as check
from wearline.reliability.demonstration import time_to_show_mtbf

__all__ = [
    "DriftLife",
    "TrialPlan",
    "TrialVerdict",
    "drift_life",
    "drift_needed",
    "judge_specimen",
    "plan_trial",
]


@dataclass(frozen=True)
class DriftLife:
    """Both are infinite when the parameter is not moving toward its limit."""

    life: float
    residual_life: float


def drift_life(*, start: float, value: float, limit: float, time: float) -> DriftLife:
    """Life = t (X_lim - X0) / (X - X0), for a constant rate in either direction."""
    allowance = check.finite("limit", limit) - check.finite("start", start)
    check.positive("time", time)
    if allowance == 0:
        raise InputError("limit must differ from start.")
    used = (check.finite("value", value) - start) / allowance
    life = time / used if used > 0 else math.inf
    return DriftLife(life, max(life - time, 0.0))


def drift_needed(reading_deviation: float, *, relative_error: float) -> float:
    """How far a parameter must move before reading noise leaves only this error in its life.

    sqrt(2) s / error, for independent errors in the first and last reading.
    """
    noise = math.sqrt(2) * check.non_negative("reading_deviation", reading_deviation)
    return noise / check.positive("relative_error", relative_error)


@dataclass(frozen=True)
class TrialPlan:
    total_time: float
    specimens: int
    life_to_show: float


def plan_trial(required_mtbf: float, *, confidence: float, failures: int = 0) -> TrialPlan:
    """Share the time that shows an MTBF among specimens, so that each covers about one MTBF."""
    check.positive("required_mtbf", required_mtbf)
    total_time = time_to_show_mtbf(required_mtbf, confidence=confidence, failures=failures)
    specimens = max(round(total_time / required_mtbf), 1)
    return TrialPlan(total_time, specimens, total_time / specimens)


@dataclass(frozen=True)
class TrialVerdict:
    """`maintenance_interval` is the longest allowed, and None if no mode is preventable."""

    passed: bool
    weakest_mode: str
    life: float
    maintenance_interval: float | None


def judge_specimen(
    modes: Mapping[str, DriftLife], *, life_to_show: float, preventable: Collection[str] = ()
) -> TrialVerdict:
    """A specimen passes on drift if every mode's forecast life reaches `life_to_show`.

    The shortest life among the modes that scheduled work prevents caps that work's interval.
    """
    if not modes:
        raise InputError("modes must hold at least one failure mode.")
    weakest = min(modes, key=lambda mode: modes[mode].life)
    intervals = [modes[check.one_of("preventable", mode, modes)].life for mode in preventable]
    life = modes[weakest].life
    passed = life >= check.positive("life_to_show", life_to_show)
    return TrialVerdict(passed, weakest, life, min(intervals, default=None))
