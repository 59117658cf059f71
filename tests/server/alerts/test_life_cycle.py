from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from wearline_server.alerts.life_cycle import (
    CRITICAL,
    NONE,
    SETTLING,
    TRANSITIONS,
    WARNING,
    Course,
    Event,
    Finding,
    State,
    advance,
    apply,
)

CALM = Finding(clear_after=100)
WEAK = Finding(lingering=WARNING, clear_after=100)
BAD = Finding(WARNING, raise_after=10, clear_after=100)
WORSE = Finding(CRITICAL, raise_after=10, clear_after=100)


def run(course, *looks, **circumstances):
    notices = []
    for now, finding in looks:
        course, notice = advance(course, finding, now, **circumstances)
        notices += [(now, notice)] if notice else []
    return course, notices


RAISED, _ = run(Course(), (0, BAD), (10, BAD))


def shelved(until):
    return replace(apply(RAISED, Event.shelve, 20), until=until)


def test_every_state_has_a_row_and_can_be_reached():
    reached = {state for row in TRANSITIONS.values() for state in row.values()}
    assert set(TRANSITIONS) == set(State) == reached | {State.pending}


def test_a_symptom_must_outlast_its_delay():
    assert run(Course(), (0, BAD), (9, BAD), (10, BAD), (11, BAD))[1] == [(10, "raised")]
    course, notices = run(Course(), (0, BAD), (9, CALM))
    assert (course.state, notices) == (State.dropped, [])


def test_it_clears_only_after_an_unbroken_calm():
    looks = (20, CALM), (110, BAD), (120, CALM), (219, CALM), (220, CALM), (230, CALM)
    assert run(RAISED, *looks)[1] == [(220, "cleared")]


def test_a_lingering_symptom_keeps_an_alert_but_raises_none():
    assert run(RAISED, (20, WEAK), (9999, WEAK))[0].state is State.raised
    assert run(Course(), (0, WEAK))[0].state is State.dropped


def test_what_cannot_be_seen_neither_clears_nor_rises():
    assert run(RAISED, (20, None), (9999, None)) == (RAISED, [])
    assert run(Course(), (0, BAD), (5, None))[0].state is State.dropped


def test_getting_worse_undoes_an_acknowledgement_or_a_shelf():
    for quiet in (apply(RAISED, Event.acknowledge, 20), shelved(until=9999)):
        course, notices = run(quiet, (30, WORSE), (35, BAD), (40, WORSE), (50, WORSE), (60, WORSE))
        assert (course.state, course.severity) == (State.raised, "critical")
        assert notices == [(50, "raised")]


def test_severity_falls_slowly_and_silently():
    critical, _ = run(RAISED, (20, WORSE), (30, WORSE))
    assert run(critical, (40, BAD), (50, WORSE), (60, WORSE))[1] == []
    course, notices = run(critical, (40, BAD), (140, BAD))
    assert (course.severity, notices) == ("warning", [])


def test_an_alert_escalates_once_unless_it_is_answered_or_recovering():
    looks = (59, BAD), (60, BAD), (500, BAD)
    assert run(RAISED, *looks, escalate_after=50)[1] == [(60, "escalated")]
    assert run(apply(RAISED, Event.acknowledge, 20), *looks, escalate_after=50)[1] == []
    assert run(RAISED, (50, CALM), (70, CALM), escalate_after=50)[1] == []


def test_a_shelf_quiets_a_fault_that_comes_and_goes_until_it_expires():
    looks = (30, CALM), (300, CALM), (310, BAD), (400, BAD), (500, BAD), (510, BAD)
    assert run(shelved(until=500), *looks)[1] == [(500, "raised")]
    assert run(shelved(until=500), (30, CALM), (500, CALM))[1] == [(500, "cleared")]


def test_news_during_work_waits_until_the_machine_has_settled():
    muted, notices = run(Course(), (0, BAD), (10, BAD), (900, BAD), at_work=True, escalate_after=50)
    assert (muted.state, notices) == (State.muted, [])
    assert run(muted, (1000, BAD), (999 + SETTLING, BAD))[1] == []
    assert run(muted, (1000, BAD), (1000 + SETTLING, BAD))[1] == [(1000 + SETTLING, "raised")]


def test_what_was_told_before_the_work_is_not_told_again_after_it():
    muted, _ = run(RAISED, (20, BAD), at_work=True)
    course, notices = run(muted, (30, BAD), (30 + SETTLING, BAD), escalate_after=50)
    assert (course.state, notices) == (State.raised, [])


def test_a_clock_that_steps_back_does_not_stall_a_delay():
    assert run(Course(), (5000, BAD), (0, BAD), (10, BAD))[1] == [(10, "raised")]


@settings(max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 60), st.sampled_from([CALM, WEAK, BAD, None]))))
def test_however_a_warning_jitters_an_occurrence_is_announced_at_most_once(steps):
    course, now, notices = Course(), 0, []
    for gap, finding in steps:
        now += gap
        course, notice = advance(course, finding, now)
        notices += [notice] if notice else []
        assert not course.is_open or course.symptoms != NONE
    assert notices in ([], ["raised"], ["raised", "cleared"])
