"""What both telemetry stores offer. Periods include their start and not their end."""

from collections.abc import Iterable, Iterator, Sequence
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


def merge_buckets(buckets: Iterable[Bucket], width: int) -> list[Bucket]:
    """Join those that start within the same multiple of `width`, oldest first."""
    merged: dict[int, Bucket] = {}
    for bucket in buckets:
        start = bucket.start - bucket.start % width
        if other := merged.get(start):
            count = other.readings + bucket.readings
            mean = other.mean + (bucket.mean - other.mean) * bucket.readings / count
            low, high = min(other.low, bucket.low), max(other.high, bucket.high)
            merged[start] = Bucket(start, low, high, mean, count)
        else:
            merged[start] = bucket._replace(start=start)
    return sorted(merged.values())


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
    summaries: Sequence[tuple[Channel, Bucket]] = ()
    """What is kept of readings that are past their retention."""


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
        """The times of the first and the last reading or summary."""

    def buckets(self, channel: Channel, start: int, end: int, width: int) -> list[Bucket]:
        """Readings and summaries. Buckets start at multiples of `width`; none is empty."""

    def summaries(
        self, channel: Channel, start: int = 0, end: int = END_OF_TIME
    ) -> Iterator[Bucket]:
        """Oldest first."""

    def delete_readings(self, channel: Channel, start: int, end: int) -> None: ...

    def forecasts(
        self, channel: Channel, start: int = 0, end: int = END_OF_TIME
    ) -> Iterator[PastForecast]:
        """Oldest first."""

    def close(self) -> None: ...
