"""What the readers of all headers share."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Final, NamedTuple

from relaynet.readers.capture_files import Record
from relaynet.readers.conversations import OnAir
from relaynet.readers.headers.air import Air, Ends

ENCRYPTED: Final = -1  # in place of an IP protocol's number

Ports = tuple[int, int] | tuple[None, None]
Datagram = tuple[bytes, bytes, int]  # the addresses and number that a packet's fragments share


class Skipped(Exception):
    """The frame holds no traffic to replay. The message is its kind, in the plural."""


class Unreadable(Skipped):
    """The frame may hold traffic, so even one of these is worth a warning."""


@dataclass(slots=True)
class Packet:
    source: bytes
    destination: bytes
    protocol: int
    size: int
    ports: Ports | None  # None in a fragment after the first
    datagram: Datagram | None  # None unless it is a fragment
    data: bytes  # as much of it as was captured


class Piece(NamedTuple):
    """A frame with part of a packet that its link has split."""

    of: Hashable  # what the pieces of one packet share
    is_first: bool


@dataclass(slots=True)
class Frame:
    """A record, and what its headers have told so far."""

    record: Record
    air: Air
    missing: int  # bytes that the snap length cut off
    is_format_2: bool = False  # Read it as runs of that storage format did.
    packet: Packet | None = None  # the innermost so far
    carriers: tuple[Packet, ...] = ()  # the tunnel packets around it
    interface: bytes = b""  # if a header names one
    is_outgoing: bool | None = None  # if a header tells that, but names no interface
    is_overheard: bool = False  # Such a header says that the frame was for another host.
    came_from: bytes = b""  # the link's source address, from a cooked header
    hop: Ends = (b"", b"")  # of the innermost link
    transmitters: bytes = b""  # of every link, from the outermost
    piece: Piece | None = None
    on_air: list[OnAir] | None = None
    hides_its_ends: bool = False  # The packet has the addresses of its hop in their place.
    has_fcs: bool | None = None  # None if no header says
    is_padded: bool = False  # between the 802.11 header and the body
    subframes: list[bytes] = field(default_factory=list)  # of an aggregate, still to be read

    def crossed(self, transmitter: bytes, receiver: bytes) -> None:
        self.hop = transmitter, receiver
        self.transmitters += transmitter

    def found(self, packet: Packet) -> None:
        if self.packet:
            self.carriers += (self.packet,)
        self.packet = packet

    def without_trailer(self, data: bytes, size: int) -> bytes:
        """Remove a trailer. If the snap length cut the frame, the trailer was the first to go."""
        captured = max(size - self.missing, 0)
        self.missing -= size - captured
        return data[: max(len(data) - captured, 0)]

    def encrypted(self, ends: Ends, body: bytes, alike: bytes) -> None:
        """`alike` stands for the packet's bytes in the search for its copies."""
        size = len(body) + self.missing
        if not size:
            raise ValueError("no body")
        self.found(Packet(*ends, ENCRYPTED, size, (None, None), None, alike))


# A layer reads one header. It returns the name of the next layer and that one's bytes, or None if
# nothing more is inside. Bytes that run out or make no sense raise one of dissect.MALFORMED.
Next = tuple[str, bytes] | None
Layer = Callable[[Frame, bytes], Next]


def number(data: bytes, start: int, size: int = 2) -> int:
    """A field in network byte order."""
    if len(data) < start + size:
        raise IndexError(start)
    return int.from_bytes(data[start : start + size])
