import csv
import io
from datetime import UTC, datetime

import numpy as np
import pytest

from wearline.tables import csv_lines


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize(
    "text", ["=1+1", "+1", "-1+1", "@SUM(A1)", " =1", "\t=1", "\r=1", "a;=1", 'a;"=1"', "a,=1"]
)
def test_no_cell_starts_a_formula_whatever_separator_the_spreadsheet_expects(text, separator):
    written = io.StringIO("".join(csv_lines([text, "n"], [[1, text]])), newline="")
    cells = [cell.strip() for row in csv.reader(written, delimiter=separator) for cell in row]
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells)


def test_numbers_dates_and_plain_text_are_left_as_they_are():
    row = [-1.5, np.float64(0.1), -3, None, np.nan, datetime(2024, 1, 1, tzinfo=UTC), 'a-1, "b"']
    assert list(csv_lines(["h"], [row]))[1] == (
        '-1.5,0.1,-3,,,2024-01-01T00:00:00+00:00,"a-1, ""b"""\r\n'
    )
