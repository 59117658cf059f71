"""Stores a change to an alert together with all that follows from it."""

from dataclasses import replace

from sqlalchemy import Connection

from wearline_server.alerts.alert import Alert, to_row
from wearline_server.alerts.life_cycle import Course, Ending, Notice, State
from wearline_server.alerts.published import retained_form
from wearline_server.alerts.routing import queue_notice, withdraw_messages
from wearline_server.alerts.tables import alerts
from wearline_server.mqtt.retained import retain


def with_course(alert: Alert, course: Course, now: int, ending: Ending | None = None) -> Alert:
    alert = replace(alert, course=course)
    if course.state is State.cleared:
        return replace(alert, cleared=now, ending=ending or "recovered")
    return replace(alert, raised=now) if course.is_open and alert.raised is None else alert


def save_change(
    connection: Connection, before: Alert, after: Alert, notice: Notice | None, now: int
) -> None:
    """Nothing happens if somebody else has changed the alert since `before` was read."""
    untouched = (alerts.c.id == before.id) & (alerts.c.revision == before.revision)
    row = to_row(after) | {"revision": before.revision + 1}
    if after.course.state is State.dropped:
        connection.execute(alerts.delete().where(untouched))
        return
    if not before.id:
        inserted = connection.execute(alerts.insert().returning(alerts.c.id), row)
        after = replace(after, id=inserted.scalar_one())
    elif not connection.execute(alerts.update().where(untouched), row).rowcount:
        return
    was, published = retained_form(before), retained_form(after)
    if published != was:
        retain(connection, dict.fromkeys(was, b"") | published)
    if after.course.state is not before.course.state and after.course.state in _SETTLED:
        withdraw_messages(connection, after)
    if notice:
        queue_notice(connection, after, notice, now)


_SETTLED = (State.acknowledged, State.shelved, State.cleared)
"""A message that has not left by then would only send somebody on a needless walk."""
