"""The agents' configs: one agent for each line, and one board for each machine."""

from collections.abc import Sequence
from pathlib import Path

import msgspec

from wearline_agent import Config
from wearline_cli.demo.machine import NO_SENSOR, Machine

_SILENCE_S = 3600
"""Boards reported only a few times an hour in the simulated past."""


def agent_configs(
    machines: Sequence[Machine], folder: Path, broker_port: int = 1883
) -> list[Config]:
    watched = [machine for machine in machines if machine.plan.has_agent]
    return [
        _config(f"pi-{line.lower()}", on_line, folder, broker_port)
        for line in dict.fromkeys(machine.plan.line for machine in watched)
        if (on_line := [machine for machine in watched if machine.plan.line == line])
    ]


def _config(name: str, machines: Sequence[Machine], folder: Path, broker_port: int) -> Config:
    tables = {
        "agent": {
            "id": name,
            "data_dir": str(folder / name),
            "broker": f"mqtt://127.0.0.1:{broker_port}",
            "commit_s": 2,
        },
        "link": [
            {"name": each.plan.id, "port": str(folder / each.plan.id), "protocol": "lines"}
            for each in machines
        ],
        "machine": [_machine_table(machine) for machine in machines],
    }
    return msgspec.convert(tables, Config)


def _machine_table(machine: Machine) -> dict[str, object]:
    plan = machine.plan
    return {
        "id": plan.id,
        "link": plan.id,
        "name": plan.name,
        "model": plan.model.name,
        "line": plan.line,
        "silence_s": _SILENCE_S,
        "state": {"running": 'state == "RUN"', "failed": 'state == "FAULT"', "debounce_s": 0},
        "parameter": [
            {
                "name": gauge.name,
                "field": gauge.field,
                "unit": gauge.unit,
                "sentinels": [NO_SENSOR],
                "stale_s": float("inf") if gauge in plan.extra_gauges else _SILENCE_S,
                **gauge.limits,
            }
            for gauge in machine.gauges
        ],
    }
