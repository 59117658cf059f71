"""What the tracker says of one unit: its state now, and the law of its residual life."""

from itertools import pairwise
from typing import Literal

import msgspec

Status = Literal["learning", "stable", "drifting", "exceeded"]
Phase = Literal["run-in", "steady", "wear-out"]


class Forecast(msgspec.Struct, frozen=True, kw_only=True):
    """Lives are in wear time from the last reading; None means not in sight."""

    status: Status
    level: float | None = None
    rate: float | None = None
    rul_p05: float | None = None
    rul_p50: float | None = None
    rul_p95: float | None = None
    phase: Phase | None = None
    age: float = 0.0
    limit: float | None = None
    """The limit that the parameter is heading for, or has passed."""
    curve: tuple[tuple[float, float], ...] = ()
    """(life, chance of having reached the limit by then), both rising."""
    used_prior: bool = False
    unlike_fleet: bool = False

    def survival(self, duration: float) -> float:
        """The chance of staying inside the tolerance for `duration` more wear time."""
        if self.status == "exceeded":
            return 0.0
        points = ((0.0, 0.0), *self.curve)
        for (earlier, low), (later, high) in pairwise(points):
            if earlier <= duration < later:
                return 1 - low - (high - low) * (duration - earlier) / (later - earlier)
        return 1 - points[-1][1]
