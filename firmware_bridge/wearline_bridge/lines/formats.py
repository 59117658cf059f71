"""A line's text to its fields. A format raises BadLineError for a line that does not fit."""

import re
from collections.abc import Callable, Iterator, Sequence

import msgspec

from wearline_bridge.config import LinesConfig
from wearline_bridge.lines.fields import Fields, parse_number
from wearline_bridge.lines.framing import BadLineError

Format = Callable[[str], Fields]

# A name may have several words only after a separator: in `a: 1 mm b: 2`, mm is a's unit.
_WORD = r"[^\W\d][\w.-]{0,99}+"
_UNIT = r"(?:\ ?[(\[][^()\[\]=:,;]{1,20}+[)\]])?"
_NAME = re.compile(
    rf"(?:(?:^[>$]?|[,;\t|])\ {{0,40}}+({_WORD}(?:\ [\w.-]++){{0,5}}+)|\ ({_WORD})){_UNIT}\ *+[=:]"
)
_SEPARATORS = (";", "\t", ",", " ")
_DEEPEST_JSON = 8
_JSON = msgspec.json.Decoder(float_hook=str)


def format_for(config: LinesConfig) -> Format:
    if config.pattern is not None:
        return PatternFormat(config.pattern)
    if config.columns or config.header:
        return ColumnFormat(config.columns, follow_header=config.header)
    return named_fields


def is_json(text: str) -> bool:
    return text.lstrip().startswith("{")


def named_fields(text: str) -> Fields:
    """A JSON object, or pairs such as `a=1,b=2`, `a:1 b:2` and `Oil temp: 21.5 C`."""
    if is_json(text):
        try:
            return list(_flatten(_JSON.decode(text), ()))
        except (msgspec.DecodeError, RecursionError):
            raise BadLineError("is not valid JSON") from None
    parts = _NAME.split(text)
    if len(parts) == 1:
        raise BadLineError("has no name=value; for bare numbers, set `columns`")
    return [
        (phrase or word, value.rstrip(",;|\t "))
        for phrase, word, value in zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    ]


def _flatten(node: object, path: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    if len(path) > _DEEPEST_JSON:
        raise BadLineError("is nested too deeply")
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _flatten(child, (*path, str(key)))
    else:
        yield ".".join(path), node if isinstance(node, str) else msgspec.json.encode(node).decode()


def split_cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        return text.split()
    return [cell.strip().strip('"') for cell in text.split(separator)]


def separator_of(text: str) -> str:
    """The strongest separator in the text: beside a semicolon or tab, a comma is a decimal mark."""
    return next((separator for separator in _SEPARATORS if separator in text), " ")


class ColumnFormat:
    """Values by position, under configured names or those of the device's header line."""

    def __init__(self, columns: Sequence[str], *, follow_header: bool) -> None:
        self._columns = list(columns)
        self._follow_header = follow_header
        self._proposed: list[str] = []
        self._separator = " "

    def __call__(self, text: str) -> Fields:
        # Once `21,5;900` has been read, the broken line `21,5` must not pass for two columns.
        separator = min(separator_of(text), self._separator, key=_SEPARATORS.index)
        cells = split_cells(text, separator)
        if self._is_header(cells):
            self._proposed = cells if self._follow_header else []
            return []
        columns = self._proposed if _fit(cells, self._proposed) else self._columns
        if not columns:
            raise BadLineError("came before any header; set `columns` for when it is missed")
        if len(columns) == 1:
            cells = [text.strip()]
        if not _fit(cells, columns):
            raise BadLineError(f"does not have the {len(columns)} columns expected")
        if not any(parse_number(cell) is not None for cell in cells) and len(columns) > 1:
            return self._without_numbers(columns, cells)
        self._columns, self._proposed, self._separator = columns, [], separator
        return [(name, cell) for name, cell in zip(columns, cells, strict=False) if name]

    def _without_numbers(self, columns: list[str], cells: list[str]) -> Fields:
        return [(name, cell) for name, cell in zip(columns, cells, strict=False) if name]

    def _is_header(self, cells: list[str]) -> bool:
        return cells == self._columns or (
            self._follow_header and not self._columns and all(c[:1].isalpha() for c in cells)
        )


def _fit(cells: list[str], columns: list[str]) -> bool:
    """Many sketches print a separator after the last value too."""
    return bool(columns) and len(cells) >= len(columns) and cells[len(columns) :] in ([], [""])


class PatternFormat:
    """The named groups of a regular expression."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __call__(self, text: str) -> Fields:
        found = self._pattern.search(text)
        if found is None:
            raise BadLineError("does not match `pattern`")
        return [(name, text) for name, text in found.groupdict().items() if text is not None]
