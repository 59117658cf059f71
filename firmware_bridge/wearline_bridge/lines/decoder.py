"""Bytes in, frames out, for one opening of a port. No I/O and no clock."""

import math
from collections.abc import Callable

from wearline_bridge.config import Checksum
from wearline_bridge.frame import Frame
from wearline_bridge.lines.fields import to_frame
from wearline_bridge.lines.first_line import FirstLine
from wearline_bridge.lines.formats import Format, is_json, named_fields
from wearline_bridge.lines.framing import BadLineError, LineSplitter, checksum_of, line_text

SILENCE_S = 0.25
"""A device that is silent for this long is unlikely to be in the middle of a name."""


class CutLineError(BadLineError):
    """A line may lack its start or its end."""


_MAYBE_A_TAIL = "may have begun before the port was opened"


class LineDecoder:
    """Every line that is dropped goes to `reject`, with the reason."""

    def __init__(
        self,
        line_format: Format,
        checksum: Checksum,
        reject: Callable[[bytes, BadLineError], object],
        opened: float,
    ) -> None:
        self._format = line_format
        self._checksum = checksum
        self._reject = reject
        self._opened = opened
        self._splitter = LineSplitter()
        self._at_first_line = True
        self._after_silence = False
        self._first: FirstLine | None = None
        self._first_bytes = b""

    @property
    def fragment(self) -> bytes:
        """The start of a line whose end has not come."""
        return self._splitter.fragment

    def feed(self, chunk: bytes, now: float) -> list[Frame]:
        """The frames that are ready. An empty chunk lets time pass."""
        if self._at_first_line and not self.fragment:
            self._after_silence = now - self._opened >= SILENCE_S
        frames: list[Frame] = []
        for line in self._splitter.split(chunk):
            if line and not line.isspace():
                try:
                    self._read(line, now, frames)
                except BadLineError as error:
                    self._reject(line, error)
            self._at_first_line = False
        if self._first and self._first.is_decided(now):
            frames += self._release()
        return frames + self._sure_fields(now)

    def start_line(self) -> None:
        """The next byte is known to begin a line."""
        if self.fragment.strip():
            self._reject(self.fragment, CutLineError("never ended"))
        self._splitter = LineSplitter()
        self._at_first_line = False

    def close(self) -> list[Frame]:
        self.start_line()
        return self._sure_fields(math.inf) + self._release()

    def _read(self, line: bytes, now: float, frames: list[Frame]) -> None:
        text = line_text(line, self._checksum)
        fields = self._format(text)
        if not fields:
            return
        frame = to_frame(fields, now)
        if self._at_first_line and not self._proves_itself(line, text):
            if self._format is not named_fields:
                raise CutLineError(_MAYBE_A_TAIL)
            names = [name for name, _ in fields]
            self._first = FirstLine(frame, names, after_silence=self._after_silence)
            self._first_bytes = line
        elif self._first:
            self._first.add(frame, [name for name, _ in fields])
            if self._first.is_decided(now):
                frames += self._release()
        else:
            frames.append(frame)

    def _proves_itself(self, line: bytes, text: str) -> bool:
        # One tail in 256 would pass an XOR checksum.
        has_crc = self._checksum != "none" and checksum_of(line) == "crc16"
        return has_crc or (self._format is named_fields and is_json(text))

    def _sure_fields(self, now: float) -> list[Frame]:
        return self._first.take_sure_fields(now) if self._first else []

    def _release(self) -> list[Frame]:
        first, self._first = self._first, None
        if first is None:
            return []
        if first.is_whole():
            return first.held
        self._reject(self._first_bytes, CutLineError(_MAYBE_A_TAIL))
        return first.held[1:]
