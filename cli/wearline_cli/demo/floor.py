"""All that is simulated: the shifts, the machines and their crew."""

from wearline_cli.demo.catalogue import MACHINES
from wearline_cli.demo.crew import Crew
from wearline_cli.demo.machine import Machine
from wearline_cli.demo.roster import shift_calendar


class Floor:
    def __init__(self, opening: float, zone: str) -> None:
        self.opening = opening
        self.calendar = shift_calendar(opening, zone)
        self.machines = [Machine(plan, self.calendar, opening) for plan in MACHINES]
        self.crews = {machine: Crew(machine) for machine in self.machines}
