"""Which files relaynet wrote. Nothing else may be replaced or deleted.

A file that a user might edit is listed in a manifest, and is relaynet's only until it is edited.
The files that nodes keep rewriting are known by their names, which were free when the run began.
"""

import hashlib
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from relaynet.core.line import FLOW_NAMES, Line
from relaynet.errors import InputError
from relaynet.models.traffic import File
from relaynet.rundir import format1
from relaynet.rundir.disk import read_json, replace_file, writing
from relaynet.rundir.layout import Logs, RunLayout
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import flow_model
from relaynet.scenario.storing import file_digest
from relaynet.scenario.tables import read_table

_NODE_FILES: Final = ("lock", "json", "checkpoint", "journal")
_SCRATCH: Final = re.compile(r"\.(.+)\.[0-9a-f]{8}")  # what a kill leaves of `replace_file`
_HEAD_BYTES: Final = 1024  # A report's signature is within this much of its start.


@dataclass(frozen=True)
class Manifest:
    """The list of the files that relaynet has written in a folder, with their digests.

    The list only grows, and a file is listed before it is written. So the list stays true through
    a kill, and while several nodes write at once.
    """

    folder: Path
    path: Path

    def write(self, file: Path, data: bytes, durable: bool = False) -> None:
        self.add(file, data)
        replace_file(file, data, durable)

    def add(self, file: Path, data: bytes) -> None:
        entry = json.dumps([str(file.relative_to(self.folder)), hashlib.sha256(data).hexdigest()])
        # The newline comes first, to close any entry that a full disk cut short.
        with writing(self.path), self.path.open("ab") as manifest:
            manifest.write(f"\n{entry}".encode())

    def unchanged(self, files: Iterable[Path]) -> set[Path]:
        """The files whose contents still match a listed digest."""
        digests = {file: file_digest(file) for file in files if is_plain_file(file)}
        return {file for file, _ in self._entries() & digests.items()}

    def files(self) -> set[Path]:
        return {file for file, _ in self._entries()}

    def _entries(self) -> set[tuple[Path, str]]:
        entries = set()
        for line in self.path.read_bytes().splitlines() if self.path.is_file() else ():
            with suppress(ValueError, TypeError):
                name, digest = json.loads(line)
                if not (Path(name).is_absolute() or ".." in Path(name).parts):
                    entries.add((self.folder / name, digest))
        return entries


def is_plain_file(path: Path) -> bool:
    """Whether this is a regular file and not a link. relaynet makes no links."""
    return path.is_file() and not path.is_symlink()


def is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()


def not_ours(file: Path) -> InputError:
    return InputError(
        f"this would overwrite {file}, which may be your own work; "
        "move that file, or use another directory"
    )


def manifest_of(layout: RunLayout) -> Manifest:
    return Manifest(layout.path, layout.manifest)


def own_files(layout: RunLayout) -> set[Path]:
    """The files of the run in this directory, apart from its lock and its manifest."""
    nodes, received = _nodes_and_received(layout)
    named = {layout.identity, layout.summary, layout.broker_settings, *received}
    named |= node_files(layout, nodes) | {layout.log_as(node, _logs(layout)) for node in nodes}
    listed = manifest_of(layout).files() | format1.candidates(layout)
    files = set(filter(is_plain_file, named)) | unedited(layout, listed)
    with suppress(InputError):
        if is_report_of([read_json(layout.identity).get("run_id")], layout.report):
            files.add(layout.report)
    return files | set(_scratch_files(named | listed))


def unedited(layout: RunLayout, files: Iterable[Path]) -> set[Path]:
    """The files that are still as relaynet wrote them, in a run of any format."""
    present = set(filter(is_plain_file, files))
    listed = manifest_of(layout).unchanged(present)
    return listed | {file for file in present - listed if format1.wrote(layout, file)}


def node_files(layout: RunLayout, nodes: Iterable[int]) -> set[Path]:
    """The files in which nodes keep their state."""
    return {layout.node_file(node, suffix) for node in nodes for suffix in _NODE_FILES}


def received_files(layout: RunLayout, scenario: Scenario, node: int) -> dict[int, Path]:
    """By flow."""
    topology = scenario.topology
    models = {f: flow_model(scenario, f) for f in topology.flows if topology.sink(f) == node}
    return {
        flow: layout.received(topology.routes[flow].name, sent.file.name)
        for flow, sent in models.items()
        if isinstance(sent, File)
    }


def report_signature(run_ids: Iterable[Any]) -> str:
    """Marks a file as the report of these runs, in any order."""
    return hashlib.sha256(ascii(sorted(map(str, run_ids))).encode()).hexdigest()[:24]


def is_report_of(run_ids: Iterable[Any], path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return report_signature(run_ids).encode() in file.read(_HEAD_BYTES)


def _nodes_and_received(layout: RunLayout) -> tuple[Sequence[int], set[Path]]:
    """The run's nodes, and the files that its sinks write. Its inputs may have gone."""
    with suppress(InputError, LookupError, TypeError, ValueError):
        identity = read_json(layout.identity)
        received = {layout.received_folder / Path(name).name for name in identity["received"]}
        return list(map(int, identity["nodes"])), received
    try:  # Up to format 3, only the scenario says, and it is of a line.
        keys = read_table(layout.started)
    except InputError:
        return (), set()
    files = {flow: keys.get("traffic", {}).get(flow, {}).get("file") for flow in FLOW_NAMES}
    received = {layout.received(flow, Path(file).name) for flow, file in files.items() if file}
    return Line(keys["relays"]).node_ids if type(keys.get("relays")) is int else (), received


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
