"""A serial device or pyserial URL, with errors that say what to do."""

import errno
import os
import select
import socket
import termios
from contextlib import suppress
from pathlib import Path
from typing import Self

import serial
from serial.urlhandler import protocol_socket

from wearline.errors import WearlineError
from wearline_bridge.config import PortConfig
from wearline_bridge.pseudo_terminal import DEVICE_PREFIXES

_CHUNK = 65_536
_WRITE_TIMEOUT_S = 2.0
_QUEUE_WAIT_S = 0.02
# pyserial lets termios.error through, and its URL handlers raise the last three on a bad URL.
_FAILURES = (OSError, termios.error, ValueError, TypeError, KeyError)


class PortError(WearlineError):
    """The port cannot be opened, or has gone."""


class _DeviceSerial(serial.Serial):
    """Keeps what was written to a pseudo-terminal before it was opened, which pyserial would flush.

    A real adapter is still flushed: its buffer may hold the start of a long-gone line.
    """

    def _reset_input_buffer(self) -> None:
        # Judged by the open port, since a link may appear at the path just before it is opened.
        if self.fd is not None and not os.ttyname(self.fd).startswith(DEVICE_PREFIXES):
            termios.tcflush(self.fd, termios.TCIFLUSH)


class _SocketSerial(protocol_socket.Serial):
    """Keeps what a box sends on connecting, and notices a box that has lost power."""

    def reset_input_buffer(self) -> None:
        pass

    def open(self) -> None:
        super().open()
        with socket.socket(fileno=os.dup(self.fileno())) as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for option, value in ("TCP_KEEPIDLE", 30), ("TCP_KEEPINTVL", 10), ("TCP_KEEPCNT", 3):
                if hasattr(socket, option):
                    connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)


class Port:
    """An open port, locked against other programs that lock theirs."""

    def __init__(self, config: PortConfig) -> None:
        self.name = config.port
        try:
            self._serial = _unopened(config.port)
            # Devices and sockets can be waited on; rfc2217:// and loop:// read from a queue.
            self._selectable = isinstance(self._serial, serial.Serial | _SocketSerial)
            self._serial.timeout = 0 if self._selectable else _QUEUE_WAIT_S
            self._serial.write_timeout = _WRITE_TIMEOUT_S if self._selectable else None
            self._set_line(config.baud, config.framing)
            self._serial.open()
        except _FAILURES as error:
            raise PortError(_why_not_open(self.name, error)) from error

    def read(self, wait_s: float) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing after about `wait_s`."""
        try:
            if not self._selectable:
                return self._serial.read(self._serial.in_waiting or int(wait_s > 0))
            ready, _, _ = select.select([self._serial], [], [], max(wait_s, 0))
            return self._serial.read(_CHUNK) if ready else b""
        except _FAILURES as error:
            raise self._gone(error) from error

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except _FAILURES as error:
            raise self._gone(error) from error

    def retune(self, baud: int, framing: str) -> None:
        """Change the settings without closing the port, which would reset many boards."""
        try:
            self._set_line(baud, framing)
        except _FAILURES as error:
            raise PortError(f"{self.name} cannot be set to {baud} baud, {framing}.") from error

    def _set_line(self, baud: int, framing: str) -> None:
        self._serial.baudrate = baud
        # A pseudo-terminal has no framing, and Linux refuses to set one.
        if not os.path.realpath(self.name).startswith(DEVICE_PREFIXES):
            self._serial.bytesize = int(framing[0])
            self._serial.parity = framing[1]
            self._serial.stopbits = int(framing[2])

    def _gone(self, error: Exception) -> PortError:
        return PortError(
            f"{self.name} was unplugged, closed or taken by another program ({error})."
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(*_FAILURES):
            self._serial.close()


def _unopened(name: str) -> serial.Serial | _SocketSerial:
    port: serial.Serial | _SocketSerial
    if name.startswith("socket://"):
        port = _SocketSerial()
    elif "://" not in name:
        port = _DeviceSerial(exclusive=True)
    else:
        return serial.serial_for_url(name, do_not_open=True, exclusive=True)
    port.port = name
    return port


def _why_not_open(name: str, error: Exception) -> str:
    code = getattr(error, "errno", None)
    if code == errno.ENOENT:
        present = ", ".join(present_ports())
        others = f"the serial ports here are {present}" if present else "no serial port is present"
        return f"{name} does not exist; {others}."
    if code in (errno.EBUSY, errno.EAGAIN):
        return f"{name} is busy; stop the agent, serial monitor or ModemManager that holds it."
    if code in (errno.EACCES, errno.EPERM):
        return (
            f"{name} is not permitted to this user; join its group, usually with "
            "`sudo usermod -aG dialout $USER`, and log in again."
        )
    if "://" in name and isinstance(error.__context__, TypeError | KeyError):
        return f"{name} is not a complete URL; write it as in socket://HOST:PORT."
    if "://" not in name and isinstance(error.__context__, termios.error):
        return f"{name} is not a serial port; `wearline probe` lists them."
    return f"{name} cannot be opened ({error.__context__ or error})."


def present_ports() -> dict[str, str]:
    """Each serial port's description, under the name that survives replugging if it has one."""
    from serial.tools.list_ports import comports

    stable = {str(link.resolve()): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    return {stable.get(port.device, port.device): port.description for port in sorted(comports())}
