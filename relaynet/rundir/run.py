"""A finished or interrupted run, as a program reads it."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from relaynet.errors import InputError, RunError
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import read_json
from relaynet.rundir.log import read_log
from relaynet.rundir.summary import Summary
from relaynet.scenario.loading import load_recorded
from relaynet.scenario.schema import Scenario


class Run:
    """A run directory. docs/reference/results.md lists the fields of its summary and logs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._directory = RunDirectory(path)
        self.summary: dict[str, Any] = read_json(self._directory.summary)
        if not self.summary.keys() >= {"status", "relays", "flows"}:
            raise InputError(f"{self._directory.summary} is not the summary of a run")

    def __repr__(self) -> str:
        return f"<Run {self.path}: {self.status}>"

    @property
    def status(self) -> str:
        """One of "complete", "stuck", "failed", "interrupted" and "incomplete"."""
        return str(self.summary["status"])

    @property
    def relays(self) -> list[dict[str, Any]]:
        return list(self.summary["relays"])

    @property
    def flows(self) -> dict[str, dict[str, Any]]:
        return dict(self.summary["flows"])

    @cached_property
    def scenario(self) -> Scenario:
        """The scenario that replays the run, with its injected faults and live arrivals."""
        return load_recorded(self._directory.replay, self.path)

    def log(self, node: int) -> Iterator[dict[str, Any]]:
        return read_log(self._directory.log(node), dict[str, Any])


def read_run(path: str | os.PathLike[str]) -> Run:
    directory = RunDirectory(Path(path))
    if not directory.summary.exists():
        hint = "; `relaynet collect` writes it" if directory.holds_run() else ""
        raise InputError(f"{path} is not a run directory: it has no summary.json{hint}")
    return Run(directory.path)


def summary_of(run: Run) -> Summary:
    """Users get the summary as a dict. relaynet's own code reads it through this."""
    try:
        summary = msgspec.convert(run.summary, Summary)
    except msgspec.ValidationError as error:
        raise InputError(f"{RunDirectory(run.path).summary} is damaged: {error}") from None
    if run.summary["format"] == 1 and summary.status != "failed":
        for flow in summary.flows.values():  # Format 1 wrote false for a flow not yet checked.
            flow.intact = flow.intact or None
    return summary


def last_status(directory: RunDirectory) -> str:
    """The summary's status, or "incomplete" if it is missing or damaged and must be rewritten."""
    try:
        return Run(directory.path).status
    except InputError:
        return "incomplete"


def checked(run: Run) -> Run:
    """Return the run if it is complete. Otherwise, raise an error that says why it is not."""
    if run.status == "interrupted":
        raise KeyboardInterrupt
    if run.status != "complete":
        raise RunError(f"{run.summary['error']} (see {run.path})")
    return run
