"""The life cycle of one alert: what is seen and what people do go in, states come out."""

from dataclasses import dataclass, replace
from enum import Enum, StrEnum, auto
from typing import Literal

from wearline_server.clock import SECOND

Severity = Literal["warning", "critical"]
Symptoms = frozenset[str]
NONE: Symptoms = frozenset()
WARNING: Symptoms = frozenset({"warning"})
CRITICAL: Symptoms = frozenset({"warning", "critical"})

SETTLING = 300 * SECOND
"""After work on a machine, its agent and sensors get this long to come back."""


class State(StrEnum):
    pending = auto()
    raised = auto()
    escalated = auto()
    acknowledged = auto()
    shelved = auto()
    muted = auto()
    cleared = auto()
    dropped = auto()


class Event(Enum):
    worsened = auto()
    """A symptom that the alert did not have has outlasted its delay."""
    vanished = auto()
    """No symptom is seen at this moment."""
    recovered = auto()
    """None has been seen for the whole clearing delay."""
    ended = auto()
    """The part was replaced, another alert took over, or the thing is no longer watched."""
    unanswered = auto()
    acknowledge = auto()
    shelve = auto()
    shelf_expired = auto()
    work_began = auto()
    work_settled = auto()


S, E = State, Event
_ON_ANY_OPEN_ALERT = {
    E.worsened: S.raised,
    E.ended: S.cleared,
    E.acknowledge: S.acknowledged,
    E.shelve: S.shelved,
}
TRANSITIONS: dict[State, dict[Event, State]] = {
    S.pending: {E.worsened: S.raised, E.vanished: S.dropped, E.ended: S.dropped},
    S.raised: _ON_ANY_OPEN_ALERT
    | {E.recovered: S.cleared, E.work_began: S.muted, E.unanswered: S.escalated},
    S.escalated: _ON_ANY_OPEN_ALERT | {E.recovered: S.cleared, E.work_began: S.muted},
    S.acknowledged: _ON_ANY_OPEN_ALERT | {E.recovered: S.cleared},
    S.muted: _ON_ANY_OPEN_ALERT | {E.recovered: S.cleared, E.work_settled: S.raised},
    # It outlasts a recovery, so that a fault which comes and goes stays quiet until the expiry.
    S.shelved: _ON_ANY_OPEN_ALERT | {E.shelf_expired: S.raised},
    S.cleared: {},
    S.dropped: {},
}
"""An event that a state does not list changes nothing."""

Notice = Literal["raised", "escalated", "cleared"]
Ending = Literal["recovered", "replaced", "superseded", "retired"]


@dataclass(frozen=True, slots=True)
class Finding:
    """One look at a condition. Where nothing can be known, there is no finding."""

    symptoms: Symptoms = NONE
    lingering: Symptoms = NONE
    """Too weak to raise an alert, but too strong to clear one: the hysteresis."""
    raise_after: int = 0
    clear_after: int = 0
    ending: Ending | None = None


@dataclass(frozen=True, slots=True)
class Course:
    """Where one occurrence stands. A fresh one has seen nothing yet."""

    state: State = State.pending
    entered: int = 0
    symptoms: Symptoms = NONE
    gaining_since: int | None = None
    losing_since: int | None = None
    recovering: bool = False
    until: int | None = None
    """When the shelf expires, or the machine has settled after work."""
    untold: bool = False

    @property
    def severity(self) -> Severity:
        return "critical" if self.symptoms >= CRITICAL else "warning"

    @property
    def is_open(self) -> bool:
        return self.state not in (State.pending, State.cleared, State.dropped)


def apply(course: Course, event: Event, now: int) -> Course:
    state = TRANSITIONS[course.state].get(event)
    if state is None:
        return course
    untold = course.untold or event in (Event.worsened, Event.shelf_expired)
    return replace(course, state=state, entered=now, until=None, untold=untold)


def advance(
    course: Course,
    finding: Finding | None,
    now: int,
    *,
    at_work: bool = False,
    escalate_after: int | None = None,
) -> tuple[Course, Notice | None]:
    """The course after one more look, and what people are to be told of it."""
    before = course.state
    if course.state is State.shelved and now >= (course.until or 0):
        course = apply(course, Event.shelf_expired, now)
    if finding is None:
        course = apply(course, Event.vanished, now)
    elif finding.ending:
        course = apply(course, Event.ended, now)
    else:
        course = _lose(_gain(course, finding, now), finding, now)
    course = _mute(course, at_work, now)
    if course.state is State.raised and not course.recovering:
        if course.untold:
            return replace(course, untold=False, entered=now), "raised"
        if escalate_after is not None and now - course.entered >= escalate_after:
            return apply(course, Event.unanswered, now), "escalated"
    return course, "cleared" if course.state is State.cleared is not before else None


def _gain(course: Course, finding: Finding, now: int) -> Course:
    if finding.symptoms <= course.symptoms:
        course = replace(course, gaining_since=None)
        return course if finding.symptoms else apply(course, Event.vanished, now)
    since = _earliest(course.gaining_since, now)
    if now - since < finding.raise_after:
        return replace(course, gaining_since=since)
    course = replace(course, gaining_since=None, symptoms=course.symptoms | finding.symptoms)
    return apply(course, Event.worsened, now)


def _lose(course: Course, finding: Finding, now: int) -> Course:
    kept = course.symptoms & (finding.symptoms | finding.lingering)
    if kept == course.symptoms:
        return replace(course, losing_since=None, recovering=False)
    recovering = not kept and not finding.symptoms
    # The clearing delay counts from the last symptom's going, not from the first one's.
    since = _earliest(course.losing_since if recovering == course.recovering else None, now)
    course = replace(course, losing_since=since, recovering=recovering)
    if now - since < finding.clear_after:
        return course
    if recovering:
        return apply(course, Event.recovered, now)
    return replace(course, symptoms=kept, losing_since=None) if kept else course


def _mute(course: Course, at_work: bool, now: int) -> Course:
    if course.state is not State.muted:
        return apply(course, Event.work_began, now) if at_work else course
    if at_work or course.until is None:
        return replace(course, until=None if at_work else now + SETTLING)
    return apply(course, Event.work_settled, now) if now >= course.until else course


def _earliest(since: int | None, now: int) -> int:
    """A clock that steps back must not stall a delay."""
    return now if since is None else min(since, now)
