"""What relays and end nodes have in common: one slot of the line's protocol.

In slot t a node *hears* what its neighbours sent in slot t-1, and then *speaks*.

- A flow comes in from one neighbour and goes out to the other. A coded frame holds a packet for
  this node and one that it sent itself, so its own copy is the key (reverse carpooling).
- The receiver applies modelled loss, and names the missing packets in the same slot's message. The
  sender hears that in the next slot, two after it sent them, and queues them again.
- A node is done when both flows have ended and every packet has passed it. It then has nothing
  more to say, so its neighbours need not wait for it.
- A node that gets nothing across for `drain_limit` slots of the drain is stuck. That spreads one
  hop a slot, so even a failed run has one result.
"""

from abc import ABC, abstractmethod
from itertools import zip_longest
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from msgspec import Struct, field

from relaynet.core.frames import Frame, Packet, PacketHeader, decode, encode, flip_bit
from relaynet.core.ledger import Ledger
from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT, OPPOSITE, RIGHT, upstream
from relaynet.core.links import ReorderBuffer, SendQueue
from relaynet.core.messages import Ending, FlowEnd, Injection, Message
from relaynet.core.plain import from_plain, to_plain
from relaynet.core.records import Cause, NodeTotals, Record
from relaynet.core.scheduler import UNLIMITED, Scheduler
from relaynet.errors import RunError


class Conditions(Protocol):
    """The modelled world around one node. Each method is asked about slots in rising order."""

    last_slot: int  # the last with traffic; the drain follows
    drain_limit: int

    def room(self, slot: int) -> int: ...

    def loss_cause(self, sender: int, slot: int, index: int) -> Cause | None:
        """Why the frame at `index` among those that `sender` sent in `slot` is lost, if it is."""

    def can_run_ahead(self) -> bool:
        """Whether an end node's messages depend on what it hears only through lost frames."""

    def is_lossless(self, slot: int) -> bool:
        """Whether no frame to or from this node in `slot` can be lost. Any slot may be asked."""

    def inject(self, injection: Injection) -> None: ...


class State(Struct, kw_only=True):
    """All that a node must remember, apart from its policy. `name` is the key in checkpoints."""

    slot: int = 0  # the last slot completed
    ending: Ending | None = None
    incoming: tuple[ReorderBuffer, ReorderBuffer] = field(
        name="inlets", default_factory=lambda: (ReorderBuffer(), ReorderBuffer())
    )
    outgoing: tuple[SendQueue, SendQueue] = field(
        name="outlets", default_factory=lambda: (SendQueue(), SendQueue())
    )
    ends: list[FlowEnd | None] = field(default_factory=lambda: [None, None])
    ledger: Ledger = field(default_factory=Ledger)
    repeats: int = 0
    lost: dict[Cause, int] = field(default_factory=dict)
    # For each flow, how far it has got, and the slot in which it last moved or had nothing to move.
    progress: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0), (0, 0)])
    injections: list[Injection] = field(default_factory=list)
    announcements: dict[int, list[Injection]] = field(default_factory=dict)  # by slot


class Step(NamedTuple):
    message: Message | None  # None if the node has sent this slot's message ahead of time
    record: Record
    delivered: list[Packet]


class Intake(Struct):
    """What a node learned from hearing a slot."""

    ready: tuple[list[Packet], list[Packet]]
    rejoined: list[int]
    neighbour_is_stuck: bool = False


S = TypeVar("S", bound=State)


class Node(ABC, Generic[S]):
    def __init__(self, id: int, state: S, scheduler: Scheduler, conditions: Conditions) -> None:
        self.id = id
        self.scheduler = scheduler
        self.conditions = conditions
        self._adopt(state)

    @abstractmethod
    def step(self, left: Message | None, right: Message | None) -> Step:
        """Run the next slot on the neighbours' messages of the last one. None is silence."""

    def run_ahead(self) -> Message | None:
        """The next message, if the node can tell what it will be without hearing more."""
        return None

    @property
    def spoken(self) -> int:
        """The last slot whose message is out."""
        return self.state.slot

    def announce(self, injection: Injection, slot: int) -> None:
        """Adopt an injection, and pass it to the neighbours in the message of `slot`."""
        self.state.injections.append(injection)
        self.state.announcements.setdefault(slot, []).append(injection)
        self.conditions.inject(injection)

    def totals(self) -> NodeTotals:
        state, ledger = self.state, self.state.ledger
        return NodeTotals(
            node=self.id,
            slot=state.slot,
            ending=state.ending,
            accepted=(state.incoming[0].accepted, state.incoming[1].accepted),
            ledger=Ledger(ledger.coded, ledger.uncoded, ledger.holding),
            repeats=state.repeats,
            lost=dict(state.lost),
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

    def _hear(self, messages: tuple[Message | None, Message | None], record: Record) -> Intake:
        intake = Intake(([], []), [0, 0])
        for flow, message in enumerate(messages):
            back = OPPOSITE[flow]  # the flow that this node sends to that neighbour
            outgoing = self.state.outgoing[back]
            if outgoing.in_flight:
                missing = message.missing[back] if message and message.missing else ()
                intake.rejoined[back] = outgoing.settle(record.slot - 2, missing)
            if message is None:
                continue
            if message.frames:
                self._receive(flow, message, record, intake.ready[flow])
            if outgoing.copies:
                outgoing.release(message.floor[back])
            if message.ends or message.injections:
                self._note_control(flow, message, record.slot)
            intake.neighbour_is_stuck |= message.ending == "stuck"
        left, right = self.state.incoming
        record.held_back = len(left.held_back) + len(right.held_back)
        return intake

    def _receive(self, flow: int, message: Message, record: Record, ready: list[Packet]) -> None:
        sender = upstream(self.id)[flow]
        for index, frame in enumerate(message.frames):
            header = frame.header(flow)
            if header is None:
                continue
            cause = self.conditions.loss_cause(sender, message.slot, index)
            if packet := self._decode(flow, frame, header, cause):
                record.received.append((FLOW_NAMES[flow], packet.seq))
                ready += self.state.incoming[flow].accept(packet)
            elif cause:
                record.lost.append((FLOW_NAMES[flow], header.seq, cause))
                self.state.lost[cause] = self.state.lost.get(cause, 0) + 1
            else:  # To repeat it would let a real fault change the result.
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

    def _send(self, record: Record, at_risk: bool) -> tuple[Frame, ...]:
        """Schedule and encode this slot's frames. The record already has the slot's arrivals."""
        slot, room = record.slot, self.conditions.room(record.slot)
        draining = slot > self.conditions.last_slot
        counts = self.scheduler.step(slot, record.a1, record.a2, room, draining)
        record.room = None if room == UNLIMITED else room
        record.q1, record.q2 = self.scheduler.q1, self.scheduler.q2
        record.frames = max(counts)
        if not record.frames:
            return ()
        lefts = self._take(LEFT, counts[LEFT], slot, at_risk) if counts[LEFT] else []
        rights = self._take(RIGHT, counts[RIGHT], slot, at_risk) if counts[RIGHT] else []
        frames = []
        for left, right in zip_longest(lefts, rights):
            frames.append(encode(left, right))
            record.sent.append((left.seq if left else None, right.seq if right else None))
        return tuple(frames)

    def _take(self, flow: int, count: int, slot: int, at_risk: bool) -> list[Packet]:
        outgoing = self.state.outgoing[flow]
        unsent = outgoing.unsent
        packets = outgoing.take(count, slot, at_risk)
        self.state.repeats += count - (outgoing.unsent - unsent)
        return packets

    def _message(
        self,
        record: Record,
        frames: tuple[Frame, ...],
        floor: tuple[int | None, int | None],
        ends: tuple[FlowEnd | None, FlowEnd | None],
    ) -> Message:
        return Message(
            record.slot,
            floor,
            frames,
            missing=_missing(record) if record.lost else None,
            ends=ends if any(ends) else None,
            injections=tuple(self.state.announcements.pop(record.slot, ())),
            ending=self.state.ending,
        )

    def _check_ending(self, slot: int, intake: Intake) -> None:
        if slot <= self.conditions.last_slot:
            return
        if all(self._has_passed(flow) for flow in FLOWS):
            self.state.ending = "done"
        elif intake.neighbour_is_stuck or self._stalled_for(slot) >= self.conditions.drain_limit:
            self.state.ending = "stuck"

    def _has_passed(self, flow: int) -> bool:
        state = self.state
        end = state.ends[flow]
        if end is None:
            return False
        return state.incoming[flow].accepted == end.count and state.outgoing[flow].is_idle()

    def _stalled_for(self, slot: int) -> int:
        progress = self.state.progress
        for flow, outgoing in enumerate(self.state.outgoing):
            mark = outgoing.floor() + outgoing.unsent  # A first try counts: it may yet get across.
            if outgoing.is_idle() or mark != progress[flow][0]:
                progress[flow] = (mark, slot)
        return slot - max(self.conditions.last_slot, min(since for _, since in progress))


def _missing(record: Record) -> tuple[list[int], list[int]]:
    left, right = ([seq for flow, seq, _ in record.lost if flow == name] for name in FLOW_NAMES)
    return left, right


AnyNode = Node[Any]
