"""Which files of a run directory relaynet wrote.

Files that a user might edit count only while they are as relaynet left them. Those that the nodes
keep rewriting are known by their names, which were free when the run began.
"""

import hashlib
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Final

from relaynet.core.line import FLOW_NAMES, Line
from relaynet.errors import InputError
from relaynet.rundir import format1
from relaynet.rundir.disk import read_json
from relaynet.rundir.layout import Logs, RunLayout
from relaynet.rundir.manifest import is_plain_file
from relaynet.scenario.tables import Table, read_table

_NODE_FILES: Final = ("lock", "json", "checkpoint", "journal")
_SCRATCH: Final = re.compile(r"\.(.+)\.[0-9a-f]{8}")  # what a kill leaves of `replace_file`
_HEAD_BYTES: Final = 1024  # A report's signature is within this much of its start.


def own_files(layout: RunLayout) -> set[Path]:
    """All that the run in this directory has left, apart from its lock and its manifest."""
    started = _started(layout)
    named = {layout.identity, layout.summary, layout.broker_settings, *node_files(layout, started)}
    named |= {layout.log_as(node, _logs(layout)) for node in _node_ids(started)}
    listed = layout.manifest.files() | format1.candidates(layout)
    files = set(filter(is_plain_file, named)) | unedited(layout, listed)
    with suppress(InputError):
        if is_report_of([read_json(layout.identity).get("run_id")], layout.report):
            files.add(layout.report)
    return files | set(_scratch_files(named | listed))


def unedited(layout: RunLayout, files: Iterable[Path]) -> set[Path]:
    """Those of `files` that are as relaynet wrote them."""
    present = set(filter(is_plain_file, files))
    listed = layout.manifest.unchanged(present)
    return listed | {file for file in present - listed if format1.wrote(layout, file)}


def node_files(layout: RunLayout, scenario: Table) -> Iterator[Path]:
    """What the nodes of this scenario may write, apart from their logs."""
    for node in _node_ids(scenario):
        yield from (layout.node_file(node, suffix) for suffix in _NODE_FILES)
    for flow in FLOW_NAMES:
        if file := scenario.get("traffic", {}).get(flow, {}).get("file"):
            yield layout.received(flow, Path(file).name)


def report_signature(run_ids: Iterable[Any]) -> str:
    """Marks a file as the report of these runs, in any order."""
    return hashlib.sha256(ascii(sorted(map(str, run_ids))).encode()).hexdigest()[:24]


def is_report_of(run_ids: Iterable[Any], path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return report_signature(run_ids).encode() in file.read(_HEAD_BYTES)


def _started(layout: RunLayout) -> Table:
    """The bare keys, which can be read even if the input files have gone."""
    try:
        return read_table(layout.started)
    except InputError:
        return {}


def _node_ids(scenario: Table) -> range:
    relays = scenario.get("relays")
    return Line(relays).node_ids if type(relays) is int else range(0)


def _logs(layout: RunLayout) -> Logs:
    try:
        return layout.logs()
    except InputError:  # A run whose identity is damaged can still be replaced.
        return "plain"


def _scratch_files(files: set[Path]) -> Iterator[Path]:
    for folder in {file.parent for file in files}:
        for entry in folder.glob(".*"):
            if (match := _SCRATCH.fullmatch(entry.name)) and folder / match[1] in files:
                yield entry
