"""The past: the agents' core on a simulated clock, and its batches through the server's ingest."""

from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import Self

from wearline.messages import Replacements, decode
from wearline.topics import parse_topic, topic
from wearline_agent import Config, Recorder
from wearline_bridge import Frame
from wearline_cli.demo.catalogue import LINES
from wearline_cli.demo.floor import Floor
from wearline_cli.demo.roster import HISTORY, HOUR, MINUTE
from wearline_server.alerts.look import Hearing
from wearline_server.alerts.watch import update_alerts
from wearline_server.availability.counting import recount
from wearline_server.availability.lines import save_line
from wearline_server.availability.plant import Plant, save_plant
from wearline_server.availability.timelines import nanoseconds
from wearline_server.fleet.tables import machines
from wearline_server.ingest.intake import Intake
from wearline_server.mqtt.link import Incoming
from wearline_server.mqtt.retained import retained_messages
from wearline_server.services import Services

_REPORT_S = 20 * MINUTE
_ROUND_S = 12 * HOUR
_COARSE_STEP_S, _FINE_STEP_S = 5 * MINUTE, 15
_FINE_FOR_S = 8 * HOUR


class History:
    """It holds the agents' data folders until the end of its `with`."""

    def __init__(self, floor: Floor, configs: Sequence[Config]) -> None:
        self._floor, self.now = floor, floor.opening - HISTORY
        self._recorders: dict[str, Recorder] = {}
        with ExitStack() as stack:
            for config in configs:
                recorder = Recorder(config, monotonic=self.now, system_time=nanoseconds(self.now))
                self._recorders[config.agent.id] = stack.enter_context(recorder)
                recorder.hear_server_time(self.now, nanoseconds(self.now))
            self._resources = stack.pop_all()
        self._agent_of = {m.id: config.agent.id for config in configs for m in config.machines}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def set_up_plant(self, services: Services) -> None:
        """What an admin does on the first day, once the agents have registered their machines."""
        self._deliver(services, self._recorders)
        calendar = self._floor.calendar
        with services.database.writing() as connection:
            for plan in (m.plan for m in self._floor.machines if not m.plan.has_agent):
                labels = {"name": plan.name, "model": plan.model.name, "line": plan.line}
                connection.execute(machines.insert().values(id=plan.id, **labels))
            save_plant(connection, Plant(calendar.timezone, calendar.shifts))
            for name, block in LINES.items():
                save_line(connection, name, block)

    def rounds(self) -> list[float]:
        start = self._floor.opening - HISTORY
        return [start + passed for passed in range(_ROUND_S, HISTORY + 1, _ROUND_S)]

    def play_round(self, services: Services, end: float) -> None:
        self.play(services, end)
        self._deliver(services, self._recorders)
        now = nanoseconds(end)
        update_alerts(services.database, now, Hearing(since=0))
        if end >= self._floor.opening:
            recount(services.database, now)

    def play(self, services: Services, end: float) -> None:
        while self.now < end:
            fine = self.now >= self._floor.opening - _FINE_FOR_S
            self.now = min(self.now + (_FINE_STEP_S if fine else _COARSE_STEP_S), end)
            for machine in self._floor.machines:
                name = machine.plan.id
                machine.advance(self.now)
                self._floor.crew.follow(services, machine, self.now)
                if self.now == end:
                    machine.wake_board()
                if name in self._agent_of and (report := machine.report(_REPORT_S)):
                    monitor = self._recorders[self._agent_of[name]].monitor
                    monitor.take(
                        name, [Frame(self.now, report.values, {}, {"state": report.state})]
                    )
                    monitor.tick(self.now)

    def _deliver(self, services: Services, agents: Iterable[str]) -> None:
        """Stands in for the broker, from the agents to the server."""
        messages = []
        for name in agents:
            recorder = self._recorders[name]
            recorder.monitor.refresh_lives()
            recorder.commit(self.now)
            while lent := recorder.spool.lend():
                messages.append(Incoming(topic(name, "batch"), lent[1]))
        for name, receipt in Intake(services).take(messages):
            for seq in receipt.seqs:
                self._recorders[name].spool.forget((receipt.stream, seq))

    def _relay(self, services: Services) -> None:
        """Stands in for the broker, from the server to the agents."""
        with services.database.reading() as connection:
            retained = connection.execute(retained_messages.select()).all()
        for name, payload, _ in retained:
            match parse_topic(name):
                case (agent, "prior", (machine, parameter)):
                    self._recorders[agent].hear_prior((machine, parameter), payload)
                case (agent, "replacements", (machine,)):
                    monitor = self._recorders[agent].monitor
                    monitor.hear_replacements(self.now, machine, decode(payload, Replacements))
                    monitor.tick(self.now)
