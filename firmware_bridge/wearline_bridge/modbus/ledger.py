"""Which request a reply answers. No I/O and no clock.

An RTU reply names its device, function and length, but not its address, so a late one looks just
like the answer to the next request of that shape. Devices do answer in order, though: a reply
settles the oldest request that it could answer, and all older ones to that device.
"""

from dataclasses import dataclass, replace

from wearline_bridge.modbus.plan import Request
from wearline_bridge.modbus.registers import BIT_TABLES, Table

FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
LATEST_REPLY_S = 10.0
"""How long after its time-out a request is given up for lost."""

_REFUSAL_FLAG = 0x80
_ENVELOPE = 5
_LONGEST_REPLY = 255


def crc(data: bytes) -> int:
    """CRC-16/MODBUS, which is 0 over a frame that ends with its own."""
    remainder = 0xFFFF
    for byte in data:
        remainder ^= byte
        for _ in range(8):
            remainder = remainder >> 1 ^ (0xA001 if remainder & 1 else 0)
    return remainder


def reply_length(request: Request) -> int:
    in_bits = request.table in BIT_TABLES
    return _ENVELOPE + ((request.count + 7) // 8 if in_bits else 2 * request.count)


def _reply_start(request: Request) -> bytes:
    return bytes([request.device, FUNCTIONS[request.table], reply_length(request) - _ENVELOPE])


def marker_for(request: Request) -> Request:
    """A read at the same address whose reply has another length."""
    just_longer = 9 if request.table in BIT_TABLES else 2
    return replace(request, count=just_longer if request.count < just_longer else 1)


def could_answer(frame: bytes, request: Request) -> bool:
    refusal = bytes([request.device, FUNCTIONS[request.table] | _REFUSAL_FLAG])
    return frame.startswith((_reply_start(request), refusal))


@dataclass(frozen=True)
class _Entry:
    request: Request
    lost_at: float


class Ledger:
    """The requests that have been sent and not answered, oldest first."""

    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._by_shape: dict[bytes, set[Request]] = {}
        self._received = b""

    def is_safe(self, request: Request, now: float) -> bool:
        """Whether no reply that is still owed could be confused with another of this shape."""
        self._entries = [entry for entry in self._entries if entry.lost_at > now]
        shape = _reply_start(request)
        owed = {entry.request for entry in self._entries if _reply_start(entry.request) == shape}
        alike = self._by_shape.setdefault(shape, set())
        alike.add(request)
        return not owed or owed | alike == {request}

    def enter(self, request: Request, deadline: float) -> None:
        self._entries.append(_Entry(request, deadline + LATEST_REPLY_S))
        # A reply that came unasked, or was given up, must not meet this entry later.
        self._received = b""

    def feed(self, chunk: bytes) -> list[bytes]:
        """The owed replies that these bytes complete. Noise between them is skipped."""
        received = self._received + chunk
        replies = []
        start = used = 0
        while start + _ENVELOPE <= len(received):
            if reply := self._settle(received[start : start + _LONGEST_REPLY]):
                replies.append(reply)
                used = start = start + len(reply)
            else:
                start += 1
        self._received = received[used:][-_LONGEST_REPLY:]
        return replies

    def _settle(self, data: bytes) -> bytes | None:
        length = _ENVELOPE if data[1] & _REFUSAL_FLAG else _ENVELOPE + data[2]
        device, entries = data[0], self._entries
        for index, entry in enumerate(entries):
            if entry.request.device == device and could_answer(data, entry.request):
                if len(data) < length or crc(data[:length]):
                    return None
                others = [older for older in entries[:index] if older.request.device != device]
                self._entries = others + entries[index + 1 :]
                return data[:length]
        return None
