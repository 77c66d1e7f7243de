"""Starts the nodes of a run, restarts what dies, and says how it ended. It schedules nothing."""

import os
import signal
import sys
from dataclasses import dataclass
from typing import Final

from relaynet.emu.children import Child, Children
from relaynet.emu.clients import statuses
from relaynet.emu.mqtt.address import VARIABLES, Address
from relaynet.emu.mqtt.brokers import PrivateBroker, python_environment
from relaynet.emu.mqtt.connection import Connection
from relaynet.emu.node.notices import read_notice
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.emu.protocol.wire import Wire
from relaynet.errors import RunError
from relaynet.interrupts import Interrupts
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.progress import Progress
from relaynet.rundir.results import has_ended

_POLL: Final = 0.05
_MAX_DEATHS: Final = 6  # of one process, with no new slot in between


@dataclass
class Supervisor:
    directory: RunDirectory
    address: Address
    broker: PrivateBroker | None
    children: Children
    patience: float
    progress: Progress
    interrupts: Interrupts

    def __post_init__(self) -> None:
        self.scenario = self.directory.scenario()
        self._names = self.scenario.topology.names
        self.warnings: list[str] = []
        self._wire = Wire(self.directory.run_id())
        self._nodes: dict[int, Child] = {}
        self._ended: set[int] = set()
        self._errors: dict[int, str] = {}
        self._deaths: dict[str, int] = {}
        self._furthest = 0
        self._drain = InjectionRequest(os.urandom(4).hex(), "drain")
        self._is_draining = False

    async def run(self) -> None:
        """Return when every node has ended, or on a signal. Raises RunError if the run fails."""
        topics = [self._wire.topic("status", "+")]
        try:
            async with Connection(self.address, "run", topics) as connection:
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
        scenario = str(self.directory.started.absolute())
        command = [sys.executable, "-P", "-m", "relaynet", "node", scenario]
        options = {
            "id": self._names[node],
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
        """Whether one node has exited and all others have saved their final results.

        The others may be waiting for a last message that was lost, and need not be kept for it.
        """
        return bool(self._ended) and all(map(self._has_result, self._nodes.keys() - self._ended))

    def _has_result(self, node: int) -> bool:
        return has_ended(self.directory, node)

    def _follow(self, connection: Connection) -> None:
        for _, status in statuses(connection):
            self.progress.update(status)
            if status.slot > self._furthest:
                self._furthest = status.slot
                self._deaths.clear()
            if self._is_draining and status.node == status.first_node:  # Any request may be lost.
                control = self._wire.topic("control", status.node)
                connection.publish(control, self._wire.seal(self._drain))
        if self.interrupts.count and not (self._is_draining or self._should_stop()):
            self.progress.note("draining the run; a second Ctrl-C interrupts it")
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
            # The node has reported its error, and a restart would only repeat it.
            elif status in (1, 2):
                raise RunError(f"node {self._names[node]}: {self._errors.get(node, 'failed')}")
            elif status is not None and not self._should_stop():
                self._note_death(f"node {self._names[node]}", status)
                self._start(node)

    def _relay_output(self) -> None:
        for line in filter(None, self.children.read_lines()):
            notice = read_notice(line)
            if notice is None:  # A policy's own print, say.
                self.progress.note(line)
            elif notice.kind == "error":
                self._errors[notice.node] = notice.text
            elif not any(warning.endswith(notice.text) for warning in self.warnings):
                self.warnings.append(f"node {self._names[notice.node]}: {notice.text}")
                self.progress.note(self.warnings[-1])

    def _note_death(self, name: str, status: int) -> None:
        how = f"exited with status {status}"
        if status < 0:
            how = f"was killed by signal {-status} ({signal.strsignal(-status)})"
        self._deaths[name] = deaths = self._deaths.get(name, 0) + 1
        if deaths >= _MAX_DEATHS:
            raise RunError(f"{name} {how}; giving up after {deaths} deaths with no progress")
        self.progress.note(f"{name} {how}; restarting it")
