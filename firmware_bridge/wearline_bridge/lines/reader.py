"""Reads lines from an open port, polls a gauge that must be asked, and says what is wrong."""

import logging
import math
import time

from wearline_bridge.config import LinesConfig
from wearline_bridge.lines.decoder import SILENCE_S, CutLineError, LineDecoder
from wearline_bridge.lines.formats import format_for
from wearline_bridge.lines.framing import BadLineError, GarbledLineError, is_garbled
from wearline_bridge.outlet import Outlet
from wearline_bridge.port import Port

WAIT_S = 0.2
SHORTEST_WAIT_S = 0.01
GATHERED_BYTES = 1024
LONGEST_GATHER_S = 0.05
ANSWER_PAUSE_S = 1.0
SILENCE_IS_A_PROBLEM_S = 30.0
BAD_LINES_ARE_A_PROBLEM = 5
UNENDED_BYTES_ARE_A_PROBLEM = 200
_INPUT = "the input"


class LinesReader:
    def __init__(self, config: LinesConfig, outlet: Outlet) -> None:
        self._config = config
        self._health, self._deliver, self._stopping = outlet.health, outlet.deliver, outlet.stopping
        # The format outlives a reconnection, since a board prints its header only once.
        self._format = format_for(config)
        self._bad_in_a_row = 0

    def run(self, port: Port) -> None:
        decoder = LineDecoder(self._format, self._config.checksum, self._reject, time.monotonic())
        try:
            self._read_until_stopped(port, decoder)
            deadline = time.monotonic() + WAIT_S
            while time.monotonic() < deadline and (chunk := port.read(0)):
                self._take(decoder, chunk, time.monotonic())
        finally:
            self._deliver(decoder.close())

    def _read_until_stopped(self, port: Port, decoder: LineDecoder) -> None:
        poll, poll_s = self._config.poll, self._config.poll_s
        opened = last_byte = time.monotonic()
        next_poll = opened + SILENCE_S if poll else math.inf
        while not self._stopping.is_set():
            chunk = port.read(min(WAIT_S, max(next_poll - time.monotonic(), SHORTEST_WAIT_S)))
            now = time.monotonic()
            self._take(decoder, chunk, now)
            if chunk:
                time.sleep(max(min(_gather_s(len(chunk), now - last_byte), next_poll - now), 0))
                last_byte = now
            elif last_byte == opened and now - opened > SILENCE_IS_A_PROBLEM_S:
                self._report_silence()
            answering = decoder.fragment and now - last_byte < ANSWER_PAUSE_S
            if poll and now >= next_poll and not answering:
                decoder.start_line()
                port.write(poll.encode("latin-1"))
                next_poll += poll_s * (1 + (now - next_poll) // poll_s)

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


def _gather_s(size: int, took_s: float) -> float:
    """How long to let bytes gather. A UART hands over a few at a time, and waking up is dear."""
    return min(took_s * GATHERED_BYTES / size, LONGEST_GATHER_S) if size < GATHERED_BYTES else 0.0
