"""Gathers what each subject knows of the machines into their views."""

import math
from collections.abc import Collection

from sqlalchemy import Connection

from wearline.messages import Life
from wearline.tables import natural_order
from wearline_server.alerts.actions import active_alerts_by_machine
from wearline_server.alerts.conditions import LeadTime, counted_down
from wearline_server.alerts.policy import load_lead_times
from wearline_server.clock import to_datetime
from wearline_server.dashboard.condition import CONDITIONS, judge, weakest_parameter
from wearline_server.dashboard.views import ForecastView, LifeLeft, MachineView, ParameterView
from wearline_server.fleet.heartbeats import load_agents
from wearline_server.fleet.machines import Machine, Parameter
from wearline_server.wording import calendar_hours, life_left

_FORECAST_FIELDS = tuple(ForecastView.model_fields)


class Survey:
    """Reads the database once, in a few queries, however many machines there are."""

    def __init__(self, connection: Connection, machines: Collection[Machine], now: int) -> None:
        self._now = now
        self._agents = load_agents(connection, {each.agent for each in machines if each.agent})
        self._lead_times = load_lead_times(connection)
        self.alerts = active_alerts_by_machine(connection)
        self.machines = sorted(map(self._machine_view, machines), key=_machine_urgency)

    def _machine_view(self, machine: Machine) -> MachineView:
        agent = self._agents.get(machine.agent or "")
        online = agent is not None and agent.is_online(self._now)
        lead = self._lead_times.of(machine)
        lives = {
            name: counted_down(life, self._now) if machine.parameters[name].manual else life
            for name, life in machine.lives.items()
        }
        parameters = [
            _parameter_view(parameter, lives.get(name), lead, online)
            for name, parameter in machine.parameters.items()
        ]
        parameters.sort(key=_parameter_urgency)
        return MachineView(
            id=machine.id,
            name=machine.name,
            model=machine.model,
            line=machine.line,
            archived=machine.archived,
            agent=machine.agent,
            online=online if machine.agent else None,
            condition=parameters[0].condition if parameters else "no_forecast",
            weakest=weakest_parameter(lives, {each.name: each.condition for each in parameters}),
            open_alerts=len(self.alerts.get(machine.id, ())),
            parameters=parameters,
        )


def _parameter_view(
    parameter: Parameter, present: Life | None, lead: LeadTime, online: bool
) -> ParameterView:
    stale = present is not None and not parameter.manual and bool(present.fault or not online)
    return ParameterView(
        name=parameter.name,
        unit=parameter.unit,
        upper=parameter.upper,
        lower=parameter.lower,
        manual=parameter.manual,
        last_value=parameter.last_value,
        last_time=None if parameter.last_time is None else to_datetime(parameter.last_time),
        condition=judge(present, lead, stale=stale),
        stale=stale,
        forecast=_forecast_view(parameter.life) if parameter.life else None,
        life_left=_life_left(present) if present else None,
    )


def _forecast_view(life: Life) -> ForecastView:
    fields = {name: getattr(life, name) for name in _FORECAST_FIELDS}
    fields.update(time=to_datetime(life.time), life_started=to_datetime(life.life_started))
    return ForecastView(**fields)


def _life_left(life: Life) -> LifeLeft:
    return LifeLeft(
        words=life_left(life),
        p05_h=calendar_hours(life, life.rul_p05),
        p50_h=calendar_hours(life, life.rul_p50),
        p95_h=calendar_hours(life, life.rul_p95),
    )


def _safe_life_h(parameter: ParameterView | None) -> float:
    left = parameter.life_left if parameter else None
    return math.inf if left is None or left.p05_h is None else left.p05_h


def _parameter_urgency(parameter: ParameterView) -> tuple[int, float]:
    return CONDITIONS.index(parameter.condition), _safe_life_h(parameter)


def _machine_urgency(machine: MachineView) -> tuple[object, ...]:
    rank = CONDITIONS.index(machine.condition)
    return rank, _safe_life_h(machine.leading), natural_order(machine.title)
