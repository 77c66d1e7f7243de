"""One slot of a node on a slotted medium, for relays and end nodes alike.

In slot t a node first *hears* what its neighbours sent in slot t-1, and then *sends*.

- The receiver decides which frames were lost, to a collision or a modelled fault, and names the
  missing packets in its next message. The sender queues them again two slots after it sent them.
- A node is *done* when both flows have ended and every packet has passed it. Its neighbours no
  longer wait for its messages.
- When a node gives up, its neighbours do so a slot later. It is then *stuck*, unless its last
  frames turn out to have arrived.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, TypeVar

from msgspec import Struct, field

from relaynet.core.drain import gives_up_in
from relaynet.core.frames import Frame, Packet, encode, fill_frames
from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT, OPPOSITE, RIGHT, upstream
from relaynet.core.messages import FlowEnd, Injection
from relaynet.core.radio.settings import Radio
from relaynet.core.records import Cause, NodeTotals, Record
from relaynet.core.scheduler import UNLIMITED
from relaynet.core.slotted.medium import ACK_SLOTS, Contention, collides, elect
from relaynet.core.slotted.messages import Message
from relaynet.core.slotted.packets import Node, State

# The left neighbour's message, then the right one's. So `heard[flow]` is from the neighbour that
# sends this node that flow. None is silence.
Heard = tuple[Message | None, Message | None]


class SlotState(State, kw_only=True):
    # For each flow, a measure of its progress, and the last slot in which it moved or was idle.
    progress: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0), (0, 0)])
    announcements: dict[int, list[Injection]] = field(default_factory=dict)  # by slot
    sent_in: int = 0  # the last slot in which it sent a frame
    contention: Contention = Contention()  # what it last broadcast
    overruns: int = 0  # the slots that its frames did not fit in, counted only with a radio
    busy: float = 0.0  # the scheduler's


class Step(NamedTuple):
    message: Message | None  # None if it went out ahead of time, or the node has given up
    record: Record
    delivered: list[Packet]


class Intake(Struct):
    """What a node learned from hearing a slot."""

    heard: Heard
    ready: tuple[list[Packet], list[Packet]]  # new packets that are now in order
    requeued: list[int]  # for each flow, the lost packets that went back into the queue


S = TypeVar("S", bound=SlotState)


class SlotQueues(Node[S]):
    """The rules of a slot that need no messages, which the shortcut on headers applies too."""

    def totals(self) -> NodeTotals:
        totals = super().totals()
        totals.overruns, totals.busy = self.state.overruns, self.scheduler.busy
        return totals

    def _adopt(self, state: S) -> None:
        super()._adopt(state)
        self.scheduler.ledger, self.scheduler.busy = state.ledger, state.busy
        self.scheduler.q1, self.scheduler.q2 = self.queued

    def _take(self, flow: int, count: int, slot: int, may_be_lost: bool) -> list[Packet]:
        packets, repeats = self.state.outgoing[flow].take(count, slot, may_be_lost)
        self.state.repeats += repeats
        return packets

    def _held_back(self) -> int:
        """The packets that wait for an earlier one, which was lost."""
        left, right = self.state.incoming
        return len(left.held_back) + len(right.held_back)

    def _charge_for_held_back(self) -> None:
        self.state.ledger.holding += self._held_back()

    def _gives_up_in(self, slot: int) -> int:
        """Note the progress made by this slot of the drain, and return the node's deadline."""
        progress, conditions = self.state.progress, self.conditions
        for flow, outgoing in enumerate(self.state.outgoing):
            # A packet's first transmission counts as progress, since it may yet get across.
            mark = outgoing.floor() + outgoing.unsent
            if outgoing.is_idle() or mark != progress[flow][0]:
                progress[flow] = (mark, slot)
        moved_in = min(since for _, since in progress)
        return gives_up_in(moved_in, conditions.last_slot, conditions.drain_limit)


class SlotNode(SlotQueues[S], ABC):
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
        """Accept an injection, and pass it to the neighbours in the message of `slot`."""
        self.accept_injection(injection)
        self.state.announcements.setdefault(slot, []).append(injection)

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

    # Hearing

    def _hear(self, heard: Heard, record: Record) -> Intake:
        intake = Intake(heard, ([], []), [0, 0])
        for flow, message in enumerate(heard):
            back = OPPOSITE[flow]  # the flow that this node sends to that neighbour
            outgoing = self.state.outgoing[back]
            if outgoing.in_flight:
                missing = message.missing[back] if message and message.missing else ()
                intake.requeued[back] = outgoing.settle(record.slot - ACK_SLOTS, missing)
            if message is None:
                continue
            if message.frames:
                self._receive(flow, message, record, intake)
            if outgoing.copies:
                outgoing.release(message.floor[back])
            if message.ends or message.injections:
                self._note_control(flow, message, record.slot)
        record.held_back = self._held_back()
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
            if packet := self._decode(flow, frame, header, message.slot, cause):
                record.received.append((FLOW_NAMES[flow], packet.seq))
                intake.ready[flow].extend(self.state.incoming[flow].accept(packet))
            elif cause:
                record.lost.append((FLOW_NAMES[flow], header.seq, cause))

    def _note_control(self, flow: int, message: Message, slot: int) -> None:
        if message.ends and message.ends[flow]:
            self.state.ends[flow] = message.ends[flow]
        for injection in message.injections:
            if injection not in self.state.injections:
                self._learn(injection, slot)

    def _learn(self, injection: Injection, slot: int) -> None:
        self.announce(injection, slot)

    def _queue(self, flow: int, packets: list[Packet], record: Record) -> int:
        """Queue new packets. Return how many found space in the buffer."""
        dropped = self._admit(flow, packets)
        for packet in dropped:
            record.dropped.append((FLOW_NAMES[flow], packet.seq))
        return len(packets) - len(dropped)

    # Sending

    def _send(self, record: Record, heard: Heard, may_be_lost: bool) -> tuple[Frame, ...]:
        """Ask the scheduler for this slot's frames. The record already has the slot's arrivals."""
        conditions, scheduler = self.conditions, self.scheduler
        slot, room, first = record.slot, conditions.room(record.slot), scheduler.turn
        if conditions.is_contended and not self._elect(heard):
            room = 0
        counts = scheduler.step(slot, record.a1, record.a2, room, slot > conditions.last_slot)
        self.state.busy = scheduler.busy
        record.room = None if room == UNLIMITED else room
        record.q1, record.q2 = scheduler.q1, scheduler.q2
        if conditions.is_contended and (record.q1 or record.q2):
            lowest = self.state.contention.lowest
            self.state.contention = Contention(conditions.request(slot), lowest)
        if not (counts[LEFT] or counts[RIGHT]):
            return ()
        frames = self._encode(counts, first, record, may_be_lost)
        if conditions.radio:
            self._count_airtime(conditions.radio, frames, packets=sum(counts))
        return frames

    def _elect(self, heard: Heard) -> bool:
        """Whether the node has won this slot. It passes on the lowest request for the next."""
        requests = [message.contention for message in heard if message and message.contention]
        has_won, lowest = elect(self.id, self.state.contention, requests)
        self.state.contention = Contention(lowest=lowest)
        return has_won

    def _encode(
        self, counts: tuple[int, int], first: int | None, record: Record, may_be_lost: bool
    ) -> tuple[Frame, ...]:
        slot, frames = record.slot, []
        lefts = self._take(LEFT, counts[LEFT], slot, may_be_lost) if counts[LEFT] else []
        rights = self._take(RIGHT, counts[RIGHT], slot, may_be_lost) if counts[RIGHT] else []
        for left, right in fill_frames(lefts, rights, first):
            frames.append(encode(left, right))
            record.sent.append((left.seq if left else None, right.seq if right else None))
        record.frames, self.state.sent_in = len(frames), slot
        return tuple(frames)

    def _count_airtime(self, radio: Radio, frames: tuple[Frame, ...], packets: int) -> None:
        size = sum(len(frame.payload) for frame in frames)
        airtime = radio.airtime_ms(len(frames), packets - len(frames), size)
        self.state.sent_bytes += size
        self.state.overruns += round(airtime, 9) > self.conditions.slot_ms  # without float noise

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

    def _check_ending(self, slot: int, heard: Heard) -> None:
        state = self.state
        if slot <= self.conditions.last_slot:
            return
        neighbour_gave_up = any(message and message.ending == "stuck" for message in heard)
        if self._is_through():
            state.ending = "done"
        elif neighbour_gave_up or slot >= self._gives_up_in(slot):
            state.has_given_up = True
            if any(self.queued) or not all(map(self._has_taken_in, FLOWS)):
                state.ending = "stuck"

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
        if self._is_through():
            state.ending = "done"
        return Step(None, Record(slot=state.slot), [])


def _missing(record: Record) -> tuple[list[int], list[int]]:
    left, right = ([seq for flow, seq, _ in record.lost if flow == name] for name in FLOW_NAMES)
    return left, right


AnySlotNode = SlotNode[Any]
