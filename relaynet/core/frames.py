"""Packets, and the frames that carry one of them or the XOR of two."""

import zlib
from typing import Annotated, Final, Literal

from msgspec import Meta, Struct
from msgspec.structs import replace

FlowName = Literal["left", "right"]
Count = Annotated[int, Meta(ge=0)]

# A flow is named after the end where it starts. Pairs are indexed by these everywhere.
LEFT: Final = 0
RIGHT: Final = 1
FLOWS: Final = (LEFT, RIGHT)
FLOW_NAMES: Final[tuple[FlowName, FlowName]] = ("left", "right")


class Packet(Struct, frozen=True, array_like=True, gc=False):
    seq: int
    born: int  # the slot in which it was injected
    checksum: int
    payload: bytes

    @classmethod
    def new(cls, seq: int, born: int, payload: bytes) -> "Packet":
        return cls(seq, born, zlib.crc32(payload), payload)


class Half(Struct, frozen=True, gc=False):
    """What a frame says about one of its packets."""

    seq: Count
    born: Count
    checksum: Count
    length: Count


class Frame(Struct, frozen=True, omit_defaults=True, gc=False):
    payload: bytes
    left: Half | None = None
    right: Half | None = None

    def half(self, flow: int) -> Half | None:
        return self.right if flow == RIGHT else self.left

    def is_well_formed(self) -> bool:
        lengths = [half.length for half in (self.left, self.right) if half]
        return max(lengths, default=None) == len(self.payload)


def xor(a: bytes, b: bytes) -> bytes:
    """XOR two strings of bytes, the shorter one padded with zeros at its end."""
    if not (a and b):
        return a or b
    mixed = int.from_bytes(a, "little") ^ int.from_bytes(b, "little")
    return mixed.to_bytes(max(len(a), len(b)), "little")


def encode(left: Packet | None, right: Packet | None) -> Frame:
    payload = xor(left.payload if left else b"", right.payload if right else b"")
    return Frame(payload, _describe(left), _describe(right))


def decode(payload: bytes, half: Half, other: bytes) -> Packet | None:
    """Recover one packet of a frame, given the other's bytes. None if its checksum fails."""
    packet = Packet.new(half.seq, half.born, xor(payload, other)[: half.length])
    return packet if packet.checksum == half.checksum else None


def flip_bit(payload: bytes, half: Half, position: int) -> tuple[bytes, Half]:
    """Damage one bit of a packet within a frame. An empty packet has only its checksum to lose."""
    if not half.length:
        return payload, replace(half, checksum=half.checksum ^ (1 << position % 32))
    byte, bit = divmod(position % (8 * half.length), 8)
    return xor(payload, bytes(byte) + bytes([1 << bit])), half


def _describe(packet: Packet | None) -> Half | None:
    if packet is None:
        return None
    return Half(packet.seq, packet.born, packet.checksum, len(packet.payload))
