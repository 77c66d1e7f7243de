"""What relays and end nodes have in common: one slot of the line's protocol.

In slot t a node first *hears* what its neighbours sent in slot t-1, and then *sends*.

- A flow comes in from one neighbour and goes out to the other. A coded frame is the XOR of a new
  packet and one that this node sent earlier. The node XORs it with the copy that it kept, and so
  gets the new packet (reverse carpooling).
- The receiver decides which frames were lost, to a collision or a modelled fault, and names the
  missing packets in its next message. The sender queues them again two slots after it sent them.
- A node is *done* when both flows have ended and every packet has passed it. Its neighbours no
  longer wait for its messages.
- A node that gets nothing across for `drain_limit` slots of the drain gives up, and its neighbours
  do so a slot later. It is then *stuck*, unless its last frames turn out to have arrived.
"""

from abc import ABC, abstractmethod
from typing import Any, Generic, NamedTuple, TypeVar

from msgspec import Struct, field
from msgspec.structs import replace

from relaynet.core import digests
from relaynet.core.conditions import Conditions
from relaynet.core.frames import Frame, Packet, PacketHeader, decode, encode, fill_frames, flip_bit
from relaynet.core.ledger import Ledger
from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT, OPPOSITE, RIGHT, upstream
from relaynet.core.links import ACK_SLOTS, ReorderBuffer, SendQueue
from relaynet.core.medium import Contention, collides, elect
from relaynet.core.messages import Ending, FlowEnd, Injection, Message
from relaynet.core.plain import from_plain, to_plain
from relaynet.core.records import Cause, NodeTotals, Record
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.errors import RunError

# The left neighbour's message, then the right one's. So `heard[flow]` is from the neighbour that
# sends this node that flow. None is silence.
Heard = tuple[Message | None, Message | None]


class State(Struct, kw_only=True):
    """All that a node must remember, apart from its policy.

    A field's `name=` is its key in checkpoints.
    """

    slot: int = 0  # the last slot completed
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
    # For each flow, a measure of its progress, and the last slot in which it moved or was idle.
    progress: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0), (0, 0)])
    injections: list[Injection] = field(default_factory=list)
    announcements: dict[int, list[Injection]] = field(default_factory=dict)  # by slot
    sent_in: int = 0  # the last slot in which it sent a frame
    contention: Contention = Contention()  # what it last broadcast
    # This and `overruns`, the slots that its frames did not fit in, are counted only with a radio.
    sent_bytes: int = 0
    overruns: int = 0


class Step(NamedTuple):
    message: Message | None  # None if it went out ahead of time, or the node has given up
    record: Record
    delivered: list[Packet]


class Intake(Struct):
    """What a node learned from hearing a slot."""

    heard: Heard
    ready: tuple[list[Packet], list[Packet]]  # new packets that are now in order
    rejoined: list[int]  # for each flow, the lost packets that went back into the queue


S = TypeVar("S", bound=State)


class Node(ABC, Generic[S]):
    def __init__(self, id: int, state: S, scheduler: Scheduler, conditions: Conditions) -> None:
        self.id = id
        self.scheduler = scheduler
        self.conditions = conditions
        self._adopt(state)

    def step(self, left: Message | None, right: Message | None) -> Step:
        """Run the next slot on the neighbours' messages of the last one."""
        self.state.slot += 1
        if self.state.has_given_up:
            return self._await_acknowledgements((left, right))
        return self._run_slot((left, right))

    @abstractmethod
    def _run_slot(self, heard: Heard) -> Step: ...

    def run_ahead(self) -> Message | None:
        """The next slot's message, if the node can tell what it will be without hearing more."""
        return None

    @property
    def sent_through(self) -> int:
        """The last slot whose message the node has sent. An end node may be ahead of its `slot`."""
        return self.state.slot

    def announce(self, injection: Injection, slot: int) -> None:
        """Adopt an injection, and pass it to the neighbours in the message of `slot`."""
        self.state.injections.append(injection)
        self.state.announcements.setdefault(slot, []).append(injection)
        self.conditions.inject(injection)

    def can_be_silent_through(self, flow: int) -> int:
        """The last slot through which the node will send nothing of `flow`, if none arrives."""
        state, conditions = self.state, self.conditions
        is_idle = state.outgoing[flow].is_idle() and not state.incoming[flow].held_back
        if state.ends[flow] or not (is_idle and conditions.can_run_ahead):
            return state.slot
        return min([conditions.last_slot, *(slot - 1 for slot in state.announcements)])

    def awaits_reply(self, flow: int) -> bool:
        """Whether the neighbour that `flow` comes from may yet acknowledge or code our packets."""
        outgoing = self.state.outgoing[OPPOSITE[flow]]
        return bool(outgoing.copies or outgoing.in_flight)

    def totals(self) -> NodeTotals:
        state = self.state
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
            overruns=state.overruns,
            injections=list(state.injections),
        )

    def snapshot(self) -> Any:
        return to_plain(self.state)

    def restore(self, snapshot: Any) -> None:
        self._adopt(from_plain(snapshot, type(self.state)))

    def _adopt(self, state: S) -> None:
        self.state = state
        self.scheduler.ledger = state.ledger
        self.scheduler.q1, self.scheduler.q2 = (len(outgoing.queue) for outgoing in state.outgoing)
        for injection in state.injections:
            self.conditions.inject(injection)

    # Hearing

    def _hear(self, heard: Heard, record: Record) -> Intake:
        intake = Intake(heard, ([], []), [0, 0])
        for flow, message in enumerate(heard):
            back = OPPOSITE[flow]  # the flow that this node sends to that neighbour
            outgoing = self.state.outgoing[back]
            if outgoing.in_flight:
                missing = message.missing[back] if message and message.missing else ()
                intake.rejoined[back] = outgoing.settle(record.slot - ACK_SLOTS, missing)
            if message is None:
                continue
            if message.frames:
                self._receive(flow, message, record, intake)
            if outgoing.copies:
                outgoing.release(message.floor[back])
            if message.ends or message.injections:
                self._note_control(flow, message, record.slot)
        left, right = self.state.incoming
        record.held_back = len(left.held_back) + len(right.held_back)
        return intake

    def _receive(self, flow: int, message: Message, record: Record, intake: Intake) -> None:
        sender = upstream(self.id)[flow]
        other = intake.heard[OPPOSITE[flow]]
        has_collided = self.conditions.is_shared and collides(
            self.state.sent_in == message.slot, bool(other and other.frames)
        )
        for index, frame in enumerate(message.frames):
            header = frame.header(flow)
            if header is None:
                continue
            cause: Cause | None = "collision"
            if not has_collided:
                cause = self.conditions.loss_cause(sender, message.slot, index)
            if packet := self._decode(flow, frame, header, cause):
                record.received.append((FLOW_NAMES[flow], packet.seq))
                intake.ready[flow].extend(self.state.incoming[flow].accept(packet))
            elif cause:
                record.lost.append((FLOW_NAMES[flow], header.seq, cause))
                self.state.lost[cause] = self.state.lost.get(cause, 0) + 1
            else:  # No modelled fault did this. A repeat would let a real fault change the result.
                raise RunError(f"node {sender} sent a frame in slot {message.slot} that is damaged")

    def _decode(
        self, flow: int, frame: Frame, header: PacketHeader, cause: Cause | None
    ) -> Packet | None:
        payload = frame.payload
        if cause == "corruption":
            payload, header = flip_bit(payload, header, header.checksum + self.state.slot)
        elif cause:
            return None
        other = frame.header(OPPOSITE[flow])
        key = self.state.outgoing[OPPOSITE[flow]].copies.get(other.seq) if other else b""
        return None if key is None else decode(payload, header, key)

    def _note_control(self, flow: int, message: Message, slot: int) -> None:
        if message.ends and message.ends[flow]:
            self.state.ends[flow] = message.ends[flow]
        for injection in message.injections:
            if injection not in self.state.injections:
                self._learn(injection, slot)

    def _learn(self, injection: Injection, slot: int) -> None:
        self.announce(injection, slot)

    def _admit(self, flow: int, packets: list[Packet], record: Record) -> int:
        """Queue new packets. Return how many found space in the buffer."""
        outgoing = self.state.outgoing[flow]
        dropped = outgoing.admit(packets, self.conditions.buffer)
        for packet in dropped:
            record.dropped.append((FLOW_NAMES[flow], packet.seq))
            outgoing.dropped_digest = digests.summed(outgoing.dropped_digest, packet)
        return len(packets) - len(dropped)

    # Sending

    def _send(self, record: Record, heard: Heard, at_risk: bool) -> tuple[Frame, ...]:
        """Schedule and encode this slot's frames. The record already has the slot's arrivals."""
        state, conditions, scheduler = self.state, self.conditions, self.scheduler
        slot, room, first = record.slot, conditions.room(record.slot), scheduler.turn
        if conditions.is_contended:
            requests = [message.contention for message in heard if message and message.contention]
            has_won, lowest = elect(self.id, state.contention, requests)
            room = room if has_won else 0
        counts = scheduler.step(slot, record.a1, record.a2, room, slot > conditions.last_slot)
        record.room = None if room == UNLIMITED else room
        record.q1, record.q2 = scheduler.q1, scheduler.q2
        if conditions.is_contended:
            request = conditions.request(slot) if record.q1 or record.q2 else None
            state.contention = Contention(request, lowest)
        if not (counts[LEFT] or counts[RIGHT]):
            return ()
        lefts = self._take(LEFT, counts[LEFT], slot, at_risk) if counts[LEFT] else []
        rights = self._take(RIGHT, counts[RIGHT], slot, at_risk) if counts[RIGHT] else []
        frames = []
        for left, right in fill_frames(lefts, rights, first):
            frames.append(encode(left, right))
            record.sent.append((left.seq if left else None, right.seq if right else None))
        record.frames, state.sent_in = len(frames), slot
        if conditions.radio:
            size = sum(len(frame.payload) for frame in frames)
            airtime = conditions.radio.airtime_ms(len(frames), sum(counts) - len(frames), size)
            state.sent_bytes += size
            state.overruns += round(airtime, 9) > conditions.slot_ms  # without the noise of floats
        return tuple(frames)

    def _take(self, flow: int, count: int, slot: int, at_risk: bool) -> list[Packet]:
        packets, repeats = self.state.outgoing[flow].take(count, slot, at_risk)
        self.state.repeats += repeats
        return packets

    def _message(
        self,
        record: Record,
        frames: tuple[Frame, ...],
        floor: tuple[int | None, int | None],
        ends: tuple[FlowEnd | None, FlowEnd | None],
    ) -> Message:
        state = self.state
        return Message(
            record.slot,
            floor,
            frames,
            missing=_missing(record) if record.lost else None,
            ends=ends if any(ends) else None,
            injections=tuple(state.announcements.pop(record.slot, ())),
            ending="stuck" if state.has_given_up else state.ending,
            contention=state.contention if self.conditions.is_contended else None,
        )

    # Ending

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

    def _check_ending(self, slot: int, heard: Heard) -> None:
        state = self.state
        if slot <= self.conditions.last_slot:
            return
        has_all = all(map(self._has_taken_in, FLOWS))
        if has_all and all(outgoing.is_idle() for outgoing in state.outgoing):
            state.ending = "done"
        elif (
            any(message and message.ending == "stuck" for message in heard)
            or self._stalled_for(slot) >= self.conditions.drain_limit
        ):
            state.has_given_up = True
            if not has_all or any(outgoing.queue for outgoing in state.outgoing):
                state.ending = "stuck"

    def _stalled_for(self, slot: int) -> int:
        progress = self.state.progress
        for flow, outgoing in enumerate(self.state.outgoing):
            # A packet's first transmission counts as progress, since it may yet get across.
            mark = outgoing.floor() + outgoing.unsent
            if outgoing.is_idle() or mark != progress[flow][0]:
                progress[flow] = (mark, slot)
        return slot - max(self.conditions.last_slot, min(since for _, since in progress))

    def _await_acknowledgements(self, heard: Heard) -> Step:
        """Run a slot after giving up with only packets in flight.

        The node is done if they all arrived, and otherwise stuck.
        """
        state, sent_in = self.state, self.state.slot - ACK_SLOTS
        for flow, outgoing in enumerate(state.outgoing):
            reply = heard[OPPOSITE[flow]]
            if sent_in not in outgoing.in_flight:
                continue
            if reply is None or (reply.missing and reply.missing[flow]):
                state.ending = "stuck"
            else:
                outgoing.settle(sent_in, ())
        if all(outgoing.is_idle() for outgoing in state.outgoing):
            state.ending = "done"
        return Step(None, Record(slot=state.slot), [])


def _missing(record: Record) -> tuple[list[int], list[int]]:
    left, right = ([seq for flow, seq, _ in record.lost if flow == name] for name in FLOW_NAMES)
    return left, right


AnyNode = Node[Any]
