"""Reads lines from an open port, polls a gauge that must be asked, and says what is wrong."""

import logging
import threading
import time
from collections.abc import Callable

from wearline_bridge.config import LinesConfig
from wearline_bridge.frame import Frame
from wearline_bridge.health import Health
from wearline_bridge.lines.decoder import SILENCE_S, CutLineError, LineDecoder
from wearline_bridge.lines.formats import format_for
from wearline_bridge.lines.framing import BadLineError, GarbledLineError, is_garbled
from wearline_bridge.port import Port

WAIT_S = 0.2
# A UART hands over a few bytes at a time. Letting them gather saves most of the wake-ups.
GATHER_S = 0.01
SMALL_CHUNK = 256
ANSWER_PAUSE_S = 1.0
SILENCE_IS_A_PROBLEM_S = 30.0
BAD_LINES_ARE_A_PROBLEM = 5
UNENDED_BYTES_ARE_A_PROBLEM = 200
_INPUT = "the input"


class LinesReader:
    def __init__(
        self,
        config: LinesConfig,
        health: Health,
        deliver: Callable[[list[Frame]], None],
        stopping: threading.Event,
    ) -> None:
        self._config = config
        self._health = health
        self._deliver = deliver
        self._stopping = stopping
        # The format outlives a reconnection, since a board prints its header only once.
        self._format = format_for(config)
        self._bad_in_a_row = 0

    def run(self, port: Port) -> None:
        opened = last_byte = time.monotonic()
        next_poll = opened + SILENCE_S if self._config.poll else float("inf")
        decoder = LineDecoder(self._format, self._config.checksum, self._reject, opened)
        try:
            while not self._stopping.is_set():
                chunk = port.read(min(WAIT_S, max(next_poll - time.monotonic(), GATHER_S)))
                now = time.monotonic()
                self._take(decoder, chunk, now)
                if chunk:
                    last_byte = now
                elif last_byte == opened and now - opened > SILENCE_IS_A_PROBLEM_S:
                    self._report_silence()
                answering = decoder.fragment and now - last_byte < ANSWER_PAUSE_S
                if self._config.poll and now >= next_poll and not answering:
                    decoder.start_line()
                    port.write(self._config.poll.encode("latin-1"))
                    next_poll += self._config.poll_s * (
                        1 + (now - next_poll) // self._config.poll_s
                    )
                if 0 < len(chunk) < SMALL_CHUNK:
                    time.sleep(GATHER_S)
            deadline = time.monotonic() + WAIT_S
            while time.monotonic() < deadline and (chunk := port.read(0)):
                self._take(decoder, chunk, time.monotonic())
        finally:
            self._deliver(decoder.close())

    def _take(self, decoder: LineDecoder, chunk: bytes, now: float) -> None:
        frames = decoder.feed(chunk, now)
        if frames:
            self._bad_in_a_row = 0
            self._health.resolve(_INPUT)
            self._deliver(frames)
        elif len(decoder.fragment) > UNENDED_BYTES_ARE_A_PROBLEM and is_garbled(decoder.fragment):
            # At a wrong baud rate, a line end may never come.
            self._report_garbage()

    def _reject(self, line: bytes, error: BadLineError) -> None:
        self._health.bad_frames += 1
        level = logging.INFO if isinstance(error, CutLineError) else logging.WARNING
        self._health.note("bad lines", f"dropped {repr(line[:60])[1:]}, which {error}.", level)
        self._bad_in_a_row += 1
        if self._bad_in_a_row < BAD_LINES_ARE_A_PROBLEM:
            return
        if isinstance(error, GarbledLineError):
            self._report_garbage()
        elif self._bad_in_a_row == BAD_LINES_ARE_A_PROBLEM:
            self._health.report(_INPUT, f"no line can be read; the latest {error}.")

    def _report_garbage(self) -> None:
        config = self._config
        self._health.report(
            _INPUT,
            f"only garbage arrives at {config.baud} baud, {config.framing}; try another baud "
            f"rate, or let `wearline probe {config.port}` find it.",
        )

    def _report_silence(self) -> None:
        self._health.report(
            _INPUT,
            f"nothing has arrived since {self._config.port} was opened; check the wiring, and "
            "whether the device needs a `poll` command.",
        )
