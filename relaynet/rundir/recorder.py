"""Writes what one node does as it goes: its log, and any file that it receives."""

from collections.abc import Sequence
from itertools import chain, repeat

import msgspec
import structlog
from structlog.typing import EventDict

from relaynet.core.line import flow_to
from relaynet.core.radio.records import Delivered, RadioRecord, RadioStep
from relaynet.core.records import Record
from relaynet.core.slotted.node import Step
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import AppendFile, GzipAppendFile
from relaynet.rundir.ownership import received_files
from relaynet.scenario.schema import Scenario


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


class Recorder:
    def __init__(
        self, directory: RunDirectory, scenario: Scenario, node: int, sizes: Sequence[int] = ()
    ) -> None:
        """`sizes` is what `flush` returned at the point to go on from."""
        log_size, received_size, log_bytes = [*sizes, 0, 0, 0][:3]
        received_sizes = chain([received_size], sizes[3:], repeat(0))
        self._node = node
        self._log_file = self._sink = None
        if (logs := directory.logs()) != "none":
            kind = GzipAppendFile if logs == "gzip" else AppendFile
            self._log_file = kind(directory.log_as(node, logs), log_size)
            self._sink = _LineSink(self._log_file, log_bytes if logs == "gzip" else log_size)
        self._log = structlog.BoundLogger(self._sink, [_render], {"node": node})
        paths = received_files(directory, scenario, node)
        self._received = {flow: AppendFile(paths[flow], next(received_sizes)) for flow in paths}
        self.files = [file for file in (self._log_file, *self._received.values()) if file]

    @property
    def log_bytes(self) -> int:
        return self._sink.size if self._sink else 0

    def record(self, step: Step | RadioStep) -> None:
        if self._sink and step.record.is_eventful():
            self._write(step.record)
        if self._received:
            for packet in step.delivered:
                flow = packet.flow if isinstance(packet, Delivered) else flow_to(self._node)
                if flow in self._received:
                    self._received[flow].write(packet.payload)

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
        first, *others = [file.size for file in self._received.values()] or [0]
        return [self._log_file.size if self._log_file else 0, first, self.log_bytes, *others]

    def close(self) -> None:
        for file in self.files:
            file.close()
