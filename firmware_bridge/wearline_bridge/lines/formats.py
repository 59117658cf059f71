"""A line's text to its fields. A format raises BadLineError for a line that does not fit."""

import re
from collections.abc import Callable, Iterator, Sequence

import msgspec

from wearline_bridge.config import LinesConfig
from wearline_bridge.lines.fields import Fields, is_reading
from wearline_bridge.lines.framing import BadLineError

Format = Callable[[str], Fields]

# A name may have several words only after a separator: in `a: 1 mm b: 2`, mm is a's unit.
_WORD = r"[^\W\d][\w.-]{0,99}+"
_UNIT = r"\ ?[(\[][^()\[\]=:,;]{1,20}+[)\]]"
_TRAILING_UNIT = re.compile(f"{_UNIT}$")
_PHRASE = rf"{_WORD}(?:\ [\w.-]++){{0,5}}+"
_NAME = re.compile(rf"(?:(?:^[>$]?|[,;\t|]) *+({_PHRASE})| ({_WORD}))(?:{_UNIT})? *+[=:]")
_SEPARATORS = (";", "\t", ",", " ")
_LONGEST_JSON_PATH = 200
# Boards print these bare, which JSON does not allow.
_BARE_FAULT = re.compile(r"(?<=[:,\[]) *+(-?(?:nan|inf|infinity|ovf))(?= *+[,}\]])", re.IGNORECASE)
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
    if text.startswith("#"):
        return []
    if is_json(text):
        try:
            return list(_flatten(_JSON.decode(_BARE_FAULT.sub(r'"\1"', text)), ""))
        except (msgspec.DecodeError, RecursionError):
            raise BadLineError("is not valid JSON") from None
    parts = _NAME.split(text)
    if len(parts) == 1:
        raise BadLineError("has no name=value; for bare numbers, set `columns`")
    return [
        (phrase or word, value.rstrip(",;|\t "))
        for phrase, word, value in zip(parts[1::3], parts[2::3], parts[3::3], strict=True)
    ]


def _flatten(node: object, prefix: str) -> Iterator[tuple[str, str]]:
    if len(prefix) > _LONGEST_JSON_PATH:
        raise BadLineError("has too long a name")
    if isinstance(node, dict | list):
        for key, child in node.items() if isinstance(node, dict) else enumerate(node):
            yield from _flatten(child, f"{prefix}{key}.")
    else:
        yield prefix[:-1], node if isinstance(node, str) else msgspec.json.encode(node).decode()


def separator_of(text: str) -> str:
    """The strongest separator in the text: beside a semicolon or tab, a comma is a decimal mark."""
    return next((separator for separator in _SEPARATORS if separator in text), " ")


def split_cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        return text.split()
    return [cell.strip().strip('"') for cell in text.split(separator)]


def header_names(text: str) -> list[str]:
    """The names in a line that could be a header, without their units. Otherwise none."""
    cells = split_cells(text.lstrip("# ").rstrip(",; \t"), separator_of(text))
    if all(cell[:1].isalpha() and not is_reading(cell) for cell in cells):
        return [_TRAILING_UNIT.sub("", cell) for cell in cells]
    return []


class ColumnFormat:
    """Values by position, under configured names or those of the device's header line."""

    def __init__(self, columns: Sequence[str], *, follow_header: bool) -> None:
        self._columns = list(columns)
        self._follow_header = follow_header
        self._headers: dict[str, list[str]] = {}
        self._separator = " "

    def __call__(self, text: str) -> Fields:
        separator = separator_of(text)
        if self._is_header(text, separator) or text.startswith("#"):
            return []
        cells = split_cells(text, separator)
        # A header counts only once values of its shape follow, which a greeting rarely has.
        header = self._headers.get(separator, [])
        columns = header if _fits(cells, header) else self._columns
        if not columns:
            raise BadLineError("came before any header; set `columns` for when that is missed")
        if len(columns) == 1:
            cells = [text]
        else:
            self._check(cells, columns, separator)
        self._columns, self._headers = columns, {}
        return [(name, cell) for name, cell in zip(columns, cells, strict=False) if name]

    def _is_header(self, text: str, separator: str) -> bool:
        names = header_names(text)
        if not names or not self._follow_header:
            return names == self._columns != []
        # Among values, a line of words of the same shape may be a message instead.
        if len(names) == len(self._columns) and set(names).isdisjoint(self._columns):
            return False
        self._headers[separator] = names
        return True

    def _check(self, cells: list[str], columns: list[str], separator: str) -> None:
        if not _fits(cells, columns):
            raise BadLineError(f"does not have the {len(columns)} columns expected")
        # `Found 2` is a message, though it has two columns.
        if not (all if separator == " " else any)(map(is_reading, cells)):
            raise BadLineError("has words where numbers belong")
        # After `21,5;900`, the broken line `21,5` must not pass for two columns.
        before, self._separator = self._separator, separator
        if _SEPARATORS.index(separator) > _SEPARATORS.index(before):
            raise BadLineError(f"lacks the separator {before!r} of the line before")


def _fits(cells: list[str], columns: list[str]) -> bool:
    """Many sketches print a separator after the last value too."""
    return 0 < len(columns) <= len(cells) and cells[len(columns) :] in ([], [""])


class PatternFormat:
    """The named groups of a regular expression."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __call__(self, text: str) -> Fields:
        found = self._pattern.search(text)
        if found is None:
            raise BadLineError("does not match `pattern`")
        return [(name, text) for name, text in found.groupdict().items() if text is not None]
