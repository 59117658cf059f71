"""What an admin enters on the first day: shifts, lines, and the machines that have no agent."""

from sqlalchemy import Connection

from wearline_cli.demo.catalogue import LINES, MachinePlan
from wearline_cli.demo.crew import NAME
from wearline_cli.demo.floor import Floor
from wearline_server.availability.entries import enter_state
from wearline_server.availability.lines import save_line
from wearline_server.availability.plant import Plant, save_plant
from wearline_server.crew.gauges import define_gauge
from wearline_server.fleet.tables import machines
from wearline_server.telemetry.store import Channel


def set_up_plant(connection: Connection, floor: Floor, now: int) -> None:
    save_plant(connection, Plant(floor.calendar.timezone, floor.calendar.shifts))
    for machine in floor.machines:
        if not machine.plan.has_agent:
            _list_by_hand(connection, machine.plan, now)
    for name, block in LINES.items():
        save_line(connection, name, block)


def _list_by_hand(connection: Connection, plan: MachinePlan, now: int) -> None:
    labels = {"name": plan.name, "model": plan.model.name, "line": plan.line}
    connection.execute(machines.insert().values(id=plan.id, **labels))
    enter_state(connection, plan.id, "running", now, author=NAME)
    for gauge in plan.model.gauges:
        channel, limits = Channel(plan.id, gauge.name), gauge.limits
        upper, lower = limits.get("upper"), limits.get("lower")
        define_gauge(
            connection, channel, now, unit=gauge.unit, upper=upper, lower=lower, clock="running"
        )
