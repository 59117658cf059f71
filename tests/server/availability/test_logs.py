import pytest

from tests.support.states import sensed, totals_of

LOG = """machine,state,start,end,cause
lathe-1,running,2024-03-04 00:00,2024-03-04 12:00,
lathe-1,breakdown,2024-03-04 10:00,2024-03-04 14:00,Kühlmittel
"""


def upload(client, content, **options):
    return client.post("/api/v1/state-logs", files={"file": ("log.csv", content)}, data=options)


def test_an_import_reports_its_overlaps_and_can_be_undone(client, send, services):
    send(sensed(("idle", 0, 20)))
    before = totals_of(services, 0, 24, 99)
    log = upload(client, LOG).json()
    (overlap,) = log["overlaps"]
    assert (overlap["kept"], overlap["overruled"], log["overlap_h"]) == ("repair", "running", 2)
    assert client.get("/api/v1/state-logs").json() == [log]
    once = totals_of(services, 0, 24, 99)
    assert (once.running_h, once.idle_h, once.cause_h) == (10, 6, {"Kühlmittel": 4})

    again = upload(client, LOG).json()
    client.delete(f"/api/v1/state-logs/{log['id']}")
    assert totals_of(services, 0, 24, 99) == once
    client.delete(f"/api/v1/state-logs/{again['id']}")
    assert totals_of(services, 0, 24, 99) == before


def test_the_state_for_gaps_never_overrides_sensors(client, send, services):
    send(sensed(("idle", 2, 5)))
    alarms = (
        "alarm;from;to\nE7;04.03.2024 00:00;04.03.2024 01:00\nE9;04.03.2024 09:00;04.03.2024 10:00"
    )
    options = {"state": ["E*=repair"], "state_column": "alarm", "day_first": "true"}
    answer = upload(client, alarms, gaps="running", machine="lathe-1", **options)
    assert answer.status_code == 201, answer.text
    found = totals_of(services, 0, 24, 99)
    assert (found.running_h, found.idle_h, found.cause_h) == (5, 3, {"E7": 1, "E9": 1})


class TestWithoutSqlOfItsOwn:
    @pytest.fixture
    def database_url(self):
        return ""

    def test_a_log_from_a_spreadsheet_is_read_in_the_plants_time(self, client, services):
        client.put("/api/v1/plant", json={"timezone": "America/New_York"})
        saved = LOG.replace(",", "\t").replace("\n", "\r\n").encode("utf-16")
        assert upload(client, saved, add_machines="true").json()["added_machines"] == ["lathe-1"]
        found = totals_of(services, 0, 16, 99)
        assert (found.unknown_h, found.running_h, found.repair_h) == (5, 10, 1)

    def test_a_refused_log_names_its_cause_and_leaves_nothing(self, client, send):
        send(sensed(("idle", 0, 20)))
        for content, cause in (
            (LOG.replace("lathe-1", "lathe1"), 'the option "add machines"'),
            (LOG.replace("lathe-1", "a/b"), "may not contain '/'"),
            (LOG.replace("breakdown", "kaputt"), "line 3"),
            (LOG.replace("2024", "1960"), "before 1970"),
            ("machine,state,start,end\nlathe-1,running,0,5\n", "needs dates"),
            ("state,start,end\nrunning,2024-03-04,2024-03-05\n", "no machine column"),
            ("", "empty"),
        ):
            answer = upload(client, content)
            assert answer.status_code == 400, cause
            assert cause in answer.json()["detail"]
            assert "--" not in answer.json()["detail"]
        assert client.get("/api/v1/state-logs").json() == []
