"""Brings the directories of nodes that ran on different hosts together in one."""

import shutil
from collections.abc import Sequence
from pathlib import Path

from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import writing
from relaynet.rundir.ownership import received_files
from relaynet.rundir.results import read_result
from relaynet.scenario.schema import Scenario


def merge(target: RunDirectory, scenario: Scenario, others: Sequence[RunDirectory]) -> None:
    """Copy a node's files into `target` wherever another directory has more of that node's run."""
    for other in others:
        other.check_is_of(scenario, target.run_id())
    for other in others:
        for node in scenario.node_ids:
            if _completeness(other, node) > _completeness(target, node):
                with target.lock_node(node):
                    # The other log may be compressed where this one is not.
                    if other.log(node).exists():
                        target.log(node).unlink(missing_ok=True)
                    for file in _files_of(other, scenario, node):
                        _copy(file, target.path / file.relative_to(other.path))


def _completeness(directory: RunDirectory, node: int) -> tuple[int, bool]:
    """Sorts copies of a node's files: by slot, and then by whether the log is there."""
    result = read_result(directory, node)
    return result.totals.slot if result else -1, directory.log(node).exists()


def _files_of(directory: RunDirectory, scenario: Scenario, node: int) -> list[Path]:
    files = [directory.log(node), *received_files(directory, scenario, node).values()]
    # The result comes last. If the merge is cut short, the next one then copies this node again.
    files += (directory.node_file(node, suffix) for suffix in ("journal", "checkpoint", "json"))
    return [file for file in files if file.exists()]


def _copy(source: Path, destination: Path) -> None:
    with writing(destination):
        destination.parent.mkdir(exist_ok=True)
        shutil.copyfile(source, destination)
