"""What a slotted node does with packets: queues, copies, XOR, order, digests and a ledger.

- A flow comes in from one neighbour and goes out to the other. A coded frame is the XOR of a new
  packet and one that this node sent earlier. The node XORs it with the copy that it kept, and so
  gets the new packet (reverse carpooling).
- When the traffic is over, each source says how many packets it injected, and their digest. A node
  passes this *end* on once it has had every packet, less what it dropped. The sink checks it.

Its subclass in `node` gets them onto the air.
"""

from typing import Any, Generic, TypeVar

from msgspec import Struct, field
from msgspec.structs import replace

from relaynet.core import digests
from relaynet.core.frames import Frame, Packet, PacketHeader, decode, flip_bit
from relaynet.core.ledger import Ledger
from relaynet.core.line import FLOWS, LEFT, OPPOSITE, RIGHT, upstream
from relaynet.core.messages import Ending, FlowEnd, Injection
from relaynet.core.plain import from_plain, to_plain
from relaynet.core.records import Cause, Delivery, NodeTotals
from relaynet.core.scheduler import Scheduler
from relaynet.core.slotted.links import ReorderBuffer, SendQueue
from relaynet.core.slotted.medium import SlotConditions
from relaynet.errors import RunError


class State(Struct, kw_only=True):
    """What a node must remember, apart from its policy.

    A field's `name=` is its key in checkpoints.
    """

    slot: int = 0  # the slot of its last step
    ending: Ending | None = None
    has_given_up: bool = False
    incoming: tuple[ReorderBuffer, ReorderBuffer] = field(
        name="inlets", default_factory=lambda: (ReorderBuffer(), ReorderBuffer())
    )
    outgoing: tuple[SendQueue, SendQueue] = field(
        name="outlets", default_factory=lambda: (SendQueue(), SendQueue())
    )
    # each flow's end, as the node heard it
    ends: list[FlowEnd | None] = field(default_factory=lambda: [None, None])
    ledger: Ledger = field(default_factory=Ledger)
    repeats: int = 0
    lost: dict[Cause, int] = field(default_factory=dict)
    injections: list[Injection] = field(default_factory=list)
    sent_bytes: int = 0  # of payload, counted only with a radio
    # Only an end node has these.
    digest: bytes = b""  # of the packets injected
    injected_bytes: int | None = None  # Formats 1 and 2 did not count them.
    delivery: Delivery | None = None


S = TypeVar("S", bound=State)


class Node(Generic[S]):
    def __init__(self, id: int, state: S, scheduler: Scheduler, conditions: SlotConditions) -> None:
        self.id = id
        self.scheduler = scheduler
        self.conditions = conditions
        self._extend = digests.summed if conditions.line_can_drop else digests.chained
        self._adopt(state)

    @property
    def queued(self) -> tuple[int, int]:
        left, right = self.state.outgoing
        return len(left.queue), len(right.queue)

    def totals(self) -> NodeTotals:
        state, delivery = self.state, self.state.delivery
        return NodeTotals(
            node=self.id,
            slot=state.slot,
            ending=state.ending,
            accepted=(state.incoming[LEFT].accepted, state.incoming[RIGHT].accepted),
            dropped=(state.outgoing[LEFT].dropped, state.outgoing[RIGHT].dropped),
            ledger=replace(state.ledger),
            repeats=state.repeats,
            lost=dict(state.lost),
            sent_bytes=state.sent_bytes,
            injected_bytes=state.injected_bytes,
            injections=list(state.injections),
            delivery=delivery and delivery.copy(),
        )

    def snapshot(self) -> Any:
        return to_plain(self.state)

    def restore(self, snapshot: Any) -> None:
        self._adopt(from_plain(snapshot, type(self.state)))

    def accept_injection(self, injection: Injection) -> None:
        self.state.injections.append(injection)
        self.conditions.inject(injection)

    def _adopt(self, state: S) -> None:
        self.state = state
        for injection in state.injections:
            self.conditions.inject(injection)

    def become_an_end(self) -> None:
        self.state.injected_bytes = 0
        self.state.delivery = Delivery(before_drain=0, bytes_before_drain=0)

    # Packets

    def inject(self, flow: int, born: int, payload: bytes) -> Packet:
        """Number a new packet at its source."""
        state, incoming = self.state, self.state.incoming[flow]
        packet = Packet.new(incoming.expected, born, payload)
        state.digest = self._extend(state.digest, packet.seq, payload)
        if state.injected_bytes is not None:
            state.injected_bytes += len(payload)
        incoming.expected += 1
        return packet

    def _decode(
        self, flow: int, frame: Frame, header: PacketHeader, sent_in: int, cause: Cause | None
    ) -> Packet | None:
        """The frame's packet of `flow`. None if a modelled fault, `cause`, has lost it."""
        state, payload, packet = self.state, frame.payload, None
        if cause == "corruption":
            payload, header = flip_bit(payload, header, header.checksum + sent_in)
        if cause is None or cause == "corruption":
            other = frame.header(OPPOSITE[flow])
            key = state.outgoing[OPPOSITE[flow]].copies.get(other.seq) if other else b""
            packet = None if key is None else decode(payload, header, key)
        if packet is None:
            if cause is None:  # A repeat would let a real fault change the result.
                sender = upstream(self.id)[flow]
                raise RunError(f"node {sender} sent a frame in slot {sent_in} that is damaged")
            self._note_lost(cause)
        return packet

    def _note_lost(self, cause: Cause) -> None:
        self.state.lost[cause] = self.state.lost.get(cause, 0) + 1

    def _admit(self, flow: int, packets: list[Packet]) -> list[Packet]:
        """Queue new packets. Return those that a full buffer dropped."""
        outgoing = self.state.outgoing[flow]
        dropped = outgoing.admit(packets, self.conditions.buffer)
        for packet in dropped:
            outgoing.dropped_digest = digests.summed(
                outgoing.dropped_digest, packet.seq, packet.payload
            )
        return dropped

    def count_delivery(self, packet: Packet, delay: int, is_draining: bool) -> None:
        delivery = self.state.delivery
        assert delivery
        delivery.count(delay, is_draining)
        delivery.digest = self._extend(delivery.digest, packet.seq, packet.payload)
        delivery.size += len(packet.payload)
        if not is_draining:
            delivery.bytes_before_drain = delivery.size
        # A summed digest would not show a change of order.
        delivery.is_out_of_order |= packet.seq <= delivery.last_seq
        delivery.last_seq = packet.seq

    # The end of a flow

    def end_own_flow(self, flow: int) -> None:
        self.state.ends[flow] = FlowEnd(self.state.incoming[flow].expected, self.state.digest)

    def _end_to_pass_on(self, flow: int) -> FlowEnd | None:
        """The flow's end, less what this node dropped. None until the node has had every packet."""
        end, outgoing = self.state.ends[flow], self.state.outgoing[flow]
        if end is None or not self._has_taken_in(flow):
            return None
        digest = digests.without(end.digest, outgoing.dropped_digest)
        return FlowEnd(end.count - outgoing.skipped, digest)

    def _has_taken_in(self, flow: int) -> bool:
        end = self.state.ends[flow]
        return end is not None and self.state.incoming[flow].expected == end.count

    def _is_through(self) -> bool:
        """Whether both flows have ended, and every packet has passed this node."""
        outgoing = self.state.outgoing
        return all(self._has_taken_in(flow) and outgoing[flow].is_idle() for flow in FLOWS)

    def check_delivery(self, flow: int) -> None:
        """At the flow's sink, compare what has arrived with what the flow's end says."""
        delivery, end = self.state.delivery, self.state.ends[flow]
        if delivery and end:
            is_whole = self._has_taken_in(flow) and not delivery.is_out_of_order
            delivery.intact = is_whole and end.digest == delivery.digest
