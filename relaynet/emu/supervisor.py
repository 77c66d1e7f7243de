"""Starts the nodes of a run, restarts what dies, and says how it ended. It schedules nothing."""

import os
import signal
import sys
from dataclasses import dataclass
from typing import Final

from relaynet.emu.address import VARIABLES, Address
from relaynet.emu.brokers import PrivateBroker, python_environment
from relaynet.emu.children import Child, Children
from relaynet.emu.clients import statuses
from relaynet.emu.connection import Connection
from relaynet.emu.control import Request
from relaynet.emu.wire import Wire
from relaynet.errors import RunError
from relaynet.interrupts import Interrupts
from relaynet.journal.directory import RunDirectory
from relaynet.journal.progress import Progress
from relaynet.journal.results import has_ended
from relaynet.scenario.schema import Scenario

_POLL: Final = 0.05
_MAX_DEATHS: Final = 6  # of one process, with no new slot in between
_ERROR_PREFIX: Final = "relaynet: "


@dataclass
class Supervisor:
    scenario: Scenario
    directory: RunDirectory
    address: Address
    broker: PrivateBroker | None
    children: Children
    patience: float
    progress: Progress
    interrupts: Interrupts

    def __post_init__(self) -> None:
        self.warnings: list[str] = []
        self._wire = Wire(self.directory.run_id())
        self._nodes: dict[int, Child] = {}
        self._ended: set[int] = set()
        self._errors: list[str] = []
        self._deaths: dict[str, int] = {}
        self._furthest = 0
        self._drain = Request(os.urandom(4).hex(), "drain")
        self._is_draining = False

    async def run(self) -> None:
        """Return when every node has ended, or on a signal. Raises RunError if the run fails."""
        topics = [self._wire.topic("status", "+")]
        try:
            async with Connection(self.address, f"{self._wire.run_id}-run", topics) as connection:
                for node in self.scenario.node_ids:
                    if not self.interrupts.count:
                        self._start(node)
                while not (self._should_stop() or self._has_ended()):
                    await connection.wait(_POLL)
                    self._follow(connection)
                    self._check_processes()
        finally:
            self.children.stop(list(self._nodes.values()))

    def _start(self, node: int) -> None:
        command = [
            sys.executable,
            "-P",
            "-m",
            "relaynet",
            "node",
            str(self.directory.started.absolute()),
        ]
        options = {
            "id": node,
            "broker": self.address,
            "run-id": self._wire.run_id,
            "out": self.directory.path,
            "patience": self.patience,
        }
        for flag, value in options.items():
            command += (f"--{flag}", str(value))
        inherited = {k: v for k, v in python_environment().items() if k not in VARIABLES}
        environment = inherited | self.address.environment()
        self._nodes[node] = self.children.start([*command, "--supervised"], environment)

    def _should_stop(self) -> bool:
        drains_first = self.scenario.is_live and self._furthest > 0
        return self.interrupts.count >= (2 if drains_first else 1)

    def _has_ended(self) -> bool:
        """Once one node has left, the others need not be kept for a last word that was lost."""
        return bool(self._ended) and all(map(self._has_result, self._nodes.keys() - self._ended))

    def _has_result(self, node: int) -> bool:
        return has_ended(self.directory, node)

    def _follow(self, connection: Connection) -> None:
        for _, status in statuses(connection):
            self.progress.update(status)
            if status.slot > self._furthest:
                self._furthest = status.slot
                self._deaths.clear()
            if self._is_draining and status.node == 0:  # Any one request may be lost.
                connection.publish(self._wire.topic("control", 0), self._wire.seal(self._drain))
        if self.interrupts.count and not (self._is_draining or self._should_stop()):
            self.progress.note("draining the line; a second Ctrl-C interrupts it")
            self._is_draining = True

    def _check_processes(self) -> None:
        exits = {k: child.poll() for k, child in self._nodes.items() if k not in self._ended}
        self._relay_output()
        if self.broker and (status := self.broker.process.poll()) is not None:
            self._note_death("the broker", status)
            self.broker.start()
        for node, status in exits.items():
            if status in (0, 1) and self._has_result(node):
                self._ended.add(node)
            elif status in (1, 2):  # It has said why, and would say so again.
                raise RunError(self._error_of(node))
            elif status is not None and not self._should_stop():
                self._note_death(f"node {node}", status)
                self._start(node)

    def _error_of(self, node: int) -> str:
        own = [error for error in self._errors if error.startswith(f"node {node}: ")]
        return (own or [f"node {node} failed", *self._errors])[-1]

    def _relay_output(self) -> None:
        for line in self.children.read_lines():
            text = line.partition(": ")[2] if line.startswith("node ") else None
            if line == f"{_ERROR_PREFIX}interrupted":
                continue
            if line.startswith(_ERROR_PREFIX):
                self._errors.append(line.removeprefix(_ERROR_PREFIX))
            elif text is None:
                self.progress.note(line)
            elif not any(warning.endswith(text) for warning in self.warnings):
                self.warnings.append(line)  # once, though every node may say the same
                self.progress.note(line)

    def _note_death(self, name: str, status: int) -> None:
        how = f"exited with status {status}"
        if status < 0:
            how = f"was killed by signal {-status} ({signal.strsignal(-status)})"
        self._deaths[name] = deaths = self._deaths.get(name, 0) + 1
        if deaths >= _MAX_DEATHS:
            raise RunError(f"{name} {how}; giving up after {deaths} deaths with no progress")
        self.progress.note(f"{name} {how}; restarting it")
