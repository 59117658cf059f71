"""A long backlog, through stock Mosquitto, which queues only 1,000 messages for a client."""

import pytest

from tests.support.agent_process import AgentProcess, listening, wear_at
from tests.support.server import ServerProcess

LIFE = ("life", "lathe-1", "wear")


@pytest.mark.timeout(480)
def test_70000_batches_outlast_a_dead_broker_a_restart_and_an_absent_server(tmp_path, mosquitto):
    count = 70_000
    mosquitto.stop()
    agent = AgentProcess(tmp_path, mosquitto.url)
    agent.fill_spool("lathe-1", count)
    with agent:
        agent.feed(range(50))
        assert agent.stop() == 0
        agent.start()
        mosquitto.start()
        with listening(mosquitto.port) as listener:
            listener.wait_for(*LIFE, age=49)
        assert agent.status().backlog > count
        with ServerProcess(tmp_path, broker=mosquitto.url) as server:
            agent.wait_for(lambda status: status.backlog < count, "the first receipts")
            with listening(mosquitto.port, below="life/#") as listener:
                agent.send(range(50, 60))
                listener.wait_for(*LIFE, age=59)
            assert agent.status().backlog > 1000, "the forecast waited behind the backlog"
            agent.wait_for_empty_spool()
            stored = server.stored_values("lathe-1", "wear")
    assert stored == [*range(count), *map(wear_at, range(60))]
