"""Writes what one node does as it goes: its log, and any file that it receives."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import structlog
from structlog.typing import EventDict

from relaynet.core.line import FLOW_NAMES, flow_to
from relaynet.core.node import Step
from relaynet.models.traffic import File
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import AppendFile
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import flow_model


class _LineSink:
    """The end of the structlog pipeline."""

    def __init__(self, file: AppendFile) -> None:
        self.info = file.write


def _render(_logger: object, _level: str, event: EventDict) -> bytes:
    return msgspec.json.encode(event) + b"\n"


def received_file(directory: RunDirectory, scenario: Scenario, node: int) -> Path | None:
    flow = flow_to(node)
    if node not in scenario.relay_ids and isinstance(sent := flow_model(scenario, flow), File):
        return directory.received(FLOW_NAMES[flow], sent.file.name)
    return None


class Recorder:
    def __init__(
        self, directory: RunDirectory, scenario: Scenario, node: int, sizes: Sequence[int] = (0, 0)
    ) -> None:
        """`sizes` is what `flush` returned at the point to go on from."""
        self.files = [AppendFile(directory.log(node), sizes[0])]
        self._log = structlog.BoundLogger(_LineSink(self.files[0]), [_render], {"node": node})
        self._received: AppendFile | None = None
        if path := received_file(directory, scenario, node):
            self._received = AppendFile(path, sizes[1])
            self.files.append(self._received)

    def record(self, step: Step) -> None:
        if step.record.is_eventful():
            fields = msgspec.structs.asdict(step.record)
            if not step.record.dropped:  # So a log that format 1 began goes on with the same keys.
                del fields["dropped"]
            self._log.info("slot", **fields)
        if self._received:
            for packet in step.delivered:
                self._received.write(packet.payload)

    def flush(self) -> list[int]:
        for file in self.files:
            file.flush()
        return [file.size for file in self.files]

    def close(self) -> None:
        for file in self.files:
            file.close()
