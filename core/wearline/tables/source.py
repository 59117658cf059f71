"""A file's rows of text, whatever its format."""

from collections.abc import Iterator
from dataclasses import dataclass

Row = tuple[int, list[str]]
"""A line number and the cells that start on it."""


@dataclass(frozen=True, kw_only=True)
class Source:
    name: str
    rows: Iterator[Row]
    separator: str | None = None
    """None for a workbook. It hints at the decimal mark: decimal commas go with semicolons."""
    code_page_unknown: bool = False
    """Only the ASCII in the cells can be trusted."""
