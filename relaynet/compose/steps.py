"""The first and last steps of a compose line: choosing the run, and closing it.

They run as root, with no network, because only root can give files to the host's user.
"""

import os
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Final

from relaynet.compose.status_volume import POLL_SECONDS, StatusVolume
from relaynet.errors import InputError, RunError
from relaynet.rundir.collect import begin, collect, unended
from relaynet.rundir.directory import RunDirectory, new_run_id
from relaynet.rundir.layout import Logs
from relaynet.rundir.run import Run
from relaynet.scenario.schema import Scenario

_START_SECONDS: Final = 30.0
_STOP_SECONDS: Final = 5.0  # Docker allows 10 between SIGTERM and SIGKILL.


def prepare(
    volume: StatusVolume, runs: Path, scenario: Scenario, logs: Logs = "plain"
) -> tuple[RunDirectory, str]:
    """Go on with an unfinished run of this scenario, or begin a new one. Say which it was."""
    last = _last_run_of(scenario, volume, runs)
    # Compose repeats this step whenever it starts any container of the line.
    if volume.has("node") or volume.has("collector"):
        if last is None:
            raise InputError(
                f"run {volume.run_id()} is under way with another scenario; stop the line first"
            )
        return last, "under way"
    if last and unended(last, scenario):
        directory, choice = last, "resuming"
    else:
        directory, choice = RunDirectory(runs / new_run_id()), "new run"
        directory.create(scenario, directory.path.name, logs=logs)
    begin(directory)
    volume.open(directory.run_id())
    return directory, choice


def unfinished_scenario(
    volume: StatusVolume, runs: Path, load_to_join: Callable[[Path], Scenario]
) -> Scenario | None:
    """The scenario, with its inputs read as the current run read them.

    None if the current run has ended, or is of another scenario.
    """
    with suppress(InputError):
        scenario = load_to_join(current_run(volume, runs).path)
        if (last := _last_run_of(scenario, volume, runs)) and unended(last, scenario):
            return scenario
    return None


def current_run(volume: StatusVolume, runs: Path) -> RunDirectory:
    if (run_id := volume.run_id()) is None:
        raise InputError("there is no run yet; the service `prepare` has to go first")
    return RunDirectory(runs / run_id)


def _last_run_of(scenario: Scenario, volume: StatusVolume, runs: Path) -> RunDirectory | None:
    try:
        directory = current_run(volume, runs)
        directory.check_holds(scenario, directory.path.name)
    except InputError:
        return None
    return directory


def wait_and_collect(volume: StatusVolume, directory: RunDirectory, patience: float) -> Run:
    """Wait until the run ends or fails, stop the other containers, and write the summary."""
    try:
        with _stopping_the_line(volume):
            _wait_for_end(volume, directory, patience)
    except KeyboardInterrupt:
        return collect(directory, "interrupted", "interrupted; another `up` finishes the run")
    except RunError as error:
        return collect(directory, "failed", f"{error}; another `up` resumes the run")
    return collect(directory)


def _wait_for_end(volume: StatusVolume, directory: RunDirectory, patience: float) -> None:
    scenario = directory.scenario()
    # Nodes are slow to start on a busy machine. A short patience should not fail the run for that.
    deadline = time.monotonic() + max(patience, _START_SECONDS)
    while True:
        is_alive, failures = volume.has("node"), volume.failures()
        if is_alive:
            deadline = time.monotonic() + patience
        # Nodes that have ended still need the broker, to tell each other that they have.
        if failures or not is_alive:
            missing = unended(directory, scenario)
            if not (missing or is_alive):
                return
            for node in filter(missing.__contains__, failures):
                raise RunError(failures[node])
            if volume.is_closed():
                raise RunError("the line has been stopped")
            if time.monotonic() > deadline:
                raise RunError(f"no node has been running for {patience:g} s")
        time.sleep(POLL_SECONDS)


@contextmanager
def _stopping_the_line(volume: StatusVolume) -> Iterator[None]:
    """On leaving this block, tell the other containers to end, even after a signal.

    On Ctrl-C, Compose v2 stops this step and may then leave the others running.
    """
    try:
        yield
    finally:
        volume.close()
        deadline = time.monotonic() + _STOP_SECONDS
        while volume.has("node") and time.monotonic() < deadline:
            time.sleep(POLL_SECONDS)


def set_up_runs_folder(runs: Path, project: Path) -> None:
    """Docker makes a missing runs/ as root. It should belong to whoever has the compose file."""
    if runs.stat().st_uid == 0:
        os.chown(runs, project.stat().st_uid, project.stat().st_gid)
    if not runs.stat().st_mode & stat.S_IXOTH:
        raise InputError(f"the nodes' user cannot enter {runs}/; allow it with `chmod o+x {runs}`")


def hand_over(directory: RunDirectory, group: int | None) -> None:
    """Give the run's files to the owner of runs/. With `group`, that group may write them too."""
    owner = directory.path.parent.stat()
    for path in [directory.path, *directory.path.rglob("*")]:
        if path.is_symlink():
            continue
        with suppress(FileNotFoundError):  # A node has just renamed its scratch file.
            os.chown(path, owner.st_uid, owner.st_gid if group is None else group)
            mode = 0o755 if path.is_dir() else 0o644
            path.chmod(mode if group is None else mode | stat.S_IWGRP)
