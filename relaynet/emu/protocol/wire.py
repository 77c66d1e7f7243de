"""The bytes of an MQTT message and its topics. docs/internals/protocol.md has the format.

Every message is one msgpack map. It opens with the protocol's version and the run's id, and closes
with a CRC-32 of all that came before. Later versions must keep those three, and `node` and `call`,
so that a node of another version can be told from noise and named.
"""

import re
import zlib
from collections.abc import Sequence
from typing import Annotated, Any, Final, Literal, Self, TypeVar

import msgpack
import msgspec
from msgspec import Meta, Struct, field

from relaynet.core.frames import Count
from relaynet.core.plain import from_plain
from relaynet.core.radio.records import Tick
from relaynet.core.radio.saving import WireMessage as RadioMessage
from relaynet.core.slotted.messages import Message
from relaynet.errors import InputError
from relaynet.limits import MAX_RELAYS

AnyMessage = Message | RadioMessage
T = TypeVar("T")
M = TypeVar("M", bound=AnyMessage)

PROTOCOL: Final = 2
MAX_BODY: Final = 2**18  # bytes of slots in one message, however much the broker allows
MAX_MESSAGE: Final = 2 * MAX_BODY

_MAX_OVERHEAD: Final = 512  # MQTT's header, and the fields of an envelope other than its slots
_MAP_16: Final = 0xDE
_SLOTS_KEY: Final[bytes] = msgpack.packb("slots")
_TICKS_KEY: Final[bytes] = msgpack.packb("ticks")
_CRC_HEAD: Final[bytes] = msgpack.packb("crc") + msgpack.packb(bytes(4))[:-4]

# "hello" comes with each new connection, and is answered by "welcome". "ask" is from a node that is
# kept waiting. All three say, in `lost`, if slots have to be sent again.
Call = Literal["hello", "welcome", "ask"]


class Piece(Struct, frozen=True):
    """Part of the bytes of a message that is too large for one publish."""

    number: Annotated[int, Meta(ge=1)] = field(name="slot")
    index: Count
    count: Annotated[int, Meta(ge=2, le=2**20)]
    data: bytes


class RadioPromise(Struct, array_like=True):
    """Both pairs are (left neighbour, right neighbour)."""

    saved: tuple[Count, Count]  # as the envelope's `saved`, for each neighbour's own numbers
    ticks: tuple[Tick, Tick] | None = None  # The sender has nothing more for them before these.


class Envelope(Struct, omit_defaults=True):
    """What a node publishes. `need` and `lost` are (left neighbour, right neighbour).

    On a real radio, what is said here of slots holds for the numbers of messages.
    """

    node: Count
    scenario: str  # its fingerprint
    need: tuple[Count, Count]  # the first slot that it has yet to hear from each
    saved: Count  # The sender will never again need a slot before this one, even if it is killed.
    oldest: Count  # the first slot of its own that it can still send again
    sent: Count = 0  # the first slot that it has yet to publish
    round: Count = 0  # how many times it has gone back to send slots again
    done: bool = False  # The sender has ended, and has saved its final state.
    call: Call | None = None
    # For each neighbour whose `sent` is past `need`, the `round` of the envelope that revealed the
    # gap.
    lost: tuple[Count | None, Count | None] | None = None
    blames: Count | None = None  # the node that, as far as it can tell, holds the line up
    ready: bool = False  # Paced runs: it and every node to its right are up.
    clock: Annotated[float, Meta(ge=-1e12, le=1e12)] | None = None  # Paced runs: s since slot 0
    # For each flow, the last of the slots from `sent` on that will carry nothing of it.
    silent: tuple[Count, Count] | None = None
    slots: tuple[Message, ...] = ()
    radio: RadioPromise | None = None
    ticks: tuple[RadioMessage, ...] = ()  # on a real radio, in place of `slots`
    piece: Piece | None = None


class Rejected(Exception):
    """A message to count and drop. `fields` is what could be read of it."""

    def __init__(self, reason: str, fields: dict[str, Any] | None = None) -> None:
        self.reason = reason
        self.fields = fields or {}


_ENVELOPES: Final = msgspec.msgpack.Decoder(Envelope)


class Wire:
    def __init__(self, run_id: str, max_body: int = MAX_BODY) -> None:
        self.run_id = run_id
        self.max_body = max_body
        self._packer = msgpack.Packer()
        self._head = b"".join(map(msgpack.packb, ("relaynet", PROTOCOL, "run", run_id)))

    @classmethod
    def within(cls, max_packet: int, topic_prefix: str, run_id: str) -> Self:
        """A wire on which no MQTT packet of slots is larger than `max_packet`."""
        topic = f"{topic_prefix}/{cls(run_id).topic('air', MAX_RELAYS + 1)}"
        return cls(run_id, min(max_packet - len(topic.encode()) - _MAX_OVERHEAD, MAX_BODY))

    def topic(self, kind: str, name: int | str) -> str:
        """Without the prefix. `kind` is "air", "control", "echo", "status", "reply" or "result"."""
        # RabbitMQ takes a dot for a slash. No run id has a tilde.
        return f"{self.run_id.replace('.', '~')}/{kind}/{name}"

    def seal(self, body: Struct, messages: Sequence[bytes] = ()) -> bytes:
        """`messages` are an envelope's, which `pack_message` has packed already."""
        count, fields = _open_map(msgspec.msgpack.encode(body))
        parts = [self._packer.pack_map_header(count + bool(messages) + 3), self._head, fields]
        if messages:
            key = _TICKS_KEY if isinstance(body, Envelope) and body.radio else _SLOTS_KEY
            parts += (key, self._packer.pack_array_header(len(messages)), *messages)
        data = b"".join((*parts, _CRC_HEAD))
        return data + zlib.crc32(data).to_bytes(4)

    def unseal(self, data: bytes, kind: type[T], limit: int = MAX_MESSAGE) -> T:
        _check_whole(data, limit)
        fields = _unpack(data)
        if not isinstance(fields, dict) or "relaynet" not in fields:
            raise Rejected("malformed")
        if fields.get("run") != self.run_id:
            raise Rejected("other run")
        if fields["relaynet"] != PROTOCOL:
            raise Rejected("other protocol", fields)
        return _typed(fields, kind)

    def unseal_envelope(self, data: bytes) -> Envelope:
        envelope = self._decode_in_one_pass(data) or self.unseal(data, Envelope)
        for message in envelope.slots or envelope.ticks:
            _check_frames(message)
        if envelope.piece and envelope.piece.index >= envelope.piece.count:
            raise Rejected("malformed")
        return envelope

    def _decode_in_one_pass(self, data: bytes) -> Envelope | None:
        """Decode a well-formed envelope of this run and protocol.

        For any other, return None; `unseal` then reads it or says what is wrong.
        """
        if not data.startswith(self._head, 1):
            return None
        _check_whole(data, MAX_MESSAGE)
        try:
            return _ENVELOPES.decode(data)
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
