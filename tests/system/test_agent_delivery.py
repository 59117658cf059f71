"""A real agent, stock Mosquitto and the real server, with each of them failing in turn."""

import csv
import io
import shutil
import sqlite3
import time
from contextlib import closing

import pytest

from tests.support.agent_process import LATHE, AgentProcess, listening, wear_at
from tests.support.server import ServerProcess
from tests.support.services import Mosquitto
from tests.support.waiting import wait_until
from wearline.messages import Batch, Series
from wearline_agent.spool import Spool


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    """One broker and server for all tests, each of which leaves both running."""
    folder = tmp_path_factory.mktemp("plant")
    with Mosquitto(folder) as broker, ServerProcess(folder, broker=broker.url) as server:
        yield broker, server


def agent_for(machine, folder, broker, **options):
    machines = LATHE.replace("lathe-1", machine)
    return AgentProcess(folder, broker.url, name=f"pi-{machine}", machines=machines, **options)


def stored(server, machine):
    answer = server.get(f"/api/v1/machines/{machine}/readings.csv", parameter="wear")
    table = csv.DictReader(io.StringIO(answer.text.lstrip("\ufeff"))) if answer.is_success else []
    return [float(row["value"]) for row in table]


def assert_arrives(server, machine, hours):
    wait_until(lambda: len(stored(server, machine)) >= len(hours), "every reading", interval=0.3)
    assert stored(server, machine) == [wear_at(hour) for hour in hours]


def test_with_default_settings_the_retained_life_equals_predict(tmp_path, plant, wearline):
    (broker, server), hours = plant, range(700)
    file = tmp_path / "wear.csv"
    file.write_text("time,value\n" + "".join(f"{hour},{wear_at(hour)}\n" for hour in hours))
    [predicted] = wearline("predict", file, "--upper", 0.45, "--json").json()
    with agent_for("plain", tmp_path, broker, settings="") as agent:
        agent.send(hours)
        assert_arrives(server, "plain", hours)
        with listening(broker.port, "pi-plain") as latecomer:
            life = latecomer.wait_for("life", "plain", "wear", level=predicted["level"])
    for key in ("status", "rate", "rul_p05", "rul_p50", "rul_p95"):
        assert life[key] == predicted[key]
    assert life["status"] == "drifting"


@pytest.mark.timeout(480)
def test_70000_batches_outlast_a_dead_broker_a_restart_and_an_absent_server(tmp_path, plant):
    (broker, server), count = plant, 70_000
    agent, began = agent_for("backlog", tmp_path, broker), time.time_ns() - 10**15
    agent.data.mkdir()
    with closing(Spool(agent.data, 500e6)) as spool:
        for n in range(count):
            series = Series("backlog", "wear", [began + n * 5 * 10**9], [n])
            spool.add(Batch(stream="-", seq=0, series=(series,)), 0)
        assert spool.commit([])
    server.stop()
    broker.stop()
    with agent:
        agent.feed(range(50))
        assert agent.stop() == 0
        agent.start()
        broker.start()
        with listening(broker.port, "pi-backlog") as listener:
            listener.wait_for("life", "backlog", "wear", age=49)
        assert agent.status().backlog > count
        server.start()
        agent.wait_for(lambda status: status.backlog < count, "the first receipts")
        with listening(broker.port, "pi-backlog", "life/#") as listener:
            agent.send(range(50, 60))
            listener.wait_for("life", "backlog", "wear", age=59)
        assert agent.status().backlog > 1000, "the forecast waited behind the backlog"
        wait_until(lambda: agent.status().backlog == 0, "the backlog", timeout=360, interval=0.5)
    assert stored(server, "backlog") == [*range(count), *map(wear_at, range(60))]


def test_each_reading_is_stored_once_though_the_server_dies_and_batches_are_replayed(
    tmp_path, plant
):
    broker, server = plant
    with (
        listening(broker.port, "pi-kill") as listener,
        agent_for("kill", tmp_path, broker) as agent,
    ):
        agent.send(range(100))
        assert_arrives(server, "kill", range(100))
        agent.wait_for(lambda status: status.backlog == 0, "the receipts")
        with closing(sqlite3.connect(server.data / "telemetry.db", timeout=30)) as store:
            store.execute("BEGIN IMMEDIATE")  # The server can receive, but not store.
            agent.send(range(100, 200))
            wait_until(lambda: str(wear_at(199)) in str(listener.all("batch")), "the last batch")
            server.kill()
        assert agent.status().backlog > 0
        server.start()
        assert_arrives(server, "kill", range(200))
        for message in list(listener.heard):
            if message.topic.endswith("/batch"):
                listener.say(bytes(message.payload), "batch")
        agent.send([200])
        assert_arrives(server, "kill", range(201))


def test_all_comes_back_after_the_broker_restarts_without_persistence(tmp_path, plant):
    broker, server = plant
    with agent_for("amnesia", tmp_path, broker) as agent:
        agent.send(range(50))
        assert_arrives(server, "amnesia", range(50))
        broker.kill()
        broker.start()
        with listening(broker.port, "pi-amnesia") as listener:
            listener.wait_for("life", "amnesia", "wear", age=49)
            listener.wait_for("status", online=True)
        agent.send(range(50, 100))
        assert_arrives(server, "amnesia", range(100))


def test_a_wiped_disk_and_a_shared_id_are_noticed_and_lose_nothing(tmp_path, plant):
    broker, server = plant
    with agent_for("twin", tmp_path / "first", broker) as first:
        first.send(range(50))
        assert_arrives(server, "twin", range(50))
        first.stop()
        shutil.rmtree(first.data)
        first.start()
        first.send(range(50, 100))
        assert_arrives(server, "twin", range(100))
        wait_until(lambda: "wiped" in server.output(), "the server's warning")
        with agent_for("twin", tmp_path / "second", broker) as second:
            second.send(range(100, 150))
            assert_arrives(server, "twin", range(150))
            for agent in (first, second):
                agent.wait_for(lambda status: "also uses" in str(status.problems), "a warning")
                assert "Another agent also uses the id 'pi-twin'" in agent.output()
