from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

from tests.support.requirements import PROJECT, public_data

FORMATS = PROJECT / "tests/fixtures/formats"
CYCLE = [("running", 225), ("waiting", 12.5), ("repair", 5), ("maintenance", 7.5)]
WORKED_EXAMPLE = {
    "availability": 0.9278,
    "inherent_availability": 0.9783,
    "technical_utilisation": 0.9,
    "mtbf_h": 225,
    "mttr_h": 17.5,
    "operational_readiness": 0.8340,
    "failures": 4,
    "unknown_h": 0,
}


@pytest.fixture
def log(tmp_path):
    """Writes each machine's (state, hours) one after another, from Monday 1 January 2024."""

    def write(machines):
        rows = ["machine,state,start,end"]
        for name, story in machines.items():
            now = datetime(2024, 1, 1, tzinfo=UTC)
            for state, hours in story:
                start, now = now, now + timedelta(hours=hours)
                if state:
                    rows.append(f"{name},{state},{start:%F %R},{now:%F %R}")
        (tmp_path / "log.csv").write_text("\n".join(rows))
        return tmp_path / "log.csv"

    return write


def test_the_worked_example_holds(wearline, log):
    report = wearline("availability", log({"m": CYCLE * 4}), "--mission", "24h", "--json").json()
    assert report.keys() == {"fleet", "machines"}
    for found in (report["fleet"], report["machines"]["m"]):
        assert {key: found[key] for key in WORKED_EXAMPLE} == approx(WORKED_EXAMPLE, abs=5e-5)


def test_the_table_shows_bounds_and_a_machine_that_never_failed(wearline, log):
    lines = wearline("availability", log({"a": CYCLE * 4, "b": [("running", 300)]})).out.split("\n")
    assert lines[1].split()[:2] == ["availability", "0.9449"] and " to " in lines[1]
    assert ">100.1" in next(line for line in lines if line.startswith("b "))


def test_a_period_counts_what_the_log_does_not_cover_as_unknown(wearline, log):
    period = ["--from", "2023-12-31", "--to", "2024-01-11"]
    fleet = wearline("availability", log({"m": CYCLE}), *period, "--json").json()["fleet"]
    assert (fleet["period_h"], fleet["unknown_h"], fleet["repair_h"]) == (264, 24, 2.5)


def test_a_calendar_sets_required_time_and_the_logs_time_zone(wearline, log):
    file = log({"m": [("running", 13), ("repair", 18), ("running", 137)]})
    calendar = FORMATS / "calendar-v1.toml"
    fleet = wearline("availability", file, "--calendar", calendar, "--json").json()["fleet"]
    assert (fleet["running_h"], fleet["repair_h"], fleet["failures"]) == (46, 2, 1)


def test_a_log_of_stops_alone_is_told_what_lies_between(wearline, log):
    file = log({"m": [("repair", 1), (None, 8), ("repair", 1)]})
    assert "--gaps running" in wearline("availability", file).err
    fleet = wearline("availability", file, "--gaps", "running", "--json").json()["fleet"]
    assert (fleet["availability"], fleet["failures"]) == (0.8, 2)


def test_lines_combine_their_machines(wearline, log):
    file = log({name: [("running", 90), ("repair", 10)] for name in ("saw", "lathe-1", "lathe-2")})
    words = ["availability", file, "--lines", FORMATS / "lines-v1.toml"]
    lines = wearline(*words, "--json").json()["lines"]
    assert lines["shafts"]["availability"] == approx(0.9 * 0.99)
    assert lines["any-two"]["availability"] == approx(0.972)
    assert "saw" in next(x for x in wearline(*words).out.split("\n") if x.startswith("shafts"))


def test_a_newer_lines_file_is_refused(wearline, log, tmp_path):
    (tmp_path / "lines.toml").write_text('version = 2\n[line.a]\nseries = ["m"]')
    outcome = wearline("availability", log({"m": CYCLE}), "--lines", tmp_path / "lines.toml")
    assert "upgrade Wearline" in outcome.err


def test_a_plants_own_export_is_read_with_flags(wearline, tmp_path):
    file = tmp_path / "export.csv"
    file.write_bytes(
        "Störungen\nAnlage;Zustand;Von;Bis\n"
        "Säge;läuft;01.02.2024 06:00;01.02.2024 16:00\n"
        "Säge;Störung;01.02.2024 08:00;01.02.2024 09:00\n".encode("cp1252")
    )
    outcome = wearline(
        *("availability", file, "--encoding", "cp1252", "--day-first", "--overlaps"),
        *("--machine-column", "Anlage", "--state-column", "Zustand"),
        *("--start-column", "Von", "--end-column", "4"),
        *("--state", "läuft=running", "--state", "Störung=repair"),
    )
    assert "entries overlap for 1 h" in outcome.err
    assert "Säge 2024-02-01 08:00:00 2024-02-01 09:00:00 repair running" in " ".join(
        outcome.out.split()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--mission", "soon"], "not a duration"),
        (["--confidence", "90"], "from 0.5 to 0.999"),
        (["--from", "2030-01-01"], "nothing between"),
        (["--from", "01/02/2024"], "--day-first"),
        (["--state", "repair"], "WORD=STATE"),
        (["--encoding", "klingon"], "not an encoding"),
        (["--calendar", "absent.toml"], "absent.toml"),
    ],
)
def test_a_wrong_flag_gets_one_sentence(wearline, log, words, message):
    outcome = wearline("availability", log({"m": CYCLE}), *words)
    assert outcome.code and message in outcome.err and outcome.err.count("\n") == 1


def test_a_raw_alarm_log_adds_up(wearline):
    outcome = wearline(
        *("availability", public_data("failures/wind_turbine_events.csv"), "--json"),
        *("--state", "fault_*=repair", "--state", "*=ignore", "--gaps", "running"),
        *("--from", "2015-11-01", "--to", "2015-12-01"),
    )
    for turbine in outcome.json()["machines"].values():
        assert turbine["period_h"] == approx(720) and turbine["unknown_h"] == 0
        assert sum(cause["down_h"] for cause in turbine["causes"]) == approx(turbine["repair_h"])
    assert all(words in outcome.err for words in ("no length", "overlap", "never have been closed"))
