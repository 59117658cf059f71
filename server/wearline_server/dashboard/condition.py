"""Judges how urgently a parameter, and so its machine, needs attention."""

from collections.abc import Mapping
from typing import Literal, get_args

from wearline.messages import Life
from wearline.prognosis import Forecast, weakest
from wearline_server.alerts.conditions import LeadTime, life_finding
from wearline_server.wording import calendar_hours

Condition = Literal[
    "exceeded",
    "replace_now",
    "replace_soon",
    "sensor_fault",
    "stale",
    "wearing",
    "learning",
    "stable",
    "no_forecast",
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
"""The most urgent first."""
DUE = CONDITIONS[: CONDITIONS.index("sensor_fault")]
NEED_ATTENTION = CONDITIONS[: CONDITIONS.index("wearing")]


def judge(life: Life | None, lead: LeadTime, *, stale: bool) -> Condition:
    """Bad news holds however old it is, since wear does not heal; good news has to be fresh."""
    if life is None:
        return "no_forecast"
    if life.status == "exceeded":
        return "exceeded"
    if symptoms := life_finding(life, lead).symptoms:
        return "replace_now" if "critical" in symptoms else "replace_soon"
    if life.fault:
        return "sensor_fault"
    if stale:
        return "stale"
    return "wearing" if life.status == "drifting" else life.status


def weakest_parameter(lives: Mapping[str, Life], conditions: Mapping[str, Condition]) -> str | None:
    """The most overdue, or else the one whose safe life ends first in calendar time."""
    for due in DUE:
        if chosen := {name: life for name, life in lives.items() if conditions[name] == due}:
            lives = chosen
            break
    return weakest({name: _in_calendar_time(life) for name, life in lives.items()})


def _in_calendar_time(life: Life) -> Forecast:
    safe_life = calendar_hours(life, life.rul_p05) or life.rul_p05
    return Forecast(status=life.status, rul_p05=safe_life, rul_p50=life.rul_p50)
