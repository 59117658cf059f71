"""A serial port without hardware, for replays, simulated boards and tests."""

import errno
import os
import select
import time
import tty
from pathlib import Path
from typing import Self

from wearline.errors import InputError

DEVICE_PREFIXES = ("/dev/pts/", "/dev/ttys")
"""Where Linux and macOS keep pseudo-terminals."""

_LOOK_EVERY_S = 0.01


class PseudoTerminal:
    """The device's end of a port, which readers open at the symbolic link `path`.

    Closing it is like pulling the plug, and a second one at the same path is like plugging in.
    """

    def __init__(self, path: Path) -> None:
        left_behind = path.is_symlink() and str(path.readlink()).startswith(DEVICE_PREFIXES)
        if os.path.lexists(path) and not left_behind:
            raise InputError(f"{path} exists already; choose another path for the port.")
        self.path = path
        self._device_end, reader_end = os.openpty()
        tty.setraw(reader_end)
        self._target = Path(os.ttyname(reader_end))
        # With the reader's end closed, the device's end reports a hang-up until somebody opens it.
        os.close(reader_end)
        os.set_blocking(self._device_end, False)
        try:
            path.unlink(missing_ok=True)
            path.symlink_to(self._target)
        except OSError as error:
            os.close(self._device_end)
            raise InputError(f"The port {path} cannot be made: {error.strerror}.") from error

    def has_reader(self) -> bool:
        return not self._events(0, 0) & select.POLLHUP

    def wait_for_reader(self, timeout_s: float | None = None) -> bool:
        """Whether a reader has opened the port in time."""
        deadline = _deadline(timeout_s)
        while not self.has_reader():
            if time.monotonic() >= deadline:
                return False
            time.sleep(_LOOK_EVERY_S)
        return True

    def write(self, data: bytes, timeout_s: float | None = None) -> int:
        """Send bytes, waiting while the port's buffer is full, and return how many went in time."""
        deadline = _deadline(timeout_s)
        rest = memoryview(data)
        while rest:
            try:
                rest = rest[os.write(self._device_end, rest) :]
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    break
                if self._events(select.POLLOUT, _LOOK_EVERY_S) & select.POLLHUP:
                    time.sleep(_LOOK_EVERY_S)
        return len(data) - len(rest)

    def read(self, timeout_s: float) -> bytes:
        """What the reader has sent, or nothing if it sends nothing in time."""
        if self.wait_for_reader(timeout_s) and self._events(select.POLLIN, timeout_s):
            try:
                return os.read(self._device_end, 4096)
            except OSError as error:
                if error.errno not in (errno.EIO, errno.EAGAIN):
                    raise
        return b""

    def drain(self, timeout_s: float | None = None) -> bool:
        """Whether the reader took all that was written in time. Closing discards the rest."""
        deadline = _deadline(timeout_s)
        while self._holds_unread_bytes():
            if time.monotonic() >= deadline:
                return False
            time.sleep(_LOOK_EVERY_S)
        return True

    def close(self) -> None:
        if self._device_end < 0:
            return
        if self.path.is_symlink() and self.path.readlink() == self._target:
            self.path.unlink()
        os.close(self._device_end)
        self._device_end = -1

    def _holds_unread_bytes(self) -> bool:
        reader_end = os.open(self._target, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        try:
            # The kernel refills the reader's buffer just after it is emptied, so look twice.
            return bool(select.select([reader_end], [], [], _LOOK_EVERY_S)[0])
        finally:
            os.close(reader_end)

    def _events(self, wanted: int, timeout_s: float) -> int:
        poller = select.poll()
        poller.register(self._device_end, wanted)
        return sum(events for _, events in poller.poll(1000 * timeout_s))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _deadline(timeout_s: float | None) -> float:
    return float("inf") if timeout_s is None else time.monotonic() + timeout_s
