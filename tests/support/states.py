"""Machine states as agents send them, and as the server then counts them."""

from datetime import UTC, datetime

from tests.support.server import batch
from wearline.messages import StateSpan
from wearline_server.availability.timelines import Period
from wearline_server.availability.totals import load_totals
from wearline_server.clock import HOUR, to_datetime, to_time

MONDAY = to_time(datetime(2024, 3, 4, tzinfo=UTC))


def at(hours):
    return MONDAY + round(hours * HOUR)


def iso(hours):
    return to_datetime(at(hours)).isoformat()


def sensed(*spans, machine="lathe-1"):
    """A batch of (state, start, end), in hours since MONDAY."""
    states = (StateSpan(machine=machine, state=s, start=at(a), end=at(b)) for s, a, b in spans)
    return batch(states=tuple(states))


def totals_of(services, start, end, now, machine="lathe-1"):
    with services.database.reading() as connection:
        found = load_totals(connection, [machine], Period(at(start), at(end)), at(now))
    return found.machines[machine]
