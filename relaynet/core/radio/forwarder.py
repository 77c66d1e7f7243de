"""What a station does with packets: codes and decodes them, and says who has which.

With `feedback = "free"`, a node says at once what it has decoded or overheard, and that word is
never lost. A packet that its next hop has missed goes back to its queue.

With `"none"`, a node knows only what real frames tell it. A relay guesses that every keeper has
overheard an uncoded packet, a next hop that lacks a copy decodes nothing, and no packet goes back.
"""

from zlib import crc32

from relaynet.core import digests
from relaynet.core.frames import xor
from relaynet.core.radio.copies import Copies
from relaynet.core.radio.ends import Sink, Source
from relaynet.core.radio.flows import NOBODY, Flow, Packet
from relaynet.core.radio.logbook import Logbook
from relaynet.core.radio.messages import NEVER, Header, Subframe, Word
from relaynet.core.radio.queues import Queues
from relaynet.core.records import Cause, FlowTotals
from relaynet.errors import RunError


class Forwarder:
    def __init__(
        self,
        node: int,
        flows: dict[int, Flow],
        queues: Queues,
        copies: dict[int, dict[int, Copies]],
        sources: list[Source],
        sinks: dict[int, Sink],
        has_words: bool,
        log: Logbook | None,
    ) -> None:
        """`copies` are by neighbour and then by flow. Without a `log`, packets have no bytes."""
        self.node = node
        self.flows = flows
        self.queues = queues
        self.copies = copies
        self.sources = sources
        self.sinks = sinks
        self.has_words = has_words
        self.log = log
        self.inflows = {k: [f for f in flows.values() if f.previous_hop == k] for k in copies}
        self.drain_at = NEVER
        self.chooses_at = 0  # No batch is taken before this.
        self.moved_at = 0  # when a packet last got across, to or from this node
        self.passed_on: list[Header] = []  # since its last DATA
        self.lost: dict[Cause, int] = {}
        self.repeats = 0

    def totals(self) -> dict[int, FlowTotals]:
        totals = {
            number: FlowTotals(flow.accepted, flow.dropped, flow.dropped_digest, flow.forgotten)
            for number, flow in self.flows.items()
        }
        for source in self.sources:
            own = totals[source.flow.number]
            own.injected_bytes, own.whole_offered = source.offered_bytes, source.offered
            own.digest = source.digest
        for number, sink in self.sinks.items():
            totals[number].delivery = sink.delivery.copy()
        return totals

    # From neighbours

    def read_words(self, sender: int, tick: int, words: list[Word]) -> None:
        for word in words:
            if word.kind == "overheard":
                if word.relay == self.node:
                    self.flows[word.flow].note_overhearer(word.seq, sender)
                continue
            flow = self.flows.get(word.flow)
            if flow is not None and flow.next_hop == sender:
                self._note_decoded(word, tick)
            if word.kind == "spent" and word.flow in self.copies[sender]:
                self.copies[sender][word.flow].payloads.pop(word.seq, None)

    def read_floors(self, sender: int, floors: dict[int, int]) -> None:
        for flow in self.inflows[sender]:
            flow.expect(floors[flow.number])
        for copies in self.copies[sender].values():
            copies.free_below(floors[copies.flow])

    def open(
        self, now: int, sender: int, to: int, subframe: Subframe, cause: Cause | None
    ) -> Word | None:
        """Deal with a subframe of DATA that has ended, spoilt by `cause` or not."""
        for header in subframe.headers:
            flow = self.flows.get(header.flow)
            if flow is not None and flow.previous_hop == sender:
                if cause is None:
                    return self._receive(now, flow, header, subframe)
                self._lose(header, cause)
                return None
        if cause is None and len(subframe.headers) == 1 and not subframe.is_stale:
            return self._overhear(to, subframe)
        return None

    def _note_decoded(self, word: Word, tick: int) -> None:
        for packets in self.queues.held:
            for packet in packets:
                if packet.header.seq == word.seq and packet.header.flow == word.flow:
                    if not packet.is_decoded:
                        packet.is_decoded, self.moved_at = True, tick
                    return

    def _overhear(self, relay: int, subframe: Subframe) -> Word | None:
        header = subframe.headers[0]
        if relay not in self.copies or header.flow not in self.copies[relay]:
            return None
        self.copies[relay][header.flow].store(header.seq, subframe.payload)
        if self.log is not None:
            self.log.overheard(header)
        return Word("overheard", relay, header.flow, header.seq)

    def _receive(self, now: int, flow: Flow, header: Header, subframe: Subframe) -> Word | None:
        if flow.has_had(header.seq):  # Its ACK was lost, or its partner was.
            if self.log is not None:
                self.log.duplicate(header)
        elif (payload := self._decode(now, flow.previous_hop, header, subframe)) is None:
            self._lose(header, "no copy")
            return None
        else:
            flow.accept(header.seq)
            self.moved_at = now
            if self.log is not None:
                self.log.received(header)
            if flow.next_hop == NOBODY:
                self._deliver(now, header, payload)
            else:
                self._relay(now, flow, Packet(header, payload, now), len(subframe.headers) > 1)
        is_here = header.seq in flow.present
        return Word("decoded" if is_here else "spent", self.node, header.flow, header.seq)

    def _decode(self, now: int, sender: int, header: Header, subframe: Subframe) -> bytes | None:
        """None if a copy is missing, which only a wrong guess can bring about."""
        payload, is_whole = subframe.payload, True
        for other in subframe.headers:
            if other.flow != header.flow:
                copy = self.copies[sender][other.flow].payloads.get(other.seq)
                if copy is not None:
                    payload = xor(payload, copy)
                elif not self.has_words:
                    return None
                else:
                    is_whole = False
        payload = payload[: header.length]
        if not is_whole or (self.log is not None and crc32(payload) != header.checksum):
            # A repeat would let a real fault change the result.
            raise RunError(f"node {sender} sent a frame that is damaged, ending in tick {now}")
        return payload

    def _lose(self, header: Header, cause: Cause) -> None:
        self.lost[cause] = self.lost.get(cause, 0) + 1
        if self.log is not None:
            self.log.lost(header, cause)

    def _deliver(self, now: int, header: Header, payload: bytes) -> None:
        self.sinks[header.flow].deliver(header, payload, now, now >= self.drain_at)
        if self.log is not None:
            self.log.delivered(header)

    def _relay(self, now: int, flow: Flow, packet: Packet, came_coded: bool) -> None:
        packet.holders = (flow.previous_hop,)
        if flow.can_be_overheard:
            if self.has_words:
                packet.holders += flow.overhearers.pop(packet.header.seq, ())
            elif not came_coded:
                packet.holders += tuple(sorted(flow.keepers))
        if not self._queue(flow, packet):
            return
        if now < self.drain_at:
            self.queues.waiting.arrive(flow, packet, now)
        if flow.can_be_overheard and self.has_words:
            self.chooses_at = now + 1  # to learn first who overheard it

    def _queue(self, flow: Flow, packet: Packet) -> bool:
        """Return whether the packet found space."""
        if self.queues.admit(flow, packet):
            return True
        flow.dropped += 1
        if self.log is not None:
            header = packet.header
            flow.dropped_digest = digests.summed(flow.dropped_digest, header.seq, packet.payload)
            self.log.dropped(header)
        return False

    # From its own sources

    def next_arrival(self) -> int:
        tick = NEVER
        for source in self.sources:
            if source.next_arrival < tick:
                tick = source.next_arrival
        return tick

    def inject(self, now: int) -> None:
        for source in self.sources:
            while source.next_arrival == now:
                for packet in source.take(now):
                    self._queue(source.flow, packet)
                    if self.log is not None:
                        self.log.injected(packet.header)

    # To neighbours

    def keep_copies(self) -> None:
        """Of the batch that has just been taken."""
        for packets in self.queues.held:
            for packet in packets:
                header = packet.header
                copies = self.copies[self.flows[header.flow].next_hop].get(header.flow)
                if copies is not None:
                    copies.store(header.seq, packet.payload)

    def encode(self, place: int) -> Subframe:
        """One subframe of the held batch, as it goes on the air."""
        headers, payload, is_stale = [], b"", True
        for packet in self.queues.held[place]:
            headers.append(packet.header)
            payload = xor(payload, packet.payload) if payload else packet.payload
            is_stale = is_stale and packet.is_decoded
            self.repeats += packet.was_aired
            packet.was_aired = True
        return Subframe(headers, payload, is_stale)

    def floors(self) -> dict[int, int]:
        return {flow.number: flow.floor() for flow in self.queues.flows}

    def spent_words(self, floors: dict[int, int]) -> list[Word]:
        """Of packets that have overtaken the floor. Without this, their copies would pile up."""
        overtakers = [header for header in self.passed_on if header.seq > floors[header.flow]]
        self.passed_on = []
        return [Word("spent", self.node, header.flow, header.seq) for header in overtakers]

    def let_go(self, now: int) -> None:
        queues = self.queues
        while queues.held:  # from the last, so that packets which go back keep their order
            for packet in queues.held.pop():
                flow = self.flows[packet.header.flow]
                if self.has_words and not packet.is_decoded:
                    queues.put_back(flow, packet)
                    continue
                flow.present.remove(packet.header.seq)
                if not self.has_words:
                    flow.forgotten += 1
                    self.moved_at = now
                elif flow.keepers and queues.aggregate > 1:
                    self.passed_on.append(packet.header)
