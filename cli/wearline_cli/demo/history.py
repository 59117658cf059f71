"""The past: the agents' core on a simulated clock, and its batches through the server's ingest."""

from collections.abc import Sequence
from contextlib import ExitStack
from typing import Self

from wearline.messages import Replacements, decode
from wearline.topics import parse_topic, topic
from wearline_agent import Config, Recorder
from wearline_bridge import Frame
from wearline_cli.demo.crew import NAME
from wearline_cli.demo.floor import Floor
from wearline_cli.demo.machine import Machine
from wearline_cli.demo.roster import DAY, HISTORY, HOUR, MINUTE
from wearline_cli.demo.set_up import set_up_plant
from wearline_server.alerts.actions import active_alerts, answer, needs_an_answer
from wearline_server.alerts.look import Hearing
from wearline_server.alerts.watch import update_alerts
from wearline_server.availability.counting import recount
from wearline_server.availability.timelines import nanoseconds
from wearline_server.crew.priors import update_priors
from wearline_server.ingest.intake import Intake
from wearline_server.mqtt.link import Incoming
from wearline_server.mqtt.retained import retained_messages
from wearline_server.services import Services

_REPORT_S = 30 * MINUTE
_COARSE_STEP_S, _FINE_STEP_S = 10 * MINUTE, 15
_FINE_FOR_S = 5 * HOUR
_LEARNING_DAYS = (14, 0)
"""Before the opening. Learning after each replacement, as a server does, would double the wait."""
_ANSWER_AFTER_S = 25 * MINUTE
_BETWEEN_LOOKS_S = 10 * MINUTE


class History:
    """It holds the agents' data folders until the end of its `with`."""

    def __init__(self, floor: Floor, configs: Sequence[Config]) -> None:
        self._floor, self.now = floor, floor.opening - HISTORY
        self._recorders: dict[str, Recorder] = {}
        self._relayed: dict[str, bytes] = {}
        with ExitStack() as stack:
            for config in configs:
                recorder = Recorder(config, monotonic=self.now, system_time=nanoseconds(self.now))
                self._recorders[config.agent.id] = stack.enter_context(recorder)
                recorder.hear_server_time(self.now, nanoseconds(self.now))
            self._resources = stack.pop_all()
        self._recorder_of = {m: r for r in self._recorders.values() for m in r.monitor.machines}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def begin(self, services: Services) -> None:
        """The agents register their machines, and an admin sets up the rest."""
        self._deliver(services)
        with services.database.writing() as connection:
            set_up_plant(connection, self._floor, nanoseconds(self.now))

    def days(self) -> list[float]:
        """The end of each. The last is the opening."""
        return [self._floor.opening - left for left in range(HISTORY - DAY, -1, -DAY)]

    def play_day(self, services: Services, end: float) -> None:
        """Play, deliver, and do what the server's jobs would have done meanwhile."""
        self.play(services, end)
        now, days_left = nanoseconds(end), round((self._floor.opening - end) / DAY)
        if days_left in _LEARNING_DAYS:
            self._deliver(services)
            update_priors(services.database, now)
            self._relay(services)
        self._deliver(services)
        _watch_alerts(services, now)
        if days_left <= 0:
            recount(services.database, now)

    def play(self, services: Services, end: float) -> None:
        """What the agents have not delivered by the end stays in their spools."""
        while self.now < end:
            fine = self.now >= self._floor.opening - _FINE_FOR_S
            self.now = min(self.now + (_FINE_STEP_S if fine else _COARSE_STEP_S), end)
            for machine, crew in self._floor.crews.items():
                changed = machine.advance(self.now)
                crew.write_log(services, self.now, changed)
                if self.now == end:
                    machine.wake_board()
                if recorder := self._recorder_of.get(machine.plan.id):
                    if changed:
                        # What was forecast for the old part at its end belongs on record.
                        recorder.monitor.refresh_lives()
                        self._relay(services)
                    self._read_board(machine, recorder)

    def _read_board(self, machine: Machine, recorder: Recorder) -> None:
        if report := machine.report(_REPORT_S):
            frame = Frame(self.now, report.values, words={"state": report.state})
            recorder.monitor.take(machine.plan.id, [frame])
            recorder.monitor.tick(self.now)

    def _deliver(self, services: Services) -> None:
        """Stands in for the broker, from the agents to the server."""
        messages = []
        for name, recorder in self._recorders.items():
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
            if self._relayed.get(name) == payload:
                continue
            self._relayed[name] = payload
            match parse_topic(name):
                case (agent, "prior", (machine, parameter)):
                    self._recorders[agent].hear_prior((machine, parameter), payload)
                case (agent, "replacements", (machine,)):
                    monitor = self._recorders[agent].monitor
                    monitor.hear_replacements(self.now, machine, decode(payload, Replacements))
                    monitor.tick(self.now)


def _watch_alerts(services: Services, now: int) -> None:
    """The crew answers yesterday's alerts. A symptom must be seen twice to raise one."""
    with services.database.writing() as connection:
        for alert in filter(needs_an_answer, active_alerts(connection)):
            answered = min((alert.raised or now) + nanoseconds(_ANSWER_AFTER_S), now)
            answer(connection, alert.id, NAME, answered, note="The spare is on order.")
    for moment in (now - nanoseconds(_BETWEEN_LOOKS_S), now):
        update_alerts(services.database, moment, Hearing(since=0))
