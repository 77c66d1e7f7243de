"""Writes what one node does as it goes: its log, and any file that it receives."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import structlog
from structlog.typing import EventDict

from relaynet.core.line import FLOW_NAMES, flow_to
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.records import Record
from relaynet.core.slotted.node import Step
from relaynet.models.traffic import File
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import AppendFile, GzipAppendFile
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import flow_model


class _LineSink:
    """The end of the structlog pipeline."""

    def __init__(self, file: AppendFile, size: int) -> None:
        self._write = file.write
        self.size = size  # before any compression

    def info(self, line: bytes) -> None:
        self.size += len(line)
        self._write(line)


def _render(_logger: object, _level: str, event: EventDict) -> bytes:
    return msgspec.json.encode(event) + b"\n"


def received_file(directory: RunDirectory, scenario: Scenario, node: int) -> Path | None:
    flow = flow_to(node)
    if node not in scenario.relay_ids and isinstance(sent := flow_model(scenario, flow), File):
        return directory.received(FLOW_NAMES[flow], sent.file.name)
    return None


class Recorder:
    def __init__(
        self, directory: RunDirectory, scenario: Scenario, node: int, sizes: Sequence[int] = ()
    ) -> None:
        """`sizes` is what `flush` returned at the point to go on from."""
        log_size, received_size, log_bytes = [*sizes, 0, 0, 0][:3]
        self._log_file = self._received = self._sink = None
        if (logs := directory.logs()) != "none":
            kind = GzipAppendFile if logs == "gzip" else AppendFile
            self._log_file = kind(directory.log_as(node, logs), log_size)
            self._sink = _LineSink(self._log_file, log_bytes if logs == "gzip" else log_size)
        self._log = structlog.BoundLogger(self._sink, [_render], {"node": node})
        if path := received_file(directory, scenario, node):
            self._received = AppendFile(path, received_size)
        self.files = [file for file in (self._log_file, self._received) if file]

    @property
    def log_bytes(self) -> int:
        return self._sink.size if self._sink else 0

    def record(self, step: Step | RadioStep) -> None:
        if self._sink and step.record.is_eventful():
            self._write(step.record)
        if self._received:
            for packet in step.delivered:
                self._received.write(packet.payload)

    def _write(self, record: Record | RadioRecord) -> None:
        if isinstance(record, RadioRecord):
            self._log.info("tick", **msgspec.to_builtins(record))
            return
        fields = msgspec.structs.asdict(record)
        # Leave the key out, so that a resumed log of format 1 keeps the same keys.
        if not record.dropped:
            del fields["dropped"]
        self._log.info("slot", **fields)

    def flush(self) -> list[int]:
        for file in self.files:
            file.flush()
        sizes = (file.size if file else 0 for file in (self._log_file, self._received))
        return [*sizes, self.log_bytes]

    def close(self) -> None:
        for file in self.files:
            file.close()
