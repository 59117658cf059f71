"""The band that a parameter must stay inside."""

import math

import msgspec

from wearline.errors import InputError


class Tolerance(msgspec.Struct, frozen=True, kw_only=True):
    """An upper limit, a lower limit, or both."""

    upper: float | None = None
    lower: float | None = None

    def __post_init__(self) -> None:
        limits = [limit for limit in (self.lower, self.upper) if limit is not None]
        if not limits:
            raise InputError("a tolerance needs an upper or a lower limit")
        if not all(map(math.isfinite, limits)):
            raise InputError("upper and lower must be finite numbers")
        if len(limits) == 2 and limits[0] >= limits[1]:
            raise InputError(f"lower ({self.lower:g}) must be below upper ({self.upper:g})")
