"""One flow at one node: which of its numbers can still come, and its packets that are here."""

from collections import deque
from typing import Final

from relaynet.core.radio.messages import Header

NOBODY: Final = -1  # the previous hop at a source, and the next hop at a sink


class Packet:
    """A packet that is queued or held at this node."""

    def __init__(self, header: Header, payload: bytes, queued_at: int) -> None:
        self.header = header
        self.payload = payload
        self.queued_at = queued_at
        self.order = 0  # of queueing, among all of the node's packets
        self.waits_until = 0  # for a partner, if its policy sees packets
        self.holders: tuple[int, ...] = ()  # the neighbours that are known, or guessed, to have it
        self.was_aired = False
        self.is_decoded = False  # by its next hop, as far as this node has had word


class Flow:
    def __init__(
        self,
        number: int,
        previous_hop: int,
        next_hop: int,
        mates: frozenset[int],
        keepers: frozenset[int],
    ) -> None:
        self.number = number
        self.previous_hop = previous_hop
        self.next_hop = next_hop
        self.mates = mates
        self.keepers = keepers
        self.can_be_overheard = bool(keepers - {previous_hop})
        # Batches can change the order, so it keeps the numbers that came early, as TCP does.
        self.next = 0  # the lowest number that can still come
        self.above: set[int] = set()
        self.queue: deque[Packet] = deque()
        self.present: set[int] = set()  # the numbers that are queued or held
        self.lowest = 0  # No number below this is present or can still come.
        self.overhearers: dict[int, tuple[int, ...]] = {}  # of packets that have yet to come
        self.is_urgent = False  # Its packets wait for nothing, in the batch that is being chosen.
        self.accepted = 0
        self.dropped = 0
        self.dropped_digest = b""
        self.forgotten = 0

    def has_had(self, seq: int) -> bool:
        return seq < self.next or seq in self.above

    def accept(self, seq: int) -> None:
        self.accepted += 1
        if seq == self.next:
            self.expect(seq + 1)
        else:
            self.above.add(seq)

    def expect(self, floor: int) -> None:
        """No number below `floor` will come any more."""
        if floor <= self.next:
            return
        self.next = floor
        if self.above:
            while self.next in self.above:
                self.next += 1
            self.above = {seq for seq in self.above if seq > self.next}

    def floor(self) -> int:
        """The lowest number that this node may still send."""
        while self.lowest < self.next and self.lowest not in self.present:
            self.lowest += 1
        return self.lowest

    def note_overhearer(self, seq: int, node: int) -> None:
        """That word comes before the packet does, or in the tick after."""
        if not self.has_had(seq):
            self.overhearers[seq] = (*self.overhearers.get(seq, ()), node)
        elif seq in self.present:
            for packet in reversed(self.queue):
                if packet.header.seq == seq:
                    packet.holders = (*packet.holders, node)
                    return

    @property
    def packets(self) -> list[Packet]:
        """The queue, as it is saved."""
        return list(self.queue)

    @packets.setter
    def packets(self, packets: list[Packet]) -> None:
        self.queue = deque(packets)
