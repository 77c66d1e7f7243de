"""`relaynet simulate`: the emulator's nodes and run directory, without processes or sockets."""

import os
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Final

from relaynet.core.radio.records import RadioStep
from relaynet.core.slotted.node import Step
from relaynet.errors import OUT_OF_MEMORY, InputError, RunError
from relaynet.interrupts import Interrupts, PolicyInterrupted
from relaynet.rundir.collect import begin, collect
from relaynet.rundir.directory import RunDirectory, choose_directory, new_run_id
from relaynet.rundir.layout import Logs
from relaynet.rundir.progress import Progress
from relaynet.rundir.recorder import Recorder
from relaynet.rundir.results import Result, write_result
from relaynet.rundir.run import Run, checked
from relaynet.rundir.status import status_of
from relaynet.rundir.summary import RunStatus
from relaynet.scenario import sources
from relaynet.scenario.given import Given, as_scenario, warn_of_policies
from relaynet.scenario.nodes import AnyNode, build_line
from relaynet.scenario.policies import check_policies_are_current
from relaynet.scenario.schema import Scenario
from relaynet.scenario.warnings import warnings_of
from relaynet.sim.line import run_line

_UPDATE_SECONDS: Final = 0.1


def simulate(
    scenario: Given,
    out: str | os.PathLike[str] | None = None,
    *,
    force: bool = False,
    logs: Logs = "plain",
) -> Run:
    """Run a scenario in this process, and write its run directory to `out` or under runs/.

    `scenario` may also be a scenario's keys, or a path. `force` replaces an earlier run in `out`,
    and `logs` is "plain", "gzip" or "none". Raises RunError unless the run completes.
    """
    scenario = as_scenario(scenario)
    warn_of_policies(scenario)
    return checked(run_simulation(scenario, out, force, Progress(), logs))


def run_simulation(
    scenario: Scenario,
    out: str | os.PathLike[str] | None,
    force: bool,
    progress: Progress,
    logs: Logs = "plain",
) -> Run:
    if scenario.is_live:
        raise InputError(sources.LIVE_NEEDS_RUN)
    nodes = build_line(scenario)
    check_policies_are_current(scenario)
    run_id = new_run_id()
    directory = choose_directory(out, run_id)
    warnings = warnings_of(scenario)
    if scenario.paced:
        warnings.append("a simulation does not keep to the wall clock; `paced` is for `run`")
    with Interrupts() as interrupts:
        directory.create(scenario, run_id, force, logs)
        with directory.lock():
            begin(directory, driver="simulate")
            progress.started(run_id, str(directory.path))
            for warning in warnings:
                progress.note(warning)
            status: RunStatus = "interrupted"
            start, error = time.monotonic(), ""
            try:
                _drive(nodes, scenario, directory, progress, interrupts)
            except RunError as failure:
                status, error = "failed", str(failure)
            except PolicyInterrupted as interruption:
                error = str(interruption)
            except MemoryError:
                nodes.clear()  # The nodes' queues are what filled the memory.
                status, error = "failed", OUT_OF_MEMORY
            seconds = time.monotonic() - start
            return collect(
                directory, status, error, driver="simulate", seconds=seconds, warnings=warnings
            )


def _drive(
    nodes: Sequence[AnyNode],
    scenario: Scenario,
    directory: RunDirectory,
    progress: Progress,
    interrupts: Interrupts,
) -> None:
    with ExitStack() as files:
        recorders = [
            files.enter_context(closing(Recorder(directory, scenario, n.id))) for n in nodes
        ]
        try:
            _run(nodes, recorders, scenario, progress, interrupts)
        except PolicyInterrupted:
            _save(nodes, recorders, directory)
            raise
        _save(nodes, recorders, directory)


def _run(
    nodes: Sequence[AnyNode],
    recorders: Sequence[Recorder],
    scenario: Scenario,
    progress: Progress,
    interrupts: Interrupts,
) -> None:
    next_update = 0.0
    by_id = {node.id: node for node in nodes}
    recorder_of = dict(zip(scenario.node_ids, recorders, strict=True))
    latest: dict[int, Step | RadioStep] = {}  # of each node, since the last update
    for steps in run_line(nodes):
        for node, step in steps:
            recorder_of[node].record(step)
        latest.update(steps)
        if interrupts.count:
            break
        if time.monotonic() >= next_update:
            next_update = time.monotonic() + _UPDATE_SECONDS
            for node, step in latest.items():
                progress.update(status_of(by_id[node], scenario, step.record))
            latest.clear()


def _save(nodes: Sequence[AnyNode], recorders: Sequence[Recorder], directory: RunDirectory) -> None:
    for recorder in recorders:
        recorder.flush()
    for node, recorder in zip(nodes, recorders, strict=True):  # Only once the logs are whole.
        write_result(directory, Result(node.totals(), log_bytes=recorder.log_bytes))
