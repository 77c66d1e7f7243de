"""The two ends of one flow's hop from a node to the next.

A packet keeps its source's sequence number all the way. Full buffers leave holes in the numbers, so
each packet says how many just before it were `skipped`, and its receiver does not wait for those.
"""

from collections import deque
from collections.abc import Collection
from operator import attrgetter

from msgspec import Struct, field
from msgspec.structs import replace

from relaynet.core.frames import Packet


class SendQueue(Struct):
    """The sending end: the FIFO queue, the packets in flight, and the copies kept for decoding."""

    queue: deque[Packet] = field(default_factory=deque)
    in_flight: dict[int, list[Packet]] = field(default_factory=dict)  # by the slot they left in
    copies: dict[int, bytes] = field(default_factory=dict)  # by sequence number, in rising order
    unsent: int = 0  # the number after the highest that has been sent
    skipped: int = 0  # numbers dropped, here or upstream, since the last packet that was queued
    dropped: int = 0
    dropped_digest: bytes = b""

    def admit(self, packets: list[Packet], buffer: int | None) -> list[Packet]:
        """Queue new packets while there is space in the buffer. Return the rest, now dropped."""
        if buffer is None and not self.skipped:
            self.queue.extend(packets)
            return []
        dropped = []
        for packet in packets:
            if buffer is not None and len(self.queue) >= buffer:
                self.skipped += packet.skipped + 1
                dropped.append(packet)
            elif self.skipped:
                self.queue.append(replace(packet, skipped=packet.skipped + self.skipped))
                self.skipped = 0
            else:
                self.queue.append(packet)
        self.dropped += len(dropped)
        return dropped

    def take(self, count: int, slot: int, may_be_lost: bool) -> tuple[list[Packet], int]:
        """Take packets off the queue to send them. Return them, and how many are repeats."""
        packets, repeats = [], 0
        while count:
            count -= 1
            packets.append(packet := self.queue.popleft())
            if packet.seq < self.unsent:
                repeats += 1
            else:
                self.copies[packet.seq] = packet.payload
                self.unsent = packet.seq + 1
        if packets and may_be_lost:
            self.in_flight[slot] = packets
        return packets, repeats

    def settle(self, slot: int, missing: Collection[int]) -> int:
        """Queue again those packets of `slot` that the receiver missed. Return how many."""
        sent = self.in_flight.pop(slot, ())
        if not missing:
            return 0
        wanted = set(missing)
        repeats = [packet for packet in sent if packet.seq in wanted]
        count = len(repeats)
        # Earlier repeats may still be waiting, and the oldest packet goes first.
        while self.queue and self.queue[0].seq < self.unsent:
            repeats.append(self.queue.popleft())
        self.queue.extendleft(sorted(repeats, key=attrgetter("seq"), reverse=True))
        return count

    def release(self, floor: int | None) -> None:
        """Drop the copies that the receiver can no longer code with.

        An acknowledgement is not enough to drop a copy. The receiver may hold the packet for any
        time, and code it again in a repeat.
        """
        stale = []
        for seq in self.copies:
            if floor is not None and seq >= floor:
                break
            stale.append(seq)
        for seq in stale:
            del self.copies[seq]

    def floor(self) -> int:
        """The lowest sequence number that may still be transmitted."""
        lowest = self.queue[0].seq if self.queue else self.unsent
        for packets in self.in_flight.values():
            if packets[0].seq < lowest:
                lowest = packets[0].seq
        return lowest

    def is_idle(self) -> bool:
        return not (self.queue or self.in_flight)


class ReorderBuffer(Struct):
    """The receiving end, which puts packets back in order."""

    expected: int = field(default=0, name="accepted")  # the lowest number not accounted for
    # Keyed by `seq - skipped`: the value of `expected` at which the packet is next in order.
    held_back: dict[int, Packet] = field(default_factory=dict)
    skipped: int = 0  # how many of the numbers below `expected` were dropped upstream

    @property
    def accepted(self) -> int:
        return self.expected - self.skipped

    def accept(self, packet: Packet) -> list[Packet]:
        """Return the packets that are now in order."""
        if packet.seq == self.expected and not self.held_back:  # the usual case
            self.expected += 1
            return [packet]
        self.held_back[packet.seq - packet.skipped] = packet
        ready = []
        while self.expected in self.held_back:
            ready.append(packet := self.held_back.pop(self.expected))
            self.expected = packet.seq + 1
            self.skipped += packet.skipped
        return ready
