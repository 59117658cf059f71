"""What a fleet's histories, or design data, say of a unit before it has shown anything."""

from collections.abc import Iterable
from typing import Self

import msgspec
import numpy as np

from wearline.errors import InputError, NewerFormatError
from wearline.prognosis.history import History
from wearline.prognosis.parametric import LinearDrift
from wearline.prognosis.tolerance import Tolerance

FORMAT_VERSION = 1


class Prior(msgspec.Struct, frozen=True, kw_only=True):
    version: int = FORMAT_VERSION
    units: int = 0
    """How many histories it was learned from."""
    design: LinearDrift

    @classmethod
    def from_design(
        cls, *, start_mean: float, start_deviation: float, rate_mean: float, rate_deviation: float
    ) -> Self:
        return cls(
            design=LinearDrift(
                start_mean=start_mean,
                start_deviation=start_deviation,
                rate_mean=rate_mean,
                rate_deviation=rate_deviation,
            )
        )

    def to_json(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        try:
            prior = msgspec.json.decode(data, type=cls)
        except msgspec.DecodeError as error:
            raise InputError(f"The prior is not valid: {error}") from error
        if prior.version > FORMAT_VERSION:
            raise NewerFormatError("The prior", prior.version, FORMAT_VERSION)
        return prior


def learn_prior(histories: Iterable[History], tolerance: Tolerance) -> Prior:
    """Raises InputError with fewer than two usable histories."""
    lines = [
        np.polyfit(np.subtract(h.times, h.times[0]), h.values, 1)
        for h in histories
        if len(set(h.times)) >= 3
    ]
    if len(lines) < 2:
        raise InputError("A prior needs at least two histories of three readings or more.")
    (rate, start), (rate_sd, start_sd) = (
        np.mean(lines, 0).tolist(),
        np.std(lines, 0, ddof=1).tolist(),
    )
    design = LinearDrift(
        start_mean=start, start_deviation=start_sd, rate_mean=rate, rate_deviation=rate_sd
    )
    return Prior(units=len(lines), design=design)
