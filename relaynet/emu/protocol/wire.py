"""The bytes of an MQTT message and its topics. docs/internals/protocol.md has the format.

Every message is one msgpack map. It opens with the protocol's version and the run's id, and closes
with a CRC-32 of all that came before. Later versions must keep those three, and `node` and `call`,
so that a node of another version can be told from noise and named.
"""

import re
import zlib
from collections.abc import Sequence
from functools import cache
from typing import Any, Final, Self, TypeVar

import msgpack
import msgspec
from msgspec import Struct

from relaynet.core.plain import from_plain
from relaynet.emu.protocol.envelopes import AnyMessage, Envelope
from relaynet.errors import InputError
from relaynet.limits import MAX_RELAYS

T = TypeVar("T")
M = TypeVar("M", bound=AnyMessage)
E = TypeVar("E", bound=Envelope)

PROTOCOL: Final = 2  # of all but envelopes, which each have their own
MAX_BODY: Final = 2**18  # bytes of messages in one envelope, however much the broker allows
MAX_MESSAGE: Final = 2 * MAX_BODY

_MAX_OVERHEAD: Final = 512  # MQTT's header, and an envelope's fields of a fixed size
_MIN_BODY: Final = 64
_MAP_16: Final = 0xDE
_CRC_HEAD: Final[bytes] = msgpack.packb("crc") + msgpack.packb(bytes(4))[:-4]


class Rejected(Exception):
    """A message to count and drop. `fields` is what could be read of it."""

    def __init__(self, reason: str, fields: dict[str, Any] | None = None) -> None:
        self.reason = reason
        self.fields = fields or {}


class Wire:
    def __init__(self, run_id: str, max_body: int = MAX_BODY) -> None:
        self.run_id = run_id
        self.max_body = max_body
        self._packer = msgpack.Packer()

    @classmethod
    def within(cls, max_packet: int, topic_prefix: str, run_id: str) -> Self:
        """A wire on which no MQTT packet of messages is larger than `max_packet`."""
        topic = f"{topic_prefix}/{cls(run_id).topic('air', MAX_RELAYS + 1)}"
        return cls(run_id, min(max_packet - len(topic.encode()) - _MAX_OVERHEAD, MAX_BODY))

    def room_in(self, kind: type[Envelope], listeners: int) -> int:
        """The most bytes of messages that fit in an envelope of a node with so many listeners."""
        room = self.max_body - listeners * kind.BYTES_FOR_A_LISTENER
        if room < _MIN_BODY:
            raise InputError(
                f"--max-packet is {_MIN_BODY - room:,} bytes too small "
                f"for a node that hears {listeners} others"
            )
        return room

    def topic(self, kind: str, name: int | str) -> str:
        """Without the prefix. `kind` is "air", "control", "echo", "status", "reply" or "result"."""
        # RabbitMQ takes a dot for a slash. No run id has a tilde.
        return f"{self.run_id.replace('.', '~')}/{kind}/{name}"

    def seal(self, body: Struct, messages: Sequence[bytes] = ()) -> bytes:
        """`messages` are an envelope's, which `pack_message` has packed already."""
        count, fields = _open_map(msgspec.msgpack.encode(body))
        head = _head(body.PROTOCOL if isinstance(body, Envelope) else PROTOCOL, self.run_id)
        parts = [self._packer.pack_map_header(count + bool(messages) + 3), head, fields]
        if messages:
            assert isinstance(body, Envelope)
            key = self._packer.pack(body.CONTENTS)
            parts += (key, self._packer.pack_array_header(len(messages)), *messages)
        data = b"".join((*parts, _CRC_HEAD))
        return data + zlib.crc32(data).to_bytes(4)

    def unseal(self, data: bytes, kind: type[T], limit: int = MAX_MESSAGE) -> T:
        return _typed(self._fields(data, PROTOCOL, limit), kind)

    def unseal_envelope(self, data: bytes, kind: type[E]) -> E:
        envelope = self._decode_in_one_pass(data, kind) or _typed(
            self._fields(data, kind.PROTOCOL, MAX_MESSAGE), kind
        )
        for message in envelope.contents:
            _check_frames(message)
        if envelope.piece and envelope.piece.index >= envelope.piece.count:
            raise Rejected("malformed")
        return envelope

    def _fields(self, data: bytes, protocol: int, limit: int) -> dict[str, Any]:
        _check_whole(data, limit)
        fields = _unpack(data)
        if not isinstance(fields, dict) or "relaynet" not in fields:
            raise Rejected("malformed")
        if fields.get("run") != self.run_id:
            raise Rejected("other run")
        if fields["relaynet"] != protocol:
            raise Rejected("other protocol", fields)
        return fields

    def _decode_in_one_pass(self, data: bytes, kind: type[E]) -> E | None:
        """Decode a well-formed envelope of this run and protocol.

        For any other, return None; the slower way then reads it or says what is wrong.
        """
        if not data.startswith(_head(kind.PROTOCOL, self.run_id), 1):
            return None
        _check_whole(data, MAX_MESSAGE)
        try:
            return msgspec.msgpack.decode(data, type=kind)
        except (ValueError, RecursionError, msgspec.DecodeError):
            return None


def run_and_kind(topic: str) -> tuple[str, str]:
    """The first two parts of what `Wire.topic` makes."""
    run, kind, *_ = f"{topic}/".split("/")
    return run.replace("~", "."), kind


def pack_message(message: AnyMessage) -> bytes:
    return msgspec.msgpack.encode(message)


def unpack_message(data: bytes, kind: type[M]) -> M:
    return _check_frames(_typed(_unpack(data), kind))


def check_run_id(run_id: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][\w.-]{0,63}", run_id, re.ASCII):
        raise InputError(f"a run id is up to 64 letters, digits, '.', '_' and '-', not {run_id!r}")
    return run_id


@cache
def _head(protocol: int, run_id: str) -> bytes:
    return b"".join(map(msgpack.packb, ("relaynet", protocol, "run", run_id)))


def _open_map(packed: bytes) -> tuple[int, bytes]:
    """How many fields a packed struct has, and their bytes. Up to 15 have a header of one byte."""
    if packed[0] == _MAP_16:
        return int.from_bytes(packed[1:3]), packed[3:]
    return packed[0] & 0x0F, packed[1:]


def _check_whole(data: bytes, limit: int) -> None:
    if len(data) > limit:
        raise Rejected("oversized")
    if zlib.crc32(memoryview(data)[:-4]).to_bytes(4) != data[-4:]:
        raise Rejected("damaged")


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


def _check_frames(message: M) -> M:
    if not message.is_well_formed():
        raise Rejected("wrong length")
    return message
