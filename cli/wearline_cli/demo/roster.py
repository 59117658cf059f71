"""When each machine runs, idles, breaks down and is serviced, apart from changes of worn parts."""

import os
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from random import Random
from typing import get_args

from wearline.availability import Calendar, Shift, Span, Timeline
from wearline.availability.calendar import Weekday
from wearline.errors import InputError
from wearline.tables import time_zone
from wearline_cli.demo.catalogue import MachinePlan, Model, Scene
from wearline_server.availability.timelines import time_off

MINUTE, HOUR, DAY = 60, 3600, 86_400
HISTORY = 38 * DAY

_SHIFTS = (("Early", "06:00", "14:00"), ("Late", "14:00", "22:00"), ("Night", "22:00", "06:00"))
_SERVICE_INTERVAL = 15 * DAY
_QUIET_OPENING = Scene("running", -120, 30)


def local_zone() -> str:
    """This computer's time zone, so that the shifts match the viewer's clock; else UTC."""
    name = os.environ.get("TZ") or str(Path("/etc/localtime").resolve())
    name = name.removeprefix(":").rpartition("zoneinfo/")[2]
    try:
        time_zone(name)
    except InputError:
        return "UTC"
    return name


def shift_calendar(opening: float, zone: str) -> Calendar:
    """Three shifts. Sunday is free, unless the demo would then show a plant that stands still."""

    def working(days: tuple[Weekday, ...]) -> Calendar:
        shifts = (Shift(name=name, days=days, start=start, end=end) for name, start, end in _SHIFTS)
        return Calendar(timezone=zone, shifts=tuple(shifts))

    week = get_args(Weekday)
    watched = opening - 10 * HOUR, opening + 16 * HOUR
    return working(week[:6] if working(week[:6]).required(*watched) == [watched] else week)


def roster(plan: MachinePlan, calendar: Calendar, opening: float) -> Iterator[Span]:
    """Spans without gaps, from the start of the history on, for ever."""
    chance = Random(f"roster of {plan.id}")
    for start in count(opening - HISTORY, _SERVICE_INTERVAL):
        end = start + _SERVICE_INTERVAL
        service = start + chance.uniform(0, _SERVICE_INTERVAL - DAY)
        timeline = Timeline(
            [Span("running", start, end), *_pauses(plan.model, start, end, chance)],
            _breakdowns(plan.model, start, end, chance),
            [Span("maintenance", service, service + 2.5 * HOUR, "Routine service")],
            [_span_of(_QUIET_OPENING, opening)],
            [_span_of(scene, opening) for scene in plan.scenes],
            time_off(calendar, start, end),
        )
        yield from timeline.between(start, end).spans


def _span_of(scene: Scene, opening: float) -> Span:
    start, end = (opening + minutes * MINUTE for minutes in (scene.start_min, scene.end_min))
    return Span(scene.state, start, end, scene.cause)


def _pauses(model: Model, start: float, end: float, chance: Random) -> list[Span]:
    """Set-ups, breaks and waits for material: a few each day."""
    pauses, usual = [], 40 * MINUTE
    while (start := start + chance.expovariate(model.idle_share / usual)) < end:
        pauses.append(Span("idle", start, start + usual * chance.lognormvariate(0, 0.5)))
    return pauses


def _breakdowns(model: Model, start: float, end: float, chance: Random) -> list[Span]:
    spans = []
    while (start := start + chance.expovariate(1 / model.mtbf_h) * HOUR) < end:
        cause, usual_h = chance.choice(list(model.repair_h.items()))
        crew_arrives = start + chance.lognormvariate(0, 0.9) * HOUR
        repaired = crew_arrives + usual_h * chance.lognormvariate(0, 0.5) * HOUR
        spans += [
            Span("waiting", start, crew_arrives, cause),
            Span("repair", crew_arrives, repaired, cause),
        ]
        start = repaired
    return spans
