"""The simulated crew, who enter what people would enter in the dashboard."""

from dataclasses import replace

from wearline.availability import DOWN
from wearline_cli.demo.machine import Machine
from wearline_server.availability.entries import Entry, correct_state, enter_state
from wearline_server.availability.timelines import nanoseconds
from wearline_server.services import Services

NAME = "Simulated crew"


class Crew:
    def __init__(self) -> None:
        self._open: dict[str, Entry] = {}

    def follow(self, services: Services, machine: Machine, now: float) -> None:
        doing, entry = machine.doing, self._open.get(machine.plan.id)
        work = doing.state if doing.state in (*DOWN, "maintenance") else None
        if work == (entry and entry.state):
            return
        with services.database.writing() as connection:
            if entry:
                correct_state(
                    connection, replace(self._open.pop(entry.machine), end=nanoseconds(now))
                )
            if work:
                self._open[machine.plan.id] = enter_state(
                    connection,
                    machine.plan.id,
                    work,
                    nanoseconds(now),
                    cause=doing.cause,
                    author=NAME,
                )
