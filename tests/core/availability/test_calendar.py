from datetime import datetime
from zoneinfo import ZoneInfo

import msgspec
import numpy as np
import pytest

from tests.support.requirements import PROJECT
from wearline.availability import Calendar, Shift, day_edges
from wearline.config import parse_config
from wearline.errors import InputError

TOML = (PROJECT / "tests/fixtures/formats/calendar-v1.toml").read_bytes()
PLANT = parse_config(TOML, Calendar, "calendar")


def berlin(*parts):
    return datetime(2024, *parts, tzinfo=ZoneInfo("Europe/Berlin")).timestamp()


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ((1, 8), (1, 15), 48),
        ((1, 8, 10), (1, 9, 7), 5),
        ((1, 14, 2), (1, 14, 12), 4),
        ((3, 30), (4, 1), 7),
        ((10, 26), (10, 28), 9),
        ((4, 29), (5, 4), 32),
    ],
    ids=["week", "part shifts", "in a night", "clocks forward", "clocks back", "holiday"],
)
def test_required_hours_follow_the_wall_clock(start, end, hours):
    assert PLANT.required_h(berlin(*start), berlin(*end)) == hours


def test_shifts_that_touch_or_overlap_cover_a_year_exactly_once():
    shifts = [("02:30", "14:00"), ("13:00", "24:00"), ("22:00", "02:30")]
    calendar = Calendar(
        timezone="Europe/Berlin", shifts=tuple(Shift(start=a, end=b) for a, b in shifts)
    )
    year = berlin(1, 1), berlin(12, 31)
    assert calendar.required(*year) == [year]


def test_the_next_shift_skips_the_present_one_and_holidays():
    assert PLANT.next_shift(berlin(4, 30, 7)) == (berlin(5, 2, 6), berlin(5, 2, 14), "day")


def test_days_end_at_local_midnight():
    edges = day_edges(berlin(3, 30, 12), berlin(4, 2), "Europe/Berlin")
    assert (np.diff(edges) / 3600).tolist() == [12, 23, 24]


def test_a_calendar_can_be_stored_as_json():
    assert msgspec.json.decode(msgspec.json.encode(PLANT), type=Calendar) == PLANT


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (b"version = 1", b"version = 2", "upgrade Wearline"),
        (b"Europe/Berlin", b"Berlin", "not a time zone"),
        (b'"14:00"', b'"2 pm"', "not a time of day"),
        (b'"sat"', b'"saturday"', "'saturday' is not known"),
    ],
)
def test_a_wrong_calendar_is_refused(right, wrong, message):
    with pytest.raises(InputError, match=message):
        parse_config(TOML.replace(right, wrong), Calendar, "calendar")
