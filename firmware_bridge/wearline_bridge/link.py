"""One thread that owns one port, and opens it again whenever it goes."""

import threading
import time
from collections.abc import Callable
from typing import Protocol

from wearline.messages import LinkStatus
from wearline_bridge.config import LinesConfig, LinkConfig
from wearline_bridge.frame import Frame
from wearline_bridge.health import log
from wearline_bridge.lines.reader import LinesReader
from wearline_bridge.outlet import Outlet
from wearline_bridge.port import Port, PortError

FIRST_RETRY_S = 0.1
LONGEST_RETRY_S = 2.0
# Longer than pyserial takes to give up on connecting to a box.
_STOP_WAIT_S = 10.0
_PORT = "the port"
_PROGRAM = "the link's thread"


class _Reader(Protocol):
    def run(self, port: Port) -> None:
        """Deliver frames until the link is stopped, or raise PortError."""


class Link:
    """Calls `deliver` on its own thread, with the frames of each read, oldest first.

    While `deliver` blocks, the port is not read and the system's buffer fills.
    """

    def __init__(self, config: LinkConfig, deliver: Callable[[list[Frame]], object]) -> None:
        self.config = config
        outlet = Outlet(config, deliver)
        self._health, self._stopping = outlet.health, outlet.stopping
        self._reader = _reader_for(config, outlet)
        self._thread = threading.Thread(target=self._run, name=f"link {config.name}", daemon=True)

    def start(self) -> None:
        """Returns at once. A port that cannot be opened shows in `status`, and is tried again."""
        self._thread.start()

    def stop(self) -> None:
        """Deliver what has been read, and close the port."""
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(_STOP_WAIT_S)

    def status(self) -> LinkStatus:
        return self._health.status()

    def _run(self) -> None:
        retry_s = FIRST_RETRY_S
        while not self._stopping.is_set():
            began = time.monotonic()
            try:
                self._read_port()
            except PortError as error:
                self._health.report(_PORT, str(error))
            except Exception as error:
                # Nobody is there to restart a dead thread.
                log.debug("Link %s failed", self.config.name, exc_info=True)
                self._health.report(_PROGRAM, f"reading failed with {error!r}.")
            if time.monotonic() - began > LONGEST_RETRY_S:
                retry_s = FIRST_RETRY_S
            self._stopping.wait(retry_s)
            retry_s = min(2 * retry_s, LONGEST_RETRY_S)

    def _read_port(self) -> None:
        with Port(self.config) as port:
            self._health.reset(connected=True)
            self._health.resolve(_PORT)
            self._health.note("opening", f"{port.name} is open.")
            try:
                self._reader.run(port)
            finally:
                self._health.reset(connected=False)


def _reader_for(config: LinkConfig, outlet: Outlet) -> _Reader:
    if isinstance(config, LinesConfig):
        return LinesReader(config, outlet)
    from wearline_bridge.modbus.poller import Poller

    return Poller(config, outlet)
