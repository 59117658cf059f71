"""What both telemetry stores offer. Periods include their start and not their end."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol, Self

import msgspec

from wearline.messages import Life, Series
from wearline.prognosis.forecast import Status
from wearline_server.clock import END_OF_TIME

PAGE_SIZE = 10_000


class Channel(NamedTuple):
    machine: str
    parameter: str


class Reading(NamedTuple):
    time: int
    value: float
    clock_uncertain: bool = False


class Bucket(NamedTuple):
    """The readings of one stretch of time, condensed so that peaks survive."""

    start: int
    low: float
    high: float
    mean: float
    readings: int


class PastForecast(msgspec.Struct, frozen=True, kw_only=True):
    """What was said at one time."""

    time: int
    status: Status
    life_started: int
    age: float
    level: float | None = None
    rate: float | None = None
    rul_p05: float | None = None
    rul_p50: float | None = None
    rul_p95: float | None = None
    usage: float | None = None

    @classmethod
    def of(cls, life: Life) -> Self:
        return cls(**{name: getattr(life, name) for name in cls.__struct_fields__})


class Telemetry(NamedTuple):
    """One write. A point replaces any earlier one of its channel and time."""

    series: Sequence[Series] = ()
    uncertain_series: Sequence[Series] = ()
    """Readings timed by a clock that was not known to be right."""
    forecasts: Sequence[tuple[Channel, PastForecast]] = ()


class TelemetryStore(Protocol):
    """Every method may raise StoreUnavailableError."""

    def check(self) -> None:
        """Make sure that the store can be used, creating it if need be."""

    def write(self, telemetry: Telemetry) -> int:
        """Return how many points were too old for the store. InputError: it never can be stored."""

    def readings(
        self, channel: Channel, start: int = 0, end: int = END_OF_TIME
    ) -> Iterator[Reading]:
        """Oldest first, fetched a page at a time."""

    def extent(self, channel: Channel) -> tuple[int, int] | None:
        """The times of the first and the last reading."""

    def buckets(self, channel: Channel, start: int, end: int, width: int) -> list[Bucket]:
        """Buckets start at multiples of `width`; empty ones are left out."""

    def forecasts(
        self, channel: Channel, start: int = 0, end: int = END_OF_TIME
    ) -> Iterator[PastForecast]:
        """Oldest first."""

    def close(self) -> None: ...
