"""A node's saved state, from which it replays after a kill."""

import zlib
from typing import Any

import msgpack
import msgspec
from msgspec import Struct, field

from relaynet.core.plain import from_plain, to_plain
from relaynet.emu.protocol.lockstep import LockStepState
from relaynet.errors import InputError
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.disk import FORMAT, check_format
from relaynet.rundir.results import ProcessStats


class Checkpoint(Struct):
    node: Any = None  # its snapshot; None before it has started
    policy: Any = None
    lockstep: LockStepState = field(name="mac", default_factory=LockStepState)
    file_sizes: list[int] = field(default_factory=lambda: [0, 0])
    stats: ProcessStats = field(name="host", default_factory=ProcessStats)


def pack_checkpoint(checkpoint: Checkpoint) -> bytes:
    state = msgpack.packb(to_plain(checkpoint))
    packed: bytes = msgpack.packb({"format": FORMAT, "crc": zlib.crc32(state), "state": state})
    return packed


def read_checkpoint(directory: RunDirectory, node: int) -> Checkpoint:
    path = directory.node_file(node, "checkpoint")
    if not path.exists():
        return Checkpoint()
    try:
        content = check_format(msgpack.unpackb(path.read_bytes()), path)
        if zlib.crc32(content["state"]) != content["crc"]:
            raise ValueError("wrong checksum")
        return from_plain(msgpack.unpackb(content["state"], strict_map_key=False), Checkpoint)
    except (KeyError, ValueError, TypeError, msgspec.ValidationError, msgpack.UnpackException):
        raise InputError(f"cannot resume: {path} is damaged") from None
