"""The course of one parameter through one life."""

import msgspec

from wearline.errors import InputError


class History(msgspec.Struct, frozen=True):
    """Values by wear time, oldest first. It need not reach the limit."""

    times: tuple[float, ...]
    values: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.times) != len(self.values):
            raise InputError("times and values must have the same length")
