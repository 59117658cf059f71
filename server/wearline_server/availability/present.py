"""What each machine is doing now."""

from collections.abc import Mapping
from typing import NamedTuple

from sqlalchemy import Connection

from wearline.availability import State, Timeline
from wearline_server.availability.plant import load_plant
from wearline_server.availability.tables import latest_states
from wearline_server.availability.timelines import Period, load_layers, nanoseconds
from wearline_server.clock import HOUR, SECOND
from wearline_server.fleet.heartbeats import Agent
from wearline_server.fleet.machines import Machine

_MISSED_REPORTS = 3
_LEAST_PATIENCE, _MOST_PATIENCE = 120 * SECOND, HOUR


class Present(NamedTuple):
    state: State | None = None
    """None is unknown."""
    since: int | None = None
    cause: str = ""
    entered: bool = False
    """A person or a log says so, not a sensor."""


def load_present_states(
    connection: Connection, machines: Mapping[str, Machine], agents: Mapping[str, Agent], now: int
) -> dict[str, Present]:
    """The state of each of these machines. `agents` is from `fleet.heartbeats.load_agents`.

    A crew's entry holds. Otherwise the sensed state does, until the agent goes offline or stops
    reporting it. The machine is then unknown, or `off` if no shift is on.
    """
    moment = Period(now, now + SECOND // 1000)
    silent = Present(None if load_plant(connection).required_h(*moment) else "off")
    states = dict.fromkeys(machines, silent)
    latest = latest_states.select().where(latest_states.c.machine.in_(machines))
    for machine, state, start, end, step in connection.execute(latest).all():
        agent = agents.get(machines[machine].agent or "")
        patience = min(max(_MISSED_REPORTS * step, _LEAST_PATIENCE), _MOST_PATIENCE)
        if now - end <= patience and (agent is None or agent.is_online(now)):
            states[machine] = Present(state, start)
    for machine, layers in load_layers(connection, machines, moment, sensed=False).items():
        for span in Timeline(*layers).spans:
            if span.start <= now / SECOND < span.end:
                states[machine] = Present(span.state, nanoseconds(span.start), span.cause, True)
    return states
