"""When a log's entries start and end, from dates, plain numbers, times of day or durations."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearline.availability.states import HOUR
from wearline.tables import Column, Table
from wearline.tables.dates import look_like_serial_dates
from wearline.tables.durations import TimeUnit

Numbers = Literal["hours", "spreadsheet-dates", "unix-seconds"]
_MOST_HOURS = 1e6  # Over a century.
_LATEST_SECOND = 7e9


class EntryTimes(NamedTuple):
    """In seconds. An end that the log does not give is NaN."""

    starts: NDArray[np.float64]
    ends: NDArray[np.float64]
    dated: bool


def read_times(table: Table, numbers: Numbers | None, duration_unit: TimeUnit | None) -> EntryTimes:
    numbers = (numbers or _meaning_of_numbers(table)) if table["start"].holds_numbers() else None
    starts = _seconds(table["start"], numbers, None) if numbers else table["start"].dates()
    ends = _ends(table, starts, numbers) if "end" in table else np.full(len(table), math.nan)
    if "duration" in table and (unended := np.isnan(ends)).any():
        column, usual_unit = table["duration"], "h" if numbers == "hours" else None
        lengths = column.durations(duration_unit, otherwise=usual_unit, blank=math.nan)
        if (too_long := lengths > _MOST_HOURS * HOUR).any():
            raise column.error(int(too_long.argmax()), "is longer than a century")
        ends[unended] = (starts + lengths)[unended]
    return EntryTimes(starts, ends, dated=numbers != "hours")


def _meaning_of_numbers(table: Table) -> Numbers:
    starts = table["start"].numbers()
    if look_like_serial_dates(starts) or starts.max() > _MOST_HOURS:
        raise table["start"].error(
            0, "could be hours or a date; give --numbers hours, spreadsheet-dates or unix-seconds"
        )
    table.note(f"{table.name} has numbers for times, which are taken as hours.")
    return "hours"


def _seconds(column: Column, numbers: Numbers, blank: float | None) -> NDArray[np.float64]:
    if numbers == "spreadsheet-dates":
        return column.serial_dates(blank=blank)
    seconds = column.numbers(blank=blank) * (HOUR if numbers == "hours" else 1)
    if (too_large := np.abs(seconds) > _LATEST_SECOND).any():
        raise column.error(int(too_large.argmax()), f"is too large to be in {numbers}")
    return seconds


def _ends(
    table: Table, starts: NDArray[np.float64], numbers: Numbers | None
) -> NDArray[np.float64]:
    if numbers:
        ends = _seconds(table["end"], numbers, math.nan)
    elif table["end"].holds_times_of_day():
        ends = table["end"].times_of_day(following=starts, blank=math.nan)
    else:
        ends = table["end"].dates(blank=math.nan, not_before=starts)
    if (backward := ends < starts).any():
        raise table["end"].error(int(backward.argmax()), "is before the start")
    return ends
