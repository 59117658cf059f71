"""Reads a register map in rounds, so that one failing device does not hold up the others."""

import time
from dataclasses import dataclass

from msgspec.structs import replace

from wearline_bridge.config import ModbusConfig
from wearline_bridge.frame import Frame
from wearline_bridge.modbus.bus import Bus, IllegalRequestError, ModbusError, NoReplyError
from wearline_bridge.modbus.ledger import Ledger
from wearline_bridge.modbus.plan import Block, Request, plan_blocks
from wearline_bridge.modbus.registers import numbering_hint
from wearline_bridge.outlet import Outlet
from wearline_bridge.port import Port

LONGEST_REST_S = 30.0


@dataclass
class _Task:
    block: Block
    fault: str | None = None
    rest_s: float = 0.0
    """Doubles while the block gets no reply, since each try costs the whole bus a time-out."""
    due: float = 0.0


class Poller:
    def __init__(self, config: ModbusConfig, outlet: Outlet) -> None:
        self._config = config
        self._health, self._deliver, self._stopping = outlet.health, outlet.deliver, outlet.stopping
        # The ledger outlives a reconnection, since a serial-to-Ethernet box may still hold replies.
        self._ledger = Ledger()
        self._tasks: list[_Task] = []

    def run(self, port: Port) -> None:
        bus = Bus(port, self._config, self._ledger, self._stopping)
        self._tasks = [_Task(block) for block in plan_blocks(self._config)]
        requests = "; ".join(str(task.block.request) for task in self._tasks)
        self._health.note("the plan", f"reading {requests} (as on the wire, counted from 0).")
        next_round = time.monotonic()
        while not self._stopping.is_set():
            now = time.monotonic()
            if now < next_round:
                bus.listen(next_round - now)
                continue
            self._read_round(bus)
            next_round = max(next_round + self._config.poll_s, time.monotonic())

    def _read_round(self, bus: Bus) -> None:
        frame = Frame(time.monotonic(), {})
        silent: dict[int, str] = {}
        waiting = sorted(self._tasks, key=lambda task: task.due)
        try:
            while waiting and not self._stopping.is_set():
                task = waiting.pop(0)
                waiting[:0] = self._read_task(bus, task, frame, silent)
        finally:
            if frame.values or frame.faults:
                self._deliver([replace(frame, monotonic=time.monotonic())])

    def _read_task(
        self, bus: Bus, task: _Task, frame: Frame, silent: dict[int, str]
    ) -> list[_Task]:
        """Add the block's values or faults to the frame, or return the tasks that replace it."""
        request = task.block.request
        if request.device not in silent and time.monotonic() >= task.due:
            try:
                task.block.decode(self._read_with_retries(bus, task), frame)
            except ModbusError as error:
                if self._stopping.is_set():
                    return []
                if isinstance(error, IllegalRequestError) and (parts := self._split(task)):
                    return parts
                self._fail(task, error)
                if isinstance(error, NoReplyError):
                    silent[request.device] = f"device {request.device}: {error}"
            else:
                self._succeed(task)
                return []
        fault = task.fault or silent[request.device]
        frame.faults.update((register.name, fault) for register in task.block.registers)
        return []

    def _read_with_retries(self, bus: Bus, task: _Task) -> list[int]:
        for _ in range(0 if task.fault else self._config.retries):
            try:
                return bus.read(task.block.request)
            except IllegalRequestError:
                raise
            except ModbusError:
                if self._stopping.is_set():
                    raise
                self._health.bad_frames += 1
        return bus.read(task.block.request)

    def _split(self, task: _Task) -> list[_Task]:
        parts = [_Task(block) for block in task.block.split()]
        if len(parts) == 1:
            return []
        subject = str(task.block.request)
        self._health.resolve(subject)
        self._health.note(subject, f"{subject} is refused as a whole, and is read value by value.")
        self._tasks.remove(task)
        self._tasks += parts
        return parts

    def _fail(self, task: _Task, error: ModbusError) -> None:
        self._health.bad_frames += 1
        request = task.block.request
        task.fault = explain(request, error)
        self._health.report(str(request), f"{task.fault}.")
        if isinstance(error, NoReplyError):
            task.rest_s = min(2 * task.rest_s or self._config.timeout_s, LONGEST_REST_S)
            task.due = time.monotonic() + task.rest_s

    def _succeed(self, task: _Task) -> None:
        if task.fault:
            self._health.resolve(str(task.block.request))
            # The device is back, so its other blocks need not rest any longer.
            for other in self._tasks:
                if other.block.request.device == task.block.request.device:
                    other.rest_s = other.due = 0.0
        task.fault = None


def explain(request: Request, error: ModbusError) -> str:
    if isinstance(error, IllegalRequestError):
        return f"{request}: {error}; {numbering_hint(request.table, request.address)}"
    return f"{request}: {error}"
