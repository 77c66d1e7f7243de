"""The two ends of one flow's hop from a node to the next."""

from collections import deque
from collections.abc import Collection
from operator import attrgetter

from msgspec import Struct, field

from relaynet.core.frames import Packet


class SendQueue(Struct):
    """The sending end: the FIFO queue, the packets in flight, and the copies kept for decoding."""

    queue: deque[Packet] = field(default_factory=deque)
    in_flight: dict[int, list[Packet]] = field(default_factory=dict)  # by the slot they left in
    copies: dict[int, bytes] = field(default_factory=dict)
    unsent: int = 0  # the first sequence number that has never been sent

    def take(self, count: int, slot: int, at_risk: bool) -> list[Packet]:
        """Take packets off the queue to send them."""
        packets = [self.queue.popleft() for _ in range(count)]
        for packet in packets:
            if packet.seq == self.unsent:
                self.copies[packet.seq] = packet.payload
                self.unsent += 1
        if packets and at_risk:
            self.in_flight[slot] = packets
        return packets

    def settle(self, slot: int, missing: Collection[int]) -> int:
        """Take the receiver's word on the packets of `slot`. Return how many rejoin the queue."""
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

        An acknowledgement is not enough: the receiver may hold the packet for any time, and code
        it again in a repeat.
        """
        oldest = self.unsent - len(self.copies)
        for seq in range(oldest, self.unsent if floor is None else min(floor, self.unsent)):
            del self.copies[seq]

    def floor(self) -> int:
        """The lowest sequence number that may still be transmitted."""
        lowest = self.queue[0].seq if self.queue else self.unsent
        for packets in self.in_flight.values():
            lowest = min(lowest, packets[0].seq)
        return lowest

    def is_idle(self) -> bool:
        return not (self.queue or self.in_flight)


class ReorderBuffer(Struct):
    """The receiving end, which puts packets back in order."""

    accepted: int = 0
    held_back: dict[int, Packet] = field(default_factory=dict)

    def accept(self, packet: Packet) -> list[Packet]:
        """Return the packets that are now in order."""
        self.held_back[packet.seq] = packet
        ready = []
        while self.accepted in self.held_back:
            ready.append(self.held_back.pop(self.accepted))
            self.accepted += 1
        return ready
