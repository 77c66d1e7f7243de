"""A node's saved state, from which it replays after a kill."""

from typing import Any

import msgpack
import msgspec
from msgspec import Struct, field

from relaynet.core.plain import from_plain, to_plain
from relaynet.emu.mac import MacState
from relaynet.errors import InputError
from relaynet.journal.directory import RunDirectory
from relaynet.journal.disk import FORMAT, check_format
from relaynet.journal.results import Host


class Checkpoint(Struct):
    node: Any = None  # its snapshot; None before it has started
    policy: Any = None
    mac: MacState = field(default_factory=MacState)
    file_sizes: list[int] = field(default_factory=lambda: [0, 0])
    host: Host = field(default_factory=Host)


def pack_checkpoint(checkpoint: Checkpoint) -> bytes:
    packed: bytes = msgpack.packb({"format": FORMAT} | to_plain(checkpoint))
    return packed


def read_checkpoint(directory: RunDirectory, node: int) -> Checkpoint:
    path = directory.node_file(node, "checkpoint")
    if not path.exists():
        return Checkpoint()
    try:
        content = msgpack.unpackb(path.read_bytes(), strict_map_key=False)
        return from_plain(check_format(content, path), Checkpoint)
    except (ValueError, TypeError, msgspec.ValidationError, msgpack.UnpackException):
        raise InputError(f"cannot resume: {path} is damaged") from None
