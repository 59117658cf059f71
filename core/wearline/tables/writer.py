"""CSV that a spreadsheet shows without running any of it."""

import csv
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import chain
from numbers import Real

# Where the list separator is a semicolon or a tab, those start a cell too, even inside quotes.
_BEFORE_A_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])')


class _Echo:
    def write(self, line: str) -> str:
        return line


def csv_lines(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """Yield CSV line by line, so that an export can be streamed.

    Text that a spreadsheet would take for a formula gets an apostrophe in front. Numbers are
    written in full, dates as ISO 8601, and None, NaN and infinity as empty cells.
    """
    writer = csv.writer(_Echo())
    for row in chain([header], rows):
        yield writer.writerow([_cell(value) for value in row])


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, Real):
        return value
    return value.isoformat() if isinstance(value, date) else _BEFORE_A_FORMULA.sub("'", str(value))
