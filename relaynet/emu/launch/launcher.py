"""`relaynet run`: a broker, a process for each node, and the run directory."""

import os
import time
from dataclasses import dataclass, field, replace

from relaynet.emu.children import Children
from relaynet.emu.launch.supervisor import Supervisor
from relaynet.emu.mqtt.address import Access, Address, parse_address
from relaynet.emu.mqtt.brokers import PRIVATE, PrivateBroker, allow_open_files, candidates
from relaynet.emu.mqtt.connection import DEFAULT_PATIENCE, run_async
from relaynet.emu.mqtt.probe import check_broker
from relaynet.emu.node.live.gateway import check_ports
from relaynet.emu.node.resuming import check_resumable
from relaynet.errors import InputError, RunError
from relaynet.interrupts import Interrupts
from relaynet.rundir.collect import begin, collect, unended
from relaynet.rundir.directory import RunDirectory, choose_directory, new_run_id
from relaynet.rundir.layout import Logs
from relaynet.rundir.progress import Progress
from relaynet.rundir.run import Run, checked, last_status
from relaynet.rundir.summary import RunStatus
from relaynet.scenario.given import Given, as_scenario, warn_of_policies
from relaynet.scenario.nodes import build_line
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import live_traffic
from relaynet.scenario.warnings import warnings_of


def emulate(
    scenario: Given,
    out: str | os.PathLike[str] | None = None,
    *,
    broker: str = "auto",
    patience: float = DEFAULT_PATIENCE,
    force: bool = False,
    logs: Logs = "plain",
) -> Run:
    """Run a scenario with a process for each node, and write its run directory as `simulate` does.

    `broker` is "auto", "embedded", "mosquitto" or a URL. Raises RunError unless the run completes.
    """
    scenario = as_scenario(scenario)
    warn_of_policies(scenario)
    return checked(Launcher(broker, patience).start(scenario, out, force, logs))


@dataclass
class Launcher:
    broker: str
    patience: float
    access: Access = field(default_factory=Access)
    progress: Progress = field(default_factory=Progress)

    def start(
        self,
        scenario: Scenario,
        out: str | os.PathLike[str] | None,
        force: bool,
        logs: Logs = "plain",
    ) -> Run:
        run_id = new_run_id()
        directory = choose_directory(out, run_id)
        self._prepare(scenario)
        with Interrupts() as interrupts:
            directory.create(scenario, run_id, force, logs)
            return self._launch(scenario, directory, interrupts)

    def resume(self, directory: RunDirectory) -> Run:
        scenario = directory.unchanged_scenario()
        if last_status(directory) == "complete":
            return Run(directory.path)
        self._prepare(scenario)
        with Interrupts() as interrupts:
            return self._launch(scenario, directory, interrupts, resumes=True)

    def _prepare(self, scenario: Scenario) -> None:
        """Find all that is wrong before anything is written."""
        build_line(scenario)
        if live := live_traffic(scenario):
            run_async(check_ports(live))
        self._warnings = warnings_of(scenario)
        self._rules = self.access.rules()
        self._outside: Address | None = None  # a broker that is not the launcher's own
        if self.broker in PRIVATE:
            if self.access.has_credentials:
                credentials = "a certificate, user name or password"
                raise InputError(f"{credentials} is for a broker given by URL")
            candidates(self.broker)
            allow_open_files(len(scenario.node_ids))
            return
        if "://" not in self.broker and "@" not in self.broker:
            choices = ", ".join(PRIVATE)
            raise InputError(f"the broker is {choices} or mqtt://HOST:PORT, not {self.broker!r}")
        self._outside = parse_address(self.broker, self.access)
        if slow := run_async(check_broker(self._outside)):
            self._warnings.append(slow)

    def _launch(
        self,
        scenario: Scenario,
        directory: RunDirectory,
        interrupts: Interrupts,
        resumes: bool = False,
    ) -> Run:
        with directory.lock():
            if resumes:
                check_resumable(directory, scenario)
            begin(directory, driver="run")
            status: RunStatus = "interrupted"
            start, error = time.monotonic(), ""
            try:
                if unended(directory, scenario):
                    self._supervise(directory, interrupts)
            except RunError as failure:
                status, error = "failed", str(failure)
            seconds = time.monotonic() - start
            return collect(
                directory, status, error, driver="run", seconds=seconds, warnings=self._warnings
            )

    def _supervise(self, directory: RunDirectory, interrupts: Interrupts) -> None:
        with Children() as children:
            private = None if self._outside else self._start_broker(children, directory, interrupts)
            address = replace(private.address, rules=self._rules) if private else self._outside
            assert address is not None
            kind = f"{private.kind} " if private else ""
            self.progress.started(directory.run_id(), f"{directory.path}, {kind}broker {address}")
            for warning in self._warnings:
                self.progress.note(warning)
            supervisor = Supervisor(
                directory, address, private, children, self.patience, self.progress, interrupts
            )
            try:
                run_async(supervisor.run())
            finally:
                self._warnings += supervisor.warnings

    def _start_broker(
        self, children: Children, directory: RunDirectory, interrupts: Interrupts
    ) -> PrivateBroker:
        kinds = candidates(self.broker)
        for kind in [*kinds, kinds[-1]]:  # The last gets two tries: its port may have been taken.
            broker = PrivateBroker(kind, children, directory.state)
            try:
                broker.wait_until_listening(lambda: interrupts.count > 0)
            except RunError as error:
                self.progress.note(str(error))
            else:
                return broker
        raise RunError("no broker would start")
