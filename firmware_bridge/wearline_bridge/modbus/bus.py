"""Requests and replies on one port: the adapter around minimalmodbus.

minimalmodbus builds each request, keeps the silence between frames, and checks and unpacks the
reply. Left alone it takes the next bytes on the port for that reply, so it is given a stand-in
port that passes on only the frame that the ledger assigns to the request.
"""

import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress

import minimalmodbus

from wearline_bridge.config import ModbusConfig
from wearline_bridge.modbus.ledger import FUNCTIONS, Ledger, could_answer, marker_for, reply_length
from wearline_bridge.modbus.plan import Request
from wearline_bridge.modbus.registers import BIT_TABLES
from wearline_bridge.port import Port

_BITS_PER_BYTE = 11
_WAIT_S = 0.2


class ModbusError(Exception):
    """A request failed. The message follows the request's description and a colon."""


class NoReplyError(ModbusError):
    """Nothing came back in time, or nothing readable."""


class EchoError(ModbusError):
    """The request itself came back."""


class RefusedError(ModbusError):
    """The device answered that it cannot do this now."""


class IllegalRequestError(RefusedError):
    """The device answered that it has no such function, address or count."""


class _StandInPort:
    """As much of pyserial as minimalmodbus uses."""

    is_open = True
    open = close = None

    def __init__(self, config: ModbusConfig, exchange: Callable[[bytes], bytes]) -> None:
        self.port, self.baudrate = config.port, config.baud
        self._exchange = exchange
        self._reply = b""

    def write(self, request: bytes) -> None:
        self._reply = self._exchange(request)

    def read(self, _size: int) -> bytes:
        return self._reply


class Bus:
    def __init__(
        self, port: Port, config: ModbusConfig, ledger: Ledger, stopping: threading.Event
    ) -> None:
        self._port = port
        self._config = config
        self._ledger = ledger
        self._stopping = stopping

    def read(self, request: Request) -> list[int]:
        """The registers or bits asked for, or ModbusError."""
        self.listen(0)
        while not self._ledger.is_safe(request, time.monotonic()):
            # Whatever the device answers to the marker, it is past the requests before it.
            with suppress(RefusedError):
                self._ask(marker_for(request))
        return self._ask(request)

    def listen(self, wait_s: float) -> None:
        """Take in late replies between requests, and notice a port that has gone."""
        self._ledger.feed(self._port.read(min(wait_s, _WAIT_S)))

    def _ask(self, request: Request) -> list[int]:
        stand_in = _StandInPort(self._config, lambda frame: self._exchange(request, frame))
        instrument = minimalmodbus.Instrument(stand_in, request.device)
        instrument.clear_buffers_before_each_transaction = False
        read = instrument.read_bits if request.table in BIT_TABLES else instrument.read_registers
        try:
            words: list[int] = read(request.address, request.count, FUNCTIONS[request.table])
        except minimalmodbus.IllegalRequestError as error:
            raise IllegalRequestError(_in_our_words(error)) from error
        except minimalmodbus.SlaveReportedException as error:
            raise RefusedError(_in_our_words(error)) from error
        except minimalmodbus.InvalidResponseError as error:
            # Of the frames that the ledger passes, only exception 5 ends up here.
            raise RefusedError("the device reports that it needs more time") from error
        return words

    def _exchange(self, request: Request, frame: bytes) -> bytes:
        on_the_wire_s = (len(frame) + reply_length(request)) * _BITS_PER_BYTE / self._config.baud
        deadline = time.monotonic() + on_the_wire_s + self._config.timeout_s
        self._ledger.enter(request, deadline)
        self._port.write(frame)
        echo = _EchoFilter(frame)
        answer, heard_noise, left_s = None, False, math.inf
        while answer is None and left_s > 0 and not self._stopping.is_set():
            left_s = deadline - time.monotonic()
            chunk = echo.strip(self._port.read(min(left_s, _WAIT_S)))
            replies = self._ledger.feed(chunk)
            answer = next((reply for reply in replies if could_answer(reply, request)), None)
            heard_noise |= bool(chunk) and not replies
        if echo.heard and not self._config.echo:
            raise EchoError("the adapter echoes each request; set `echo = true`")
        if answer:
            return answer
        if heard_noise:
            raise NoReplyError("no valid reply; check `baud`, `framing` and the termination")
        raise NoReplyError("no reply; check the power, wiring, `device`, `baud` and `framing`")


class _EchoFilter:
    """Removes a request from the start of what comes back, in however many pieces."""

    def __init__(self, request: bytes) -> None:
        self._request = request
        self._held: bytes | None = b""
        self.heard = False

    def strip(self, chunk: bytes) -> bytes:
        if self._held is None:
            return chunk
        # A driver that switches on often causes a zero byte, and no request begins with one.
        data = (self._held + chunk).lstrip(b"\0")
        self.heard = data.startswith(self._request)
        if not self.heard and self._request.startswith(data):
            self._held = data
            return b""
        self._held = None
        return data.removeprefix(self._request)


def _in_our_words(error: Exception) -> str:
    return str(error).replace("Slave reported", "the device reports")
