"""An end node: the source of one flow and the sink of the other.

While its link cannot lose a frame, what the node sends does not depend on what it hears. It may
then *run ahead*: send its messages for slots that it has yet to complete, so that many slots travel
in one MQTT message.
"""

from collections import deque
from copy import deepcopy
from typing import Final, Protocol

from msgspec import field

from relaynet.core import digests
from relaynet.core.conditions import Conditions
from relaynet.core.frames import Frame, Packet
from relaynet.core.line import LEFT, OPPOSITE, flow_from
from relaynet.core.messages import FlowEnd, Injection, Message
from relaynet.core.node import Heard, Node, State, Step
from relaynet.core.records import Delivery, EndRecord, NodeTotals
from relaynet.core.scheduler import Scheduler

# An end node runs ahead by a block of slots at a time. If its limit moved on by one slot at a time,
# each MQTT message would carry only one slot.
_BLOCK: Final = 128
MAX_LEAD: Final = 2 * _BLOCK
_MAX_LEAD_BYTES: Final = 2**19


class Source(Protocol):
    def payloads(self, slot: int, first_seq: int) -> list[bytes]:
        """The packets injected in `slot`. Slots are asked in rising order."""


class EndState(State, kw_only=True):
    ahead: deque[EndRecord] = field(default_factory=deque)  # slots sent but not completed
    ahead_bytes: int = 0
    digest: bytes = b""  # of the packets injected
    delivery: Delivery = field(default_factory=Delivery)


class SendAll:
    """An end node's policy."""

    def decide(self, q1: int, q2: int, a1: int, a2: int, room: int) -> int:
        return q1 + q2 if q1 + q2 < room else room


class EndNode(Node[EndState]):
    def __init__(self, id: int, source: Source, conditions: Conditions) -> None:
        super().__init__(id, EndState(), Scheduler(SendAll()), conditions)
        self.source = source
        self.flow = flow_from(id)
        self._extend = digests.summed if conditions.line_can_drop else digests.chained

    @property
    def sent_through(self) -> int:
        return self.state.slot + len(self.state.ahead)

    def _run_slot(self, heard: Heard) -> Step:
        state = self.state
        was_sent = bool(state.ahead)
        record = state.ahead.popleft() if was_sent else EndRecord(slot=state.slot)
        intake = self._hear(heard, record)
        delivered = intake.ready[OPPOSITE[self.flow]]
        self._deliver(delivered, record)
        if was_sent:
            state.ahead_bytes -= sum(record.sizes)
            return Step(None, record, delivered)
        frames = self._inject_and_send(record, heard, intake.rejoined[self.flow])
        self._check_ending(state.slot, heard)
        return Step(self._own_message(record, frames), record, delivered)

    def run_ahead(self) -> Message | None:
        state, conditions, slot = self.state, self.conditions, self.sent_through + 1
        limit = min(state.slot // _BLOCK * _BLOCK + MAX_LEAD, conditions.last_slot)
        if slot > limit or state.ahead_bytes > _MAX_LEAD_BYTES or not conditions.can_run_ahead:
            return None
        # The message may have to report a loss in the previous slot, or repeat a packet lost in the
        # slot before that.
        if not (conditions.is_lossless(slot - 1) and conditions.is_lossless(slot - 2)):
            return None
        record = EndRecord(slot=slot)
        frames = self._inject_and_send(record, (None, None), rejoined=0)
        state.ahead.append(record)
        state.ahead_bytes += sum(record.sizes)
        return self._own_message(record, frames)

    def totals(self) -> NodeTotals:
        totals = super().totals()
        totals.delivery = deepcopy(self.state.delivery)
        return totals

    def _learn(self, injection: Injection, slot: int) -> None:
        self.state.injections.append(injection)  # An end has no further node to pass it on to.
        self.conditions.inject(injection)

    def _inject_and_send(self, record: EndRecord, heard: Heard, rejoined: int) -> tuple[Frame, ...]:
        state, slot = self.state, record.slot
        incoming, packets = state.incoming[self.flow], []
        if slot <= self.conditions.last_slot:
            for payload in self.source.payloads(slot, incoming.expected):
                packets.append(Packet.new(incoming.expected, slot, payload))
                state.digest = self._extend(state.digest, packets[-1])
                incoming.expected += 1
                record.sizes.append(len(payload))
        if slot >= self.conditions.last_slot:
            state.ends[self.flow] = FlowEnd(incoming.expected, state.digest)
        record.injected = incoming.expected
        arrivals = rejoined + (self._admit(self.flow, packets, record) if packets else 0)
        record.a1, record.a2 = (arrivals, 0) if self.flow == LEFT else (0, arrivals)
        return self._send(record, heard, at_risk=not self.conditions.is_lossless(slot))

    def _own_message(self, record: EndRecord, frames: tuple[Frame, ...]) -> Message:
        floor, end = self.state.outgoing[self.flow].floor(), self._end_to_pass_on(self.flow)
        if self.flow == LEFT:
            return self._message(record, frames, (floor, None), (end, None))
        return self._message(record, frames, (None, floor), (None, end))

    def _deliver(self, packets: list[Packet], record: EndRecord) -> None:
        delivery, flow = self.state.delivery, OPPOSITE[self.flow]
        for packet in packets:
            delay = record.slot - packet.born
            delivery.delays[delay] = delivery.delays.get(delay, 0) + 1
            delivery.digest = self._extend(delivery.digest, packet)
            delivery.size += len(packet.payload)
            delivery.packets += 1
            # A summed digest would not show a change of order.
            delivery.is_out_of_order |= packet.seq <= delivery.last_seq
            delivery.last_seq = packet.seq
        if record.slot <= self.conditions.last_slot:
            delivery.before_drain = delivery.packets
        elif end := self.state.ends[flow]:
            is_whole = self._has_taken_in(flow) and not delivery.is_out_of_order
            delivery.intact = is_whole and end.digest == delivery.digest
        record.delivered = delivery.packets
