"""A slotted line's packets, and the frames that carry one of them or the XOR of two."""

import zlib
from collections.abc import Sequence
from itertools import zip_longest
from typing import Annotated, TypeVar

from msgspec import Meta, Struct
from msgspec.structs import replace

from relaynet.core.line import OPPOSITE, RIGHT

T = TypeVar("T")
Count = Annotated[int, Meta(ge=0)]
# Only in a radio's checkpoint of format 3: which piece of a split packet, and of how many.
Piece = tuple[Count, Count]


class Packet(Struct, frozen=True, array_like=True, gc=False):
    seq: int
    born: int  # the slot in which it was injected
    checksum: int
    payload: bytes
    skipped: int = 0  # how many numbers just before `seq` were dropped on the way
    piece: Piece | None = None

    @classmethod
    def new(cls, seq: int, born: int, payload: bytes, skipped: int = 0) -> "Packet":
        return cls(seq, born, zlib.crc32(payload), payload, skipped)


class PacketHeader(Struct, frozen=True, omit_defaults=True, gc=False):
    """What a frame says about one of its packets."""

    seq: Count
    born: Count
    checksum: Count
    length: Count
    skipped: Count = 0
    piece: Piece | None = None


class Frame(Struct, frozen=True, omit_defaults=True, gc=False):
    payload: bytes
    left: PacketHeader | None = None
    right: PacketHeader | None = None

    def header(self, flow: int) -> PacketHeader | None:
        return self.right if flow == RIGHT else self.left

    def is_well_formed(self) -> bool:
        lengths = [header.length for header in (self.left, self.right) if header]
        return max(lengths, default=None) == len(self.payload)


def fill_frames(
    lefts: Sequence[T], rights: Sequence[T], first: int | None
) -> list[tuple[T | None, T | None]]:
    """The packets of each frame.

    With `first` None they go in pairs. Otherwise they go one to a frame, and the flows take turns,
    beginning with flow `first`.
    """
    pairs = list(zip_longest(lefts, rights))
    if first is None:
        return pairs
    singles = (((left, None), (None, right)) for left, right in pairs)
    return [one for two in singles for one in (two[first], two[OPPOSITE[first]]) if any(one)]


def xor(a: bytes, b: bytes) -> bytes:
    """XOR two strings of bytes, the shorter one padded with zeros at its end."""
    if not (a and b):
        return a or b
    mixed = int.from_bytes(a, "little") ^ int.from_bytes(b, "little")
    return mixed.to_bytes(max(len(a), len(b)), "little")


def encode(left: Packet | None, right: Packet | None) -> Frame:
    payload = xor(left.payload if left else b"", right.payload if right else b"")
    return Frame(payload, _describe(left), _describe(right))


def decode(payload: bytes, header: PacketHeader, other: bytes) -> Packet | None:
    """Recover one packet of a frame, given the other's bytes. None if its checksum fails."""
    packet = Packet.new(
        header.seq, header.born, xor(payload, other)[: header.length], header.skipped
    )
    return packet if packet.checksum == header.checksum else None


def flip_bit(payload: bytes, header: PacketHeader, position: int) -> tuple[bytes, PacketHeader]:
    """Damage one bit of a packet within a frame. An empty packet has only its checksum to lose."""
    if not header.length:
        return payload, replace(header, checksum=header.checksum ^ (1 << position % 32))
    byte, bit = divmod(position % (8 * header.length), 8)
    return xor(payload, bytes(byte) + bytes([1 << bit])), header


def _describe(packet: Packet | None) -> PacketHeader | None:
    if packet is None:
        return None
    return PacketHeader(
        packet.seq, packet.born, packet.checksum, len(packet.payload), packet.skipped
    )
