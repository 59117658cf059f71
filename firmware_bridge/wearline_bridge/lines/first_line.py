"""Whether the first line after opening a port is whole, judged by the lines that follow it."""

from collections.abc import Callable

from wearline_bridge.frame import Frame

HOLD_S = 3.0
MOST_HELD = 1000


class FirstLine:
    """Holds a line of names and values back, and those behind it to keep their order.

    A cut can only change the first name: `oil_temp=50` becomes `temp=50`. So the line is whole
    if its first name begins two later lines, between which the device has gone once through all
    that it prints, and no other name ends the same way.
    """

    def __init__(self, frame: Frame, names: list[str], *, after_silence: bool) -> None:
        self.held = [frame]
        self._names = names
        self._after_silence = after_silence
        self._same_starts = 0
        self._same_fields = False
        self._could_be_tail = False

    def add(self, frame: Frame, names: list[str]) -> None:
        self.held.append(frame)
        first = self._names[0]
        self._same_starts += names[0] == first
        self._same_fields |= len(names) > 1 and names == self._names
        self._could_be_tail |= any(
            name.endswith(first) for name in (names[1:] if names[0] == first else names)
        )

    def is_decided(self, now: float) -> bool:
        if self._could_be_tail or self._same_starts >= 2 or len(self.held) >= MOST_HELD:
            return True
        # A lone line delays nothing else, so it can wait for a slow device's next one.
        return not self._is_alone() and self._is_overdue(now)

    def take_sure_fields(self, now: float) -> list[Frame]:
        """All but the first field of a lone line, since the next line may never come."""
        if not (self._is_alone() and self._is_overdue(now)):
            return []
        first, line = self._names[0], self.held[0]
        self.held[0] = _only(line, lambda name: name == first)
        rest = _only(line, lambda name: name != first)
        return [rest] if rest.values or rest.faults or rest.words else []

    def is_whole(self) -> bool:
        evidence = self._same_starts >= 2 or self._same_fields or self._after_silence
        return evidence and not self._could_be_tail

    def _is_alone(self) -> bool:
        return len(self.held) == 1 and not self._after_silence

    def _is_overdue(self, now: float) -> bool:
        return now - self.held[0].monotonic >= HOLD_S


def _only(frame: Frame, wanted: Callable[[str], bool]) -> Frame:
    return Frame(
        frame.monotonic,
        {name: value for name, value in frame.values.items() if wanted(name)},
        {name: fault for name, fault in frame.faults.items() if wanted(name)},
        {name: word for name, word in frame.words.items() if wanted(name)},
    )
