"""One occurrence of an alert, and how it is kept."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import msgspec
from sqlalchemy import Connection, Row, Select

from wearline_server.alerts.conditions import Kind
from wearline_server.alerts.life_cycle import Course, Ending
from wearline_server.alerts.tables import alerts

_ENDINGS = {
    "recovered": "Back to normal",
    "replaced": "The part was replaced",
    "superseded": "The limit was passed",
    "retired": "No longer watched",
}


class Key(NamedTuple):
    """What an alert is about. At most one alert of a key is open."""

    kind: Kind
    subject: str
    """A machine; for `offline` an agent, or nothing where the server has lost the broker."""
    part: str = ""
    """The parameter of a `limit` or `life` alert."""


@dataclass(frozen=True, slots=True)
class Report:
    """What an alert says, as of the last time that its symptoms were seen."""

    title: str
    detail: str
    agent: str | None
    machines: tuple[str, ...]
    lines: tuple[str, ...]
    parameters: tuple[str, ...] = ()
    safe_life_h: float | None = None
    act_by: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Alert:
    id: int = 0
    """Nought until it is stored."""
    revision: int = 0
    kind: Kind
    subject: str
    part: str
    course: Course = field(default_factory=Course)
    report: Report
    began: int
    observed: int
    """From `began` to here, this alert accounts for whatever the agent's record shows."""
    raised: int | None = None
    cleared: int | None = None
    ending: Ending | None = None
    from_backlog: bool = False
    """It was over by the time that the server learned of it."""
    answered: int | None = None
    answered_by: str | None = None
    note: str = ""

    @property
    def key(self) -> Key:
        return Key(self.kind, self.subject, self.part)

    @property
    def outcome(self) -> str:
        return _ENDINGS[self.ending] if self.ending else ""


def select_alerts(connection: Connection, query: Select[Any]) -> list[Alert]:
    return [_from_row(row) for row in connection.execute(query)]


def uncleared_alerts(connection: Connection) -> list[Alert]:
    """Those that are open, and those still pending."""
    return select_alerts(connection, alerts.select().where(alerts.c.cleared.is_(None)))


def _from_row(row: Row[Any]) -> Alert:
    # SQLAlchemy names columns with a subclass of str, which msgspec refuses.
    return msgspec.convert({str(name): value for name, value in row._asdict().items()}, Alert)


def to_row(alert: Alert) -> dict[str, Any]:
    names = (each.name for each in fields(alert) if each.name != "id")
    return {name: msgspec.to_builtins(getattr(alert, name), order="sorted") for name in names}
