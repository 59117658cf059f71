"""Probabilities and their derivatives over the steps of a factored structure.

The chances of working and of having failed are carried side by side, and only ever added and
multiplied, so a failure probability of 1e-30 keeps all its digits.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from wearline.reliability._checks import Floats
from wearline.reliability._factoring import AtLeast, Pivot, Step


class Chance(NamedTuple):
    """Each is a number, or an array over times or loads."""

    working: Any
    failed: Any


def evaluate(steps: Sequence[Step], elements: Mapping[str, Chance]) -> list[Chance]:
    """The chance of every step; the last is that of the whole structure."""
    chances: list[Chance] = []
    for step in steps:
        if isinstance(step, str):
            chances.append(elements[step])
        elif isinstance(step, bool):
            chances.append(Chance(float(step), float(not step)))
        elif isinstance(step, AtLeast):
            chances.append(_at_least(step.need, [chances[at] for at in step.inputs]))
        else:
            p, q = chances[step.on]
            high, low = chances[step.if_working], chances[step.if_failed]
            chances.append(
                Chance(p * high.working + q * low.working, p * high.failed + q * low.failed)
            )
    return chances


def slopes(steps: Sequence[Step], chances: Sequence[Chance]) -> dict[str, Any]:
    """dP/dp of every element that matters, by the chain rule from the last step backward."""
    slope: list[Any] = [0.0] * (len(steps) - 1) + [1.0]
    for at, step in reversed(list(enumerate(steps))):
        if isinstance(step, AtLeast):
            decisive = _decisive(step.need, [chances[part] for part in step.inputs])
            shares = list(zip(step.inputs, decisive, strict=True))
        elif isinstance(step, Pivot):
            p, q = chances[step.on]
            high, low = chances[step.if_working], chances[step.if_failed]
            gap = np.where(high.working < 0.5, high.working - low.working, low.failed - high.failed)
            shares = [(step.on, np.maximum(gap, 0)), (step.if_working, p), (step.if_failed, q)]
        else:
            continue
        for part, share in shares:
            slope[part] = slope[part] + slope[at] * share
    return {step: slope[at] for at, step in enumerate(steps) if isinstance(step, str)}


def _at_least(need: int, parts: list[Chance]) -> Chance:
    if _failures_are_fewer(need, parts):
        return _swapped(_at_least(len(parts) - need + 1, [_swapped(part) for part in parts]))
    tallies = _tallies(need, parts)
    tally, enough = next(tallies), 0.0
    for part in parts:
        enough = enough + tally[..., -1] * part.working
        tally = next(tallies)
    return Chance(enough, tally.sum(axis=-1))


def _decisive(need: int, parts: list[Chance]) -> list[Any]:
    """For each part, the chance that exactly need - 1 of the others work."""
    if _failures_are_fewer(need, parts):
        return _decisive(len(parts) - need + 1, [_swapped(part) for part in parts])
    later = reversed(list(_tallies(need, parts[:0:-1])))
    return [
        (before * after[..., ::-1]).sum(axis=-1)
        for before, after in zip(_tallies(need, parts[:-1]), later, strict=True)
    ]


def _tallies(size: int, parts: list[Chance]) -> Iterator[Floats]:
    """The chances that 0 to size - 1 parts work: among none, the first, the first two..."""
    tally = np.eye(1, size)[0]
    yield tally
    for p, q in parts:
        one_more = tally[..., :-1] * np.asarray(p)[..., None]
        tally = tally * np.asarray(q)[..., None]
        tally[..., 1:] += one_more
        yield tally


def _failures_are_fewer(need: int, parts: list[Chance]) -> bool:
    """Whether it is shorter to count the failures that stop the block."""
    return len(parts) - need + 1 < need


def _swapped(chance: Chance) -> Chance:
    return Chance(chance.failed, chance.working)
