"""Finds past alerts in an agent's record, by the same life cycle as present ones."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import attrgetter
from typing import NamedTuple

from wearline.messages import SensorEvent
from wearline_server.alerts import conditions, reports
from wearline_server.alerts.alert import Report
from wearline_server.alerts.life_cycle import Course, Ending, Finding, State, advance
from wearline_server.clock import SECOND
from wearline_server.fleet.machines import Machine, Parameter
from wearline_server.telemetry.store import PastForecast

_JUST_NOW = 30 * SECOND
"""The live alert of a fault that ended so lately may be about to be stored."""


class Sighting(NamedTuple):
    """A finding that holds from its time until the next one."""

    time: int
    finding: Finding
    report: Report | None = None


@dataclass
class Episode:
    began: int
    report: Report
    course: Course
    ended: int | None = None
    ending: Ending = "recovered"


def limit_sightings(
    machine: Machine, parameter: Parameter, forecasts: Iterable[PastForecast]
) -> Iterator[Sighting]:
    life_started = None
    for past in forecasts:
        if life_started is not None and past.life_started > life_started:
            yield Sighting(past.time, Finding(ending="replaced"))
        life_started, exceeded = past.life_started, past.status == "exceeded"
        near = conditions.in_deadband(past.level, parameter.upper, parameter.lower)
        report = reports.limit_report(machine, parameter, past.level) if exceeded else None
        yield Sighting(past.time, conditions.limit_finding(exceeded=exceeded, near=near), report)


def sensor_sightings(machine: Machine, events: Iterable[SensorEvent]) -> Iterator[Sighting]:
    faults: dict[str, str] = {}
    for time, together in groupby(events, attrgetter("time")):
        for event in together:
            faults.pop(event.parameter, None)
            if event.fault and event.parameter in machine.parameters:
                faults[event.parameter] = event.fault
        report = reports.sensor_report(machine, faults) if faults else None
        yield Sighting(time, conditions.sensor_finding(faults), report)


def find_episodes(sightings: Iterable[Sighting], now: int) -> list[Episode]:
    """Oldest first. The last one has no end if it lasts, or has only just stopped."""
    episodes: list[Episode] = []
    present: Episode | None = None
    for (time, finding, report), following in pairwise([*sightings, Sighting(now, Finding())]):
        if present is None and report:
            present = Episode(time, report, Course())
        if present is None:
            continue
        if report and len(report.parameters) > len(present.report.parameters):
            present.report = report
        present.ended = None if finding.symptoms else present.ended or time
        present.ending = finding.ending or "recovered"
        for moment in (time, max(time, following.time)):
            present.course, _ = advance(present.course, finding, moment)
        if present.course.state is State.cleared:
            episodes.append(present)
        if present.course.state in (State.cleared, State.dropped):
            present = None
    if present and present.ended and now - present.ended < _JUST_NOW:
        present.ended = None
    return [*episodes, present] if present else episodes
