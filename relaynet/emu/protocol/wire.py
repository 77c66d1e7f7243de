"""The bytes of an MQTT message, and the topics that it travels on. docs/protocol.md has the format.

Every message is one msgpack map. It opens with the protocol's version and the run's id, and closes
with a CRC-32 of all that came before. Later versions must keep those three, and `node` and `call`,
so that a node of another version can be told from noise and named.
"""

import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Final, Literal, TypeVar

import msgpack
import msgspec
from msgspec import Meta, Struct

from relaynet.core.frames import Count
from relaynet.core.messages import Message, Slot
from relaynet.core.plain import from_plain, to_plain
from relaynet.errors import InputError

T = TypeVar("T")

PROTOCOL: Final = 2
MAX_BODY: Final = 2**18  # Far below what brokers refuse: Mosquitto 2.1 stops at 2,000,000 bytes.
MAX_MESSAGE: Final = 2 * MAX_BODY

_CRC_HEAD: Final[bytes] = msgpack.packb("crc") + msgpack.packb(bytes(4))[:-4]

# "hello" comes with each new connection, and is answered by "welcome". All three ask the neighbours
# to send again whatever they have from `need` on.
Call = Literal["hello", "welcome", "ask"]


class Piece(Struct, frozen=True):
    """Part of the bytes of a slot's message that is too large for one publish."""

    slot: Slot
    index: Count
    count: Annotated[int, Meta(ge=2, le=2**20)]
    data: bytes


class Envelope(Struct, omit_defaults=True):
    """What a node publishes to its neighbours. Pairs are (left neighbour, right neighbour)."""

    node: Count
    scenario: str  # its fingerprint
    need: tuple[Count, Count]  # the first slot that it has yet to hear from each
    saved: Count  # It will never again need a slot before this one, even if it is killed.
    oldest: Count  # the first slot of its own that it can still send again
    done: bool = False  # It has ended, and saved that.
    call: Call | None = None
    blames: Count | None = None  # the node that, as far as it can tell, holds the line up
    ready: bool = False  # Paced runs: it and every node to its right are up.
    clock: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None  # Paced runs: s since slot 0
    slots: tuple[Message, ...] = ()
    piece: Piece | None = None


class Rejected(Exception):
    """A message to count and drop. `fields` is what could be read of it."""

    def __init__(self, reason: str, fields: dict[str, Any] | None = None) -> None:
        self.reason = reason
        self.fields = fields or {}


@dataclass(frozen=True)
class Wire:
    run_id: str

    def topic(self, kind: str, name: int | str) -> str:
        """`kind` is "air", "control", "status", "reply" or "result"."""
        return f"relaynet/{self.run_id}/{kind}/{name}"

    def seal(self, body: Struct, slots: Sequence[bytes] = ()) -> bytes:
        """`slots` are messages that `pack_message` has packed already."""
        fields = {"relaynet": PROTOCOL, "run": self.run_id} | to_plain(body)
        packer = msgpack.Packer()
        parts = [packer.pack_map_header(len(fields) + bool(slots) + 1)]
        parts += (packer.pack(item) for pair in fields.items() for item in pair)
        if slots:
            parts += (packer.pack("slots"), packer.pack_array_header(len(slots)), *slots)
        data = b"".join((*parts, _CRC_HEAD))
        return data + zlib.crc32(data).to_bytes(4)

    def unseal(self, data: bytes, kind: type[T], limit: int = MAX_MESSAGE) -> T:
        if len(data) > limit:
            raise Rejected("oversized")
        if zlib.crc32(memoryview(data)[:-4]).to_bytes(4) != data[-4:]:
            raise Rejected("damaged")
        fields = _unpack(data)
        if not isinstance(fields, dict) or "relaynet" not in fields:
            raise Rejected("malformed")
        if fields.get("run") != self.run_id:
            raise Rejected("other run")
        if fields["relaynet"] != PROTOCOL:
            raise Rejected("other protocol", fields)
        return _typed(fields, kind)

    def unseal_envelope(self, data: bytes) -> Envelope:
        envelope = self.unseal(data, Envelope)
        for message in envelope.slots:
            _check_frames(message)
        if envelope.piece and envelope.piece.index >= envelope.piece.count:
            raise Rejected("malformed")
        return envelope


def pack_message(message: Message) -> bytes:
    packed: bytes = msgpack.packb(to_plain(message))
    return packed


def unpack_message(data: bytes) -> Message:
    return _check_frames(_typed(_unpack(data), Message))


def check_run_id(run_id: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", run_id, re.ASCII):
        raise InputError(f"a run id is up to 64 letters, digits, '.', '_' and '-', not {run_id!r}")
    return run_id


def _unpack(data: bytes) -> Any:
    try:
        return msgpack.unpackb(data, strict_map_key=False)
    except (ValueError, TypeError, msgpack.UnpackException):
        raise Rejected("malformed") from None


def _typed(fields: object, kind: type[T]) -> T:
    try:
        return from_plain(fields, kind)
    except msgspec.ValidationError:
        raise Rejected("malformed") from None


def _check_frames(message: Message) -> Message:
    for frame in message.frames:
        if not frame.is_well_formed():
            raise Rejected("wrong length")
    return message
