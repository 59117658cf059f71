import dataclasses
import time

import pytest
from msgspec.structs import replace

from tests.support.server import batch, status
from wearline.messages import Series
from wearline_server.clock import DAY
from wearline_server.operations.retention import apply_retention
from wearline_server.telemetry.store import Channel


@pytest.mark.parametrize(
    ("days", "backlog", "kept"),
    [(30, 0, [2.0]), (0, 0, [1.0, 2.0]), (30, 500, [1.0, 2.0])],
    ids=["condensed", "kept by default", "kept while a backlog comes in"],
)
def test_readings_past_their_retention_are(services, send, days, backlog, kept):
    times = [time.time_ns() - age * DAY for age in (40, 20)]
    send(status(backlog=backlog), batch(series=(Series("lathe-1", "wear", times, [1.0, 2.0]),)))
    settings = replace(services.settings, retention_days=days)
    apply_retention(dataclasses.replace(services, settings=settings))
    assert [each.value for each in services.telemetry.readings(Channel("lathe-1", "wear"))] == kept
