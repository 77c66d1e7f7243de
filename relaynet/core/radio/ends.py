"""The source and the sink of a flow.

A packet that is too long for the radio is split at its source. Each piece then counts as a packet,
and the sink joins the pieces again.
"""

from typing import Final, Protocol
from zlib import crc32

from relaynet.core import digests
from relaynet.core.radio.flows import Flow, Packet
from relaynet.core.radio.messages import Header
from relaynet.core.records import Delivery

_EXACT_BELOW: Final = 10_000  # Longer delays are rounded up to 4 digits, to bound the histogram.


class TimedSource(Protocol):
    """Packets are numbered from 0, and are asked for in order."""

    def arrival(self, number: int) -> int:
        """The tick at which a packet arrives, or NEVER."""

    def size(self, number: int) -> int: ...

    def payload(self, number: int) -> bytes: ...


class Source:
    def __init__(self, flow: Flow, traffic: TimedSource, longest: int, has_bytes: bool) -> None:
        self.flow = flow
        self.traffic = traffic
        self.longest = longest
        self.has_bytes = has_bytes
        self.offered = 0  # packets, before any splitting
        self.offered_bytes = 0
        self.digest = b""
        self.next_arrival = traffic.arrival(0)

    def look_again(self) -> None:
        self.next_arrival = self.traffic.arrival(self.offered)

    def take(self, now: int) -> list[Packet]:
        """The pieces of the packet that arrives now."""
        payload = self.traffic.payload(self.offered) if self.has_bytes else b""
        size = len(payload) if self.has_bytes else self.traffic.size(self.offered)
        self.offered += 1
        self.offered_bytes += size
        self.look_again()
        lengths, packets = piece_lengths(size, self.longest), []
        for piece, length in enumerate(lengths):
            seq, checksum, part = self.flow.next, 0, b""
            self.flow.accept(seq)
            if self.has_bytes:
                part = payload[piece * self.longest : piece * self.longest + length]
                checksum, self.digest = crc32(part), digests.summed(self.digest, seq, part)
            header = Header(self.flow.number, seq, now, length, checksum, piece, len(lengths))
            packets.append(Packet(header, part, now))
        return packets


def piece_lengths(size: int, longest: int) -> list[int]:
    if size <= longest:
        return [size]
    return [min(longest, size - start) for start in range(0, size, longest)]


class Sink:
    def __init__(self, flow: Flow, keeps_order: bool, has_bytes: bool) -> None:
        """With `keeps_order`, whoever reads the packets gets them in order, as a file needs."""
        self.flow = flow
        self.keeps_order = keeps_order
        self.has_bytes = has_bytes
        self.delivery = Delivery(before_drain=0, bytes_before_drain=0)
        # These two go by the number of a packet's last piece.
        self.pieces: dict[int, dict[int, bytes]] = {}
        self.whole: dict[int, bytes] = {}  # that nobody has read yet

    def deliver(self, header: Header, payload: bytes, now: int, is_draining: bool) -> None:
        delivery, delay = self.delivery, now - header.born
        if header.pieces > 1 and delivery.whole is None:
            delivery.whole = delivery.copy()
        _count(delivery, delay, is_draining)
        delivery.size += header.length
        if not is_draining:
            delivery.bytes_before_drain = delivery.size
        if self.has_bytes:
            delivery.digest = digests.summed(delivery.digest, header.seq, payload)
        last = header.seq - header.piece + header.pieces - 1
        whole = payload if header.pieces == 1 else self._join(last, header, payload)
        if whole is not None:
            if delivery.whole is not None:
                _count(delivery.whole, delay, is_draining)
            if self.has_bytes:
                self.whole[last] = whole

    def read(self, is_last: bool) -> list[bytes]:
        """The whole packets that are ready."""
        is_free = is_last or not self.keeps_order
        ready = [last for last in sorted(self.whole) if is_free or last < self.flow.next]
        return [self.whole.pop(last) for last in ready]

    def _join(self, last: int, header: Header, payload: bytes) -> bytes | None:
        """The whole packet, if this was the only piece that it still lacked."""
        pieces = self.pieces.pop(last, {})
        pieces[header.piece] = payload
        for hopeless in [other for other in self.pieces if other < self.flow.next]:
            del self.pieces[hopeless]
        if len(pieces) < header.pieces:
            self.pieces[last] = pieces
            return None
        return b"".join([pieces[piece] for piece in range(header.pieces)])


def _count(delivery: Delivery, delay: int, is_draining: bool) -> None:
    unit = 1
    while delay >= _EXACT_BELOW * unit:
        unit *= 10
    rounding = -delay % unit
    delivery.count(delay + rounding, is_draining)
    delivery.rounding += rounding
    delivery.longest = max(delivery.longest or 0, delay)
