import pytest

from tests.support.states import at, sensed
from wearline_server.availability.strips import load_strip
from wearline_server.availability.timelines import Period


@pytest.fixture
def database_url():
    return ""


def test_a_busy_machine_gets_few_bars_and_its_short_stop_stays_visible(services, send):
    cycles = [(("running", "idle")[step % 2], step / 10, (step + 1) / 10) for step in range(2000)]
    send(sensed(*cycles, ("failed", 100, 100.01)))
    with services.database.reading() as connection:
        strip = load_strip(connection, "lathe-1", Period(at(0), at(400)))
    assert [(bar.state, bar.width) for bar in strip.bars] == [
        ("idle", pytest.approx(50, abs=0.1)),
        ("running", pytest.approx(50, abs=0.1)),
        ("waiting", 0.25),
    ]
    expected = {"running": 99.99, "idle": 100, "waiting": 0.01, "unknown": 200}
    assert strip.hours == pytest.approx(expected)
