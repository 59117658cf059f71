"""A plant's own log of states or alarms, as spans."""

import math
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wearline.availability.states import HOUR, STATES, Span, State
from wearline.config import suggest
from wearline.errors import InputError
from wearline.tables import Column, Field, Table, natural_order
from wearline.tables.dates import look_like_serial_dates

LOG_FIELDS = (
    Field("machine", ("machine id", "unit", "asset", "asset id", "equipment"), required=False),
    Field("state", ("status", "category", "event", "mode")),
    Field("start", ("start time", "started", "from", "begin", "time", "timestamp")),
    Field("end", ("end time", "ended", "to", "until", "stop", "finish"), required=False),
    Field("cause", ("reason", "failure cause", "fault"), required=False),
)
Numbers = Literal["hours", "spreadsheet-dates", "unix-seconds"]
IGNORE = "ignore"
_ONLY_MACHINE = "machine"
_USUAL_WORDS: dict[State, tuple[str, ...]] = {
    "running": ("run", "up", "operating", "production", "producing", "working"),
    "idle": ("standby", "ready"),
    "off": ("not required", "not scheduled", "off shift"),
    "maintenance": ("planned maintenance", "preventive maintenance", "pm"),
    "waiting": ("wait", "waiting for parts", "waiting for repair"),
    "repair": ("repairing", "breakdown", "failed", "failure", "fault"),
}
_MEANINGS = {word: state for state, words in _USUAL_WORDS.items() for word in (state, *words)}
_MOST_HOURS = 1e6  # Over a century.
_LATEST_SECOND = 7e9
_SUSPICIOUSLY_LONG_H = 30 * 24


@dataclass(frozen=True)
class StateLog:
    machines: dict[str, list[Span]]
    """Each machine's entries as one layer for a Timeline. A log without names has "machine"."""
    dated: bool
    """False if the log counts plain hours, which the spans hold as seconds from 0."""


def read_log(
    table: Table,
    states: Mapping[str, str] | None = None,
    *,
    longest_h: float = math.inf,
    numbers: Numbers | None = None,
) -> StateLog:
    """Read a table that was opened with LOG_FIELDS. What is left out goes to its notes.

    `states` maps the plant's words to a state or to "ignore". Case does not count and * matches
    anything: {"ok": "running", "fault_*": "repair"}. Without a cause column, such a word is also
    the cause. An entry without an end lasts until the machine's next entry starts, or else to the
    end of the log. Entries longer than `longest_h`, such as alarms never closed, are left out.
    `numbers` says what times that are plain numbers mean.
    """
    words = table["state"].texts()
    meanings = _meanings(table, words, states or {})
    numbers = (numbers or _meaning_of_numbers(table)) if table["start"].holds_numbers() else None
    starts, ends = _times(table, numbers)
    _note_missing_columns(table)
    machines = table["machine"].texts() if "machine" in table else [_ONLY_MACHINE] * len(table)
    if "cause" in table:
        causes = table["cause"].texts(blank="")
    else:
        named = {word: "" if _plain(word) in _MEANINGS else word for word in meanings}
        causes = [named[word] for word in words]

    used = np.array([meanings[word] is not None for word in words])
    if "end" in table:
        _note(table, used & np.isnan(ends), "without an end last until the machine's next entry")
    _close_open_entries(machines, starts, ends, used)
    lengths_h = (ends - starts) / HOUR
    _note(table, used & (lengths_h == 0), "of no length are left out")
    _note(table, used & (lengths_h > longest_h), f"longer than {longest_h:g} h are left out")
    used &= (lengths_h > 0) & (lengths_h <= longest_h)
    stopped = np.array([meanings[word] in ("maintenance", "waiting", "repair") for word in words])
    long_stops = used & stopped & (lengths_h > _SUSPICIOUSLY_LONG_H)
    _note(table, long_stops, "that stop a machine for over 30 days may never have been closed")

    spans: dict[str, list[Span]] = {name: [] for name in sorted(set(machines), key=natural_order)}
    rows = zip(used.tolist(), machines, words, starts.tolist(), ends.tolist(), causes, strict=True)
    for is_used, machine, word, start, end, cause in rows:
        if is_used and (state := meanings[word]):
            spans[machine].append(Span(state, start, end, cause))
    if not used.any():
        raise InputError(f"{table.name} has no entry that lasts any time and is not left out.")
    return StateLog(spans, dated=numbers != "hours")


def _plain(word: str) -> str:
    return " ".join(word.replace("_", " ").replace("-", " ").casefold().split())


def _meanings(table: Table, words: list[str], states: Mapping[str, str]) -> dict[str, State | None]:
    targets: dict[str, State | None] = {**{state: state for state in STATES}, IGNORE: None}
    for target in states.values():
        if target not in targets:
            raise InputError(f"{target!r} is not a state; {suggest(target, targets)}")
    exact = {word.casefold(): target for word, target in states.items()}
    patterns = {word.replace("[", "[[]"): target for word, target in exact.items() if "*" in word}
    meanings, unknown = {}, []
    for word in dict.fromkeys(words):
        key, usual = word.casefold(), _MEANINGS.get(_plain(word))
        matching = (target for pattern, target in patterns.items() if fnmatchcase(key, pattern))
        own_name = usual if usual == key else None
        if meaning := exact.get(key) or own_name or next(matching, usual):
            meanings[word] = targets[meaning]
        else:
            unknown.append(word)
    if unknown:
        others = ", ".join(f"{word!r:.40}" for word in unknown[1:20])
        raise table["state"].error(
            words.index(unknown[0]),
            f"is not a known state{f' (nor is {others})' if others else ''}; say what it means "
            f"with --state WORD=STATE, where STATE is one of {', '.join(targets)}",
        )
    return meanings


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


def _times(
    table: Table, numbers: Numbers | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    starts = _seconds(table["start"], numbers, None) if numbers else table["start"].dates()
    if "end" not in table:
        return starts, np.full(len(table), math.nan)
    if numbers:
        ends = _seconds(table["end"], numbers, math.nan)
    else:
        ends = table["end"].dates(blank=math.nan, not_before=starts)
    if (backward := ends < starts).any():
        raise table["end"].error(int(backward.argmax()), "is before the start")
    return starts, ends


def _close_open_entries(
    machines: list[str],
    starts: NDArray[np.float64],
    ends: NDArray[np.float64],
    used: NDArray[np.bool_],
) -> None:
    open_rows = np.flatnonzero(np.isnan(ends)).tolist()
    if not open_rows:
        return
    end_of_log = np.fmax(starts, ends).max()
    changes = defaultdict(list)
    for row in np.argsort(starts).tolist():
        if used[row]:
            changes[machines[row]].append(starts[row])
    for row in open_rows:
        own = changes[machines[row]]
        following = bisect_right(own, starts[row])
        ends[row] = own[following] if following < len(own) else end_of_log


def _note_missing_columns(table: Table) -> None:
    """An unknown heading must not quietly turn a fleet into one machine."""
    for field, result in (
        ("machine", "it is all one machine"),
        ("end", "entries last until the next"),
    ):
        if field not in table and table.spare_columns:
            table.note(f"{table.name} has no {field} column, so {result}; see --{field}-column.")


def _note(table: Table, rows: NDArray[np.bool_], what: str) -> None:
    if rows.any():
        line = table.lines[int(rows.argmax())]
        table.note(f"{table.name}: entries {what} ({rows.sum()}, the first on line {line}).")
