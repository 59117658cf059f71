"""What a protocol's reader needs of its link."""

import threading
from collections.abc import Callable

from wearline_bridge.config import PortConfig
from wearline_bridge.frame import Frame
from wearline_bridge.health import Health


class Outlet:
    """Takes a reader's frames and problems, and tells it when to stop."""

    def __init__(self, config: PortConfig, consumer: Callable[[list[Frame]], object]) -> None:
        self.health = Health(config)
        self.stopping = threading.Event()
        self._consumer = consumer

    def deliver(self, frames: list[Frame]) -> None:
        if frames:
            self.health.readings += sum(len(frame.values) for frame in frames)
            self._consumer(frames)
