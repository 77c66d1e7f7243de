"""A node's queues, one for each flow that it sends, and the choice of the batch for its MAC.

Two packets are *partners* if their flows are mates and each one's next hop holds the other.

1. The first packets of the queues take turns to *lead* a subframe. A leader takes along each other
   first packet that is a partner of all so far, while the subframe fits.
2. A leader with no partner is passed over if it waits for one. So is one that is *gathering*: that
   stays to fill a batch. Nothing waits or gathers in the drain, or in a full queue.
3. The batch goes to that next hop of the first subframe for which most packets are queued. On
   802.11n, further packets for that hop then lead further subframes.

A batch is fixed once it is taken, and its packets take no space in the queues.
"""

from relaynet.core.radio.flows import NOBODY, Flow, Packet
from relaynet.core.radio.mac import Mac
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.settings import Radio
from relaynet.core.radio.waiting import Waiting


class Queues:
    def __init__(
        self,
        flows: list[Flow],
        rates: dict[int, int],
        waiting: Waiting,
        radio: Radio,
        buffer: int | None,
    ) -> None:
        """`flows` are in the order of their numbers, and `rates` are by neighbour."""
        self.flows = flows
        self.by_number = {flow.number: flow for flow in flows}
        self.rates = rates
        self.waiting = waiting
        self.buffer = buffer or NEVER
        self.coded_header = radio.coded_header
        self.max_payload = radio.longest_packet + radio.coded_header
        self.aggregate = radio.aggregate or 1
        self.aggregates_coded = radio.aggregate_coded is not False
        self.gather_sources = round(1000 * (radio.gather_sources_ms or 0))
        self.gather_relays = round(1000 * (radio.gather_relays_ms or 0))
        self.turn = 0
        self.admitted = 0
        self.length = 0  # of all the queues together
        self.relayed = 0  # how many of those packets are other nodes'
        self.held: list[list[Packet]] = []  # the packets of each subframe of the MAC's batch

    def admit(self, flow: Flow, packet: Packet) -> bool:
        """Return whether the packet found space."""
        if len(flow.queue) >= self.buffer:
            return False
        packet.order = self.admitted
        self.admitted += 1
        flow.queue.append(packet)
        flow.present.add(packet.header.seq)
        self._count(flow, 1)
        return True

    def put_back(self, flow: Flow, packet: Packet) -> None:
        """It keeps its holders and its time of queueing, and may exceed the buffer."""
        flow.queue.appendleft(packet)
        self._count(flow, 1)

    def next_change(self, now: int) -> int:
        """The first tick after `now` at which a packet may stop waiting or gathering."""
        tick = self.waiting.next_step()
        if self.length and not self.held:
            for flow in self.flows:
                if flow.queue:
                    packet = flow.queue[0]
                    if now < packet.waits_until < tick:
                        tick = packet.waits_until
                    if now < (gathered := self._gathers_until(flow, packet)) < tick:
                        tick = gathered
        return tick

    def coded_size(self, packets: list[Packet]) -> int:
        longest = 0
        for packet in packets:
            if packet.header.length > longest:
                longest = packet.header.length
        return longest + (len(packets) - 1) * self.coded_header

    def choose(self, now: int, is_draining: bool, mac: Mac) -> None:
        """Give the MAC a batch, if any packet may leave."""
        for flow in self.flows:
            flow.is_urgent = is_draining or len(flow.queue) >= self.buffer
        first = self._next_subframe(now, NOBODY, mac)
        if not first:
            return
        limit = self.aggregate if self.aggregates_coded or len(first) == 1 else 1
        to = self.by_number[first[0].header.flow].next_hop
        rate = self.rates[to]
        if len(first) > 1:
            hops = sorted([self.by_number[packet.header.flow].next_hop for packet in first])
            to, rate = self._addressee(hops, limit, mac), min([self.rates[hop] for hop in hops])
        sizes = [self.coded_size(first)]
        self._take(first)
        if limit > 1:
            self._fill(sizes, limit, now, to, mac)
        mac.take(now, to, sizes, rate)

    def _fill(self, sizes: list[int], limit: int, now: int, to: int, mac: Mac) -> None:
        """Take further subframes for the batch, and add their sizes to that of its first."""
        turn, used = self.turn, mac.space(sizes[0])
        while len(sizes) < limit and (packets := self._next_subframe(now, to, mac)):
            size = self.coded_size(packets)
            used += mac.space(size)
            if used > mac.batch_bytes:
                break
            sizes.append(size)
            self._take(packets)
        self.turn = turn  # Otherwise one neighbour could get every batch.

    def _next_subframe(self, now: int, to: int, mac: Mac) -> list[Packet]:
        """Its packets, the leader first. `to` is the addressee, or NOBODY for a batch's first."""
        ready = [flow for flow in self.flows if flow.queue]
        if len(ready) > 1:
            ahead = [flow for flow in ready if flow.number >= self.turn]
            ready = ahead + ready[: len(ready) - len(ahead)]
        for place, flow in enumerate(ready):
            leader = flow.queue[0]
            may_lead = (
                not self._is_gathering(flow, leader, now) if to == NOBODY else flow.next_hop == to
            )
            if not may_lead:
                continue
            packets = [leader]
            if flow.mates and len(ready) > 1 and (to == NOBODY or self.aggregates_coded):
                for other in ready[place + 1 :] + ready[:place]:
                    if self._may_join(packets, other, now, mac):
                        packets.append(other.queue[0])
            if len(packets) > 1 or not self._waits(flow, leader, now):
                return packets
        return []

    def _may_join(self, packets: list[Packet], flow: Flow, now: int, mac: Mac) -> bool:
        joiner = flow.queue[0]
        for packet in packets:
            other = self.by_number[packet.header.flow]
            if not (
                other.number in flow.mates
                and other.next_hop in joiner.holders
                and flow.next_hop in packet.holders
            ):
                return False
        joined = [*packets, joiner]
        size = self.coded_size(joined)
        if size > self.max_payload:
            return False
        return not self.waiting.can_refuse or self.waiting.accepts(joined, size, now, mac)

    def _waits(self, flow: Flow, packet: Packet, now: int) -> bool:
        """A packet that no keeper holds can never have a partner."""
        if flow.is_urgent or flow.keepers.isdisjoint(packet.holders):
            return False
        return self.waiting.keeps(flow, packet, now)

    def _is_gathering(self, flow: Flow, packet: Packet, now: int) -> bool:
        if flow.is_urgent or now >= self._gathers_until(flow, packet):
            return False
        return self._queued_for(flow.next_hop) < self.aggregate

    def _gathers_until(self, flow: Flow, packet: Packet) -> int:
        is_own = flow.previous_hop == NOBODY
        return packet.queued_at + (self.gather_sources if is_own else self.gather_relays)

    def _addressee(self, hops: list[int], limit: int, mac: Mac) -> int:
        if limit > 1:
            loads = [min(self._queued_for(hop), limit) for hop in hops]
            hops = [hop for hop, load in zip(hops, loads, strict=True) if load == max(loads)]
        return hops[mac.draw(len(hops)) if len(hops) > 1 else 0]

    def _queued_for(self, hop: int) -> int:
        return sum([len(flow.queue) for flow in self.flows if flow.next_hop == hop])

    def _take(self, packets: list[Packet]) -> None:
        self.turn = packets[0].header.flow + 1
        if len(packets) > 1:
            packets.sort(key=_flow_number)
        self.held.append(packets)
        for packet in packets:
            flow = self.by_number[packet.header.flow]
            flow.queue.popleft()
            self._count(flow, -1)

    def _count(self, flow: Flow, change: int) -> None:
        self.length += change
        if flow.previous_hop != NOBODY:
            self.relayed += change


def _flow_number(packet: Packet) -> int:
    return packet.header.flow
