"""Judges how urgently a parameter, and so its machine, needs attention."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, get_args

from wearline.messages import Life
from wearline_server.alerts.conditions import LeadTime, counted_down, life_finding
from wearline_server.fleet.machines import Parameter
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


class Assessment(NamedTuple):
    parameter: Parameter
    life: Life | None
    """As it stands now: a forecast from typed readings runs down between two rounds."""
    stale: bool
    condition: Condition
    safe_life_h: float

    @property
    def urgency(self) -> tuple[int, float]:
        """The least is the most urgent."""
        return CONDITIONS.index(self.condition), self.safe_life_h


def assess(parameter: Parameter, lead: LeadTime, now: int, *, stale: bool) -> Assessment:
    life = parameter.life
    if life is None:
        return Assessment(parameter, None, False, "no_forecast", math.inf)
    if parameter.manual:
        life = counted_down(life, now)
    hours = calendar_hours(life, life.rul_p05)
    safe_life_h = math.inf if hours is None else hours
    return Assessment(parameter, life, stale, _judge(life, safe_life_h, lead, stale), safe_life_h)


def deciding(by_urgency: Sequence[Assessment]) -> Assessment:
    """The one that is due; or else, of those with an end in sight, the first by the calendar."""
    first = by_urgency[0]
    if first.condition in DUE:
        return first
    ending = (each for each in by_urgency if each.life and each.life.rul_p50 is not None)
    return min(ending, key=lambda each: each.safe_life_h, default=first)


def _judge(life: Life, safe_life_h: float, lead: LeadTime, stale: bool) -> Condition:
    """Bad news holds however old it is, since wear does not heal; good news has to be fresh."""
    if life.status == "exceeded":
        return "exceeded"
    # Most parts are far from due, and a large fleet has no time to look closely at each.
    far_off = lead.warning_h < safe_life_h < math.inf
    if not far_off and (symptoms := life_finding(life, lead).symptoms):
        return "replace_now" if "critical" in symptoms else "replace_soon"
    if life.fault:
        return "sensor_fault"
    if stale:
        return "stale"
    return "wearing" if life.status == "drifting" else life.status
