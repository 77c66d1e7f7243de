"""A node's saved state, from which it replays after a kill.

The file holds a whole state, and then what changed at each later checkpoint. So a long backlog is
written once. The file is begun again when most of it is out of date.
"""

import zlib
from contextlib import closing
from pathlib import Path
from typing import Any, Final

import msgpack
import msgspec
from msgspec import Struct, field

from relaynet.core.plain import from_plain, to_plain
from relaynet.emu.node import deltas
from relaynet.emu.protocol.lockstep import LockStepState
from relaynet.errors import InputError
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import FORMAT, AppendFile, check_format, replace_file
from relaynet.rundir.results import ProcessStats, read_result

_MAX_GROWTH: Final = 4  # The file is begun again when it is this many times the size of the state.
_DAMAGE: Final = (LookupError, ValueError, TypeError, AttributeError, msgpack.UnpackException)


class Checkpoint(Struct):
    node: Any = None  # its snapshot; None before it has started
    policy: Any = None
    lockstep: LockStepState = field(name="mac", default_factory=LockStepState)
    file_sizes: list[int] = field(default_factory=lambda: [0, 0])
    stats: ProcessStats = field(name="host", default_factory=ProcessStats)
    lease: int = -1  # on a real radio, the last tick that the node may run before it saves again
    starts_over: bool = False  # It stands in for one of format 3, and is never written.

    @property
    def slot(self) -> int:
        return int(self.node["slot"]) if self.node else 0

    @property
    def has_ended(self) -> bool:
        return bool(self.node and self.node["ending"])

    def frozen(self) -> Any:
        """A copy that another thread can write while the node goes on."""
        return to_plain(msgspec.structs.replace(self, node=None)) | {"node": self.node}


class CheckpointFile:
    def __init__(self, path: Path) -> None:
        self.state_bytes = 0
        self._path = path
        self._file_bytes = 0
        self._latest: Any = None

    def write(self, state: Any, afresh: bool = False) -> None:
        """`state` is a frozen checkpoint. With `afresh`, nothing of earlier ones is left."""
        whole = msgpack.packb(state)
        self.state_bytes = len(whole)
        previous, self._latest = self._latest, None  # After a failure, the next is written whole.
        if afresh or previous is None or self._file_bytes > _MAX_GROWTH * len(whole):
            entry = _entry(whole)
            replace_file(self._path, entry, durable=True)
            self._file_bytes = len(entry)
        else:
            with closing(AppendFile(self._path, self._file_bytes)) as file:
                file.write(_entry(msgpack.packb(deltas.difference(previous, state))))
                file.flush()
                file.sync()
            self._file_bytes = file.size
        self._latest = state


def without_payloads(snapshot: Any) -> Any:
    """A node's snapshot without users' data, which is every bytes value but the digests."""
    if isinstance(snapshot, dict):
        return {
            k: v if str(k).endswith("digest") else without_payloads(v) for k, v in snapshot.items()
        }
    if isinstance(snapshot, list | tuple):
        return list(map(without_payloads, snapshot))
    return b"" if isinstance(snapshot, bytes) else snapshot


def read_checkpoint(directory: RunDirectory, node: int) -> Checkpoint:
    path = directory.node_file(node, "checkpoint")
    if not path.exists():
        return Checkpoint()
    try:
        state, is_torn = _read(path)
        checkpoint = from_plain(state, Checkpoint)
        # A kill can tear only the last entry, and the result is written after that entry. So a
        # result that is ahead of the checkpoint means that the file is damaged.
        result = read_result(directory, node) if is_torn else None
        if result and result.totals.slot > checkpoint.slot:
            raise ValueError("an entry is lost")
    except (*_DAMAGE, msgspec.ValidationError):
        raise InputError(f"cannot resume: {path} is damaged") from None
    return checkpoint


def _entry(data: bytes) -> bytes:
    packed: bytes = msgpack.packb({"format": FORMAT, "crc": zlib.crc32(data), "state": data})
    return packed


def _content(entry: Any) -> Any:
    if zlib.crc32(entry["state"]) != entry["crc"]:
        raise ValueError("wrong checksum")
    return msgpack.unpackb(entry["state"], strict_map_key=False)


def _read(path: Path) -> tuple[Any, bool]:
    """The latest state, and whether anything unreadable follows it."""
    with path.open("rb") as file:
        entries = msgpack.Unpacker(file, max_buffer_size=0)
        state = _content(check_format(entries.unpack(), path))
        while entries.tell() < path.stat().st_size:
            try:
                delta = _content(entries.unpack())
            except _DAMAGE:
                return state, True
            state = deltas.apply(state, delta)
    return state, False
