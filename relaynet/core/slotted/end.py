"""An end node: the source of one flow and the sink of the other.

While its link cannot lose a frame, what the node sends does not depend on what it hears. It may
then *run ahead*: send its messages for slots that it has yet to complete, so that many slots travel
in one MQTT message.
"""

from collections import deque
from typing import Final, Protocol

from msgspec import field

from relaynet.core.frames import Frame, Packet
from relaynet.core.line import LEFT, OPPOSITE, flow_from
from relaynet.core.messages import Injection
from relaynet.core.records import EndRecord
from relaynet.core.scheduler import Scheduler, SendAll
from relaynet.core.slotted.medium import ACK_SLOTS, SlotConditions
from relaynet.core.slotted.messages import Message
from relaynet.core.slotted.node import Heard, SlotNode, SlotState, Step

# An end node runs ahead by a block of slots at a time. If its limit moved on by one slot at a time,
# each MQTT message would carry only one slot.
_BLOCK: Final = 128
MAX_LEAD: Final = 2 * _BLOCK
_MAX_LEAD_BYTES: Final = 2**19


class Source(Protocol):
    def payloads(self, slot: int, first_seq: int) -> list[bytes]:
        """The packets injected in `slot`. Slots are asked in rising order."""


class EndState(SlotState, kw_only=True):
    ahead: deque[EndRecord] = field(default_factory=deque)  # slots sent but not completed
    ahead_bytes: int = 0


class EndNode(SlotNode[EndState]):
    def __init__(self, id: int, source: Source, conditions: SlotConditions) -> None:
        super().__init__(id, EndState(), Scheduler(SendAll()), conditions)
        self.become_an_end()
        self.source = source
        self.flow = flow_from(id)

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
        frames = self._inject_and_send(record, heard, intake.requeued[self.flow])
        self._check_ending(state.slot, heard)
        return Step(self._own_message(record, frames), record, delivered)

    def run_ahead(self) -> Message | None:
        state, conditions, slot = self.state, self.conditions, self.sent_through + 1
        limit = min(state.slot // _BLOCK * _BLOCK + MAX_LEAD, conditions.last_slot)
        if slot > limit or state.ahead_bytes > _MAX_LEAD_BYTES or not conditions.can_run_ahead:
            return None
        # The message may have to report a recent loss, or repeat a packet.
        if not all(map(conditions.is_lossless, range(slot - ACK_SLOTS, slot))):
            return None
        record = EndRecord(slot=slot)
        frames = self._inject_and_send(record, (None, None), requeued=0)
        state.ahead.append(record)
        state.ahead_bytes += sum(record.sizes)
        return self._own_message(record, frames)

    def _learn(self, injection: Injection, slot: int) -> None:
        self.accept_injection(injection)  # An end has no further node to pass it on to.

    def _inject_and_send(self, record: EndRecord, heard: Heard, requeued: int) -> tuple[Frame, ...]:
        flow, slot = self.flow, record.slot
        incoming, packets = self.state.incoming[flow], []
        if slot <= self.conditions.last_slot:
            for payload in self.source.payloads(slot, incoming.expected):
                packets.append(self.inject(flow, slot, payload))
                record.sizes.append(len(payload))
        if slot >= self.conditions.last_slot:
            self.end_own_flow(flow)
        record.injected = incoming.expected
        arrivals = requeued + (self._queue(flow, packets, record) if packets else 0)
        record.a1, record.a2 = (arrivals, 0) if flow == LEFT else (0, arrivals)
        return self._send(record, heard, may_be_lost=not self.conditions.is_lossless(slot))

    def _own_message(self, record: EndRecord, frames: tuple[Frame, ...]) -> Message:
        floor, end = self.state.outgoing[self.flow].floor(), self._end_to_pass_on(self.flow)
        if self.flow == LEFT:
            return self._message(record, frames, (floor, None), (end, None))
        return self._message(record, frames, (None, floor), (None, end))

    def _deliver(self, packets: list[Packet], record: EndRecord) -> None:
        delivery, is_draining = self.state.delivery, record.slot > self.conditions.last_slot
        assert delivery
        for packet in packets:
            self.count_delivery(packet, record.slot - packet.born, is_draining)
        if is_draining:
            self.check_delivery(OPPOSITE[self.flow])
        else:
            delivery.before_drain = delivery.packets  # None in a resumed run of format 1
        record.delivered = delivery.packets
