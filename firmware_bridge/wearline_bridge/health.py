"""A link's counters and present problems, logged without repetition."""

import logging
import time

from wearline.messages import LinkStatus
from wearline_bridge.config import PortConfig

log = logging.getLogger("wearline.bridge")

REPEAT_AFTER_S = 600.0
LINES_PER_SUBJECT = 3
LONGEST_PROBLEM = 500


class Health:
    """The link's thread writes, and any thread may call `status`.

    A problem has a subject, such as the port or one Modbus device. Each subject gets a few log
    lines in ten minutes, so a loose plug cannot fill the disk.
    """

    def __init__(self, config: PortConfig) -> None:
        self._config = config
        self._problems: dict[str, str] = {}
        self._announced: dict[str, str] = {}
        self._logged: dict[str, dict[str, float]] = {}
        self.connected = False
        self.readings = 0
        self.bad_frames = 0

    def note(self, subject: str, sentence: str, level: int = logging.INFO) -> bool:
        """Log the sentence unless it, or too much on its subject, was said lately."""
        now = time.monotonic()
        logged = self._logged.get(subject, {})
        recent = {said: at for said, at in logged.items() if now - at < REPEAT_AFTER_S}
        if sentence in recent or len(recent) >= LINES_PER_SUBJECT:
            return False
        self._logged[subject] = recent | {sentence: now}
        log.log(level, "Link %s: %s", self._config.name, sentence)
        return True

    def report(self, subject: str, problem: str) -> None:
        self._problems = self._problems | {subject: problem}
        if self._announced.get(subject) != problem and self.note(subject, problem, logging.WARNING):
            self._announced[subject] = problem

    def resolve(self, subject: str) -> None:
        if subject in self._problems:
            self._problems = {key: text for key, text in self._problems.items() if key != subject}
        if self._announced.pop(subject, None):
            log.info("Link %s: %s is all right again.", self._config.name, subject)

    def reset(self, *, connected: bool) -> None:
        """The port was opened or closed, which ends every earlier problem."""
        self._problems = {}
        self.connected = connected

    def status(self) -> LinkStatus:
        return LinkStatus(
            name=self._config.name,
            port=self._config.port,
            connected=self.connected,
            readings=self.readings,
            bad_frames=self.bad_frames,
            problem=" ".join(self._problems.values())[:LONGEST_PROBLEM] or None,
        )
