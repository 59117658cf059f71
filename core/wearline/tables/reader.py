"""From bytes to a table: finds the headings, and sorts cells into columns."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, islice

from wearline.errors import InputError
from wearline.tables.cells import is_missing
from wearline.tables.delimited import is_value, open_text
from wearline.tables.durations import SECONDS_IN
from wearline.tables.fields import Field, assign_columns, candidates, listed
from wearline.tables.options import ReadOptions
from wearline.tables.source import Row, Source
from wearline.tables.table import Table
from wearline.tables.workbook import open_workbook

_ROWS_SEARCHED = 100
_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


def read_table(
    data: bytes,
    fields: Sequence[Field] = (),
    options: ReadOptions | None = None,
    *,
    name: str = "the file",
) -> Table:
    """Read CSV or xlsx, and find a column for each field. `name` is for messages.

    Rows keep the file's order, and repeated rows stay: what they mean is the caller's to say.
    """
    options = options or ReadOptions()
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or locked Excel file; save it as CSV or xlsx.")
    if not data.startswith(b"PK\x03\x04"):
        return _read(open_text(data, options, name), fields, options)
    tables, faults = [], []
    for sheet in open_workbook(data, options.sheet, name):
        try:
            tables.append(_read(sheet, fields, options))
        except InputError as fault:
            faults.append(fault)
    most = max((len(table.fields) - len(table.notes) for table in tables), default=0)
    tables = [table for table in tables if len(table.fields) - len(table.notes) == most]
    if len(tables) > 1:
        raise InputError(
            f"{tables[0].name} and {tables[1].name} both hold a table; choose one with --sheet."
        )
    if not tables:
        raise faults[0] if faults else InputError(f"{name} is empty.")
    return tables[0]


def _read(source: Source, fields: Sequence[Field], options: ReadOptions) -> Table:
    filled = (row for row in source.rows if "".join(row[1]).strip())
    searched = islice(filled, _ROWS_SEARCHED + max(options.header_line or 0, 0))
    top = [(line, [cell.strip() for cell in cells]) for line, cells in searched]
    if not top:
        raise InputError(f"{source.name} is empty.")
    header, start = _find_header(top, fields, options, source.name)
    width = len(header) if header else len(top[start][1])
    cells, lines = _sort_into_columns(chain(top[start:], source.rows), header, width, source.name)
    left_out = _drop_units_and_totals(cells, lines) if header else []
    if not lines:
        raise InputError(f"{source.name} has headings but no rows under them.")
    headings = [text or f"column {i + 1}" for i, text in enumerate(header or [""] * width)]
    table = Table(source, options, headings, cells, lines)
    for line, kind in left_out:
        table.note(f"{source.name}, line {line}: this is taken for a row of {kind}, and left out.")
    positions = assign_columns(fields, headings, options.columns, source.name)
    table.fields = {field: table.columns[position] for field, position in positions.items()}
    _join_dates_and_times(table)
    _assign_the_rest(table, fields, has_header=bool(header))
    return table


def _find_header(
    top: list[Row], fields: Sequence[Field], options: ReadOptions, name: str
) -> tuple[list[str], int]:
    """The headings, if any, and the index of the first row of data."""
    rows = [cells for _, cells in top]
    if options.header_line == 0:
        return [], 0
    if options.header_line is not None:
        for index, (line, cells) in enumerate(top):
            if line == options.header_line:
                return cells, index + 1
        raise InputError(f"{name} has no headings on line {options.header_line}.")
    has_values = [any(map(is_value, cells)) for cells in rows]
    counts = [sum(map(bool, cells)) for cells in rows]
    usual = Counter(c for c, values in zip(counts, has_values, strict=True) if values) or {1: 1}
    full = max(usual, key=usual.__getitem__)
    first = next((i for i, c in enumerate(counts) if has_values[i] and c >= full), len(rows))

    def merit(index: int) -> tuple[int, bool, int]:
        named = sum(bool(candidates(field, rows[index], options.columns)) for field in fields)
        return named, not has_values[index], min(counts[index], full)

    # A title may hold a date, and so pass for data: then only known headings can tell.
    above = [i for i in range(len(rows)) if i < first or not has_values[i]]
    eligible = [i for i in above if i < first or merit(i)[0] > merit(first)[0]]
    if not eligible:
        return [], 0
    best = max(eligible, key=lambda i: (merit(i), -i if i > first else i))
    if not merit(best)[0] and 2 * counts[best] < full:
        return [], first
    return rows[best], best + 1


def _sort_into_columns(
    rows: Iterable[Row], header: list[str], width: int, name: str
) -> tuple[list[list[str]], list[int]]:
    flat: list[str] = []
    lines = []
    for line, cells in rows:
        cells = [cell.strip() for cell in cells]
        if not any(cells) or cells == header or (cells[0][:2] == "# " and not any(cells[1:])):
            continue
        if len(cells) != width:
            if any(cells[width:]):
                raise InputError(
                    f"{name}, line {line}: there are {len(cells)} cells for {width} columns; "
                    "a cell that holds the separator needs quotation marks."
                )
            cells = (cells + [""] * width)[:width]
        flat += cells
        lines.append(line)
    return [flat[position::width] for position in range(width)], lines


def _drop_units_and_totals(columns: list[list[str]], lines: list[int]) -> list[tuple[int, str]]:
    """Take out a first row such as `h, mm` and a last one such as `Total, 12`, and say which."""
    found = []
    if len(lines) > 1:
        above_values = [cells[0] for cells in columns if is_value(cells[1])]
        bracketed = all(cells[0][:1] in "([" for cells in columns)
        worded = len(above_values) > 1 and not any(re.search(r"^$|^\W?\d", c) for c in above_values)
        filled = {cells[0] for cells in columns if not is_missing(cells[0])}
        of_time = bool(filled) and filled <= SECONDS_IN.keys() & above_values
        if (bracketed or worded or of_time) and not any(is_value(cells[0]) for cells in columns):
            found.append((0, "units"))
        labels = next(cells for cells in columns if cells[-1])
        if _TOTAL.fullmatch(labels[-1]) and labels.count(labels[-1]) == 1:
            found.append((-1, "totals"))
    for row, _ in found:
        for cells in columns:
            del cells[row]
    return [(lines.pop(row), kind) for row, kind in found]


def _join_dates_and_times(table: Table) -> None:
    """A column of days followed by one of times of day is one moment, whichever was asked for."""
    for day, clock in zip(table.columns, table.columns[1:], strict=False):
        if not (day.holds_dates() and clock.holds_times_of_day()):
            continue
        days = [cell.removesuffix("T00:00:00") for cell in day.cells]
        used = [column for column in (day, clock) if column in table.fields.values()]
        if ":" not in days[0] and len(used) == 1:
            used[0].cells = [f"{d} {c}".strip() for d, c in zip(days, clock.cells, strict=True)]
            table.columns = [c for c in table.columns if c in used or c not in (day, clock)]


def _assign_the_rest(table: Table, fields: Sequence[Field], *, has_header: bool) -> None:
    """Give unnamed fields the unclaimed columns, in order if there are no headings."""
    spare = table.spare_columns
    unnamed = [field for field in fields if field.name not in table]
    needed = [field for field in unnamed if field.required]
    if not needed:
        return
    if not has_header and set(needed) <= set(unnamed[: len(spare)]):
        needed = unnamed[: len(spare)]
    if len(spare) != len(needed) or (has_header and len(needed) > 1):
        headings = listed([column.heading for column in table.columns])
        raise InputError(
            f"{table.name} has no {needed[0].name!r} column among {headings}; "
            f"choose one with {needed[0].flag}."
        )
    for field, column in zip(needed, spare, strict=True):
        table.fields[field.name] = column
        if len(table.columns) > 1:
            table.note(f"{column.heading!r} of {table.name} is taken as the {field.name}.")
