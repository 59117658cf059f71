"""Deletes the working records behind alerts once they are old. The alerts themselves stay."""

from sqlalchemy import exists

from wearline_server.alerts.tables import outbox, sensor_events
from wearline_server.clock import DAY
from wearline_server.database import Database

KEPT_FOR = 180 * DAY


def prune(database: Database, now: int) -> None:
    """A parameter's latest sensor event is kept, since it may be a fault that still stands."""
    own, later = sensor_events.c, sensor_events.alias().c
    superseded = exists().where(
        later.machine == own.machine, later.parameter == own.parameter, later.time > own.time
    )
    settled = outbox.c.state != "waiting"
    with database.writing() as connection:
        connection.execute(sensor_events.delete().where(own.time < now - KEPT_FOR, superseded))
        connection.execute(outbox.delete().where(outbox.c.created < now - KEPT_FOR, settled))
