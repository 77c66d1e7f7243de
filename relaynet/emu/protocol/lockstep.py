"""Lock-step: gets each of a node's messages to both neighbours, through any real fault.

- A node publishes to one topic, and only its neighbours subscribe: one publish is one broadcast.
- Slots are sent again only on evidence of loss, since on a slow link they may just be late. Each
  envelope says how far its sender has published, and a broker keeps a sender's order. So an earlier
  slot that has not come is lost, and the node asks for it. Whatever arrives twice is dropped.
- Each time that a sender goes back to send slots again, it starts a new *round*. It ignores
  evidence from an earlier round, because those slots may be on their way already.
- Nothing follows a last envelope to show that it was lost. So a node that is kept waiting asks on a
  timer, and says hello on each new connection. The answer is an envelope with no slots.
- A node keeps its messages back to the point that each neighbour has saved, since a kill sends the
  neighbour back there.
- A node says nothing of any slot until it has met its neighbours and they run the same scenario.

This is the same on every medium; on a real radio, read "message" for "slot". What lets a node go on
without a message differs, and is in `promises` and `horizons`.

Time is passed in, and bytes go out through a callback.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Final

from msgspec import Struct, field

from relaynet.core.line import OPPOSITE, Line, upstream
from relaynet.emu.protocol.mailbox import Inbox, ResendBuffer
from relaynet.emu.protocol.outbox import Outbox
from relaynet.emu.protocol.pacing import Pacer
from relaynet.emu.protocol.wire import PROTOCOL, AnyMessage, Call, Envelope, Piece, Rejected, Wire
from relaynet.errors import InputError
from relaynet.rundir.results import ProcessStats

_FIRST_ASK: Final = 0.25
_SLOWEST_ASK: Final = 1.0
# A neighbour that is itself waiting keeps asking. One that is silent for this long is at fault.
_MAX_SILENCE: Final = 1.75 * _SLOWEST_ASK
# An inbox rejects slots this far ahead. A neighbour of a restarted node is never nearly so far.
_WINDOW: Final = 2**17


class LockStepState(Struct):
    """What a checkpoint keeps. Both lists name neighbours."""

    resend_buffer: ResendBuffer = field(name="backlog", default_factory=ResendBuffer)
    ended: list[int] = field(default_factory=list)
    done: list[int] = field(default_factory=list)
    unheard: tuple[int, int] | None = None  # on a real radio, each side's first message to come

    def needs(self, side: int, slot: int) -> int:
        """The first message that a node needs from one side, to go on from the end of `slot`."""
        return self.unheard[side] if self.unheard else max(slot, 1)


@dataclass
class Neighbour:
    id: int
    side: int  # 0 on the left, and 1 on the right
    inbox: Inbox
    done: bool
    saved: int = 0
    latest: Envelope | None = None
    heard_at: float = 0.0
    mismatch: str = ""
    lost_in: int | None = None  # the round of its latest message, if that showed slots to be lost
    asked_for: int = 0  # the last slot that this node asked it for at once, and not on the timer

    @property
    def is_met(self) -> bool:
        return self.latest is not None or self.inbox.has_ended


@dataclass(frozen=True)
class NodeIdentity:
    wire: Wire
    id: int
    relays: int
    fingerprint: str

    @property
    def neighbour_ids(self) -> list[int]:
        return Line(self.relays).neighbours(self.id)


class LockStep:
    _INBOX: ClassVar[type[Inbox]] = Inbox

    def __init__(
        self,
        me: NodeIdentity,
        state: LockStepState,
        slot: int,
        stats: ProcessStats,
        pacer: Pacer | None,
        publish: Callable[[bytes], None],
    ) -> None:
        """`slot` is the last that the node has completed, and saved."""
        self.me = me
        self.neighbours = {}
        for k in me.neighbour_ids:
            side = upstream(me.id).index(k)
            inbox = self._INBOX(state.needs(side, slot), k in state.ended, _WINDOW)
            self.neighbours[k] = Neighbour(k, side, inbox, k in state.done)
        self.left, self.right = (self.neighbours.get(k) for k in upstream(me.id))
        self.saved = slot
        self.done = False
        self.progress_at = 0.0  # when a neighbour last had anything new to say
        self.outbox = Outbox(state.resend_buffer, me.wire.max_body)
        self._stats = stats
        self._pacer = pacer
        self._publish = publish
        self._asked_at, self._ask_interval = 0.0, _FIRST_ASK
        self._told_flags = (False, False, False)

    def state(self) -> LockStepState:
        ended = [k for k, neighbour in self.neighbours.items() if neighbour.inbox.has_ended]
        return LockStepState(
            self.outbox.buffer, ended, [k for k, n in self.neighbours.items() if n.done]
        )

    # What a medium adds

    def _read_promise(self, neighbour: Neighbour, envelope: Envelope, now: float) -> None:
        """Called once the envelope's messages are in the inbox."""

    def _add_promise(self, envelope: Envelope) -> None:
        pass

    def _has_promise_to_tell(self) -> bool:
        return False

    def _may_lack_news(self, neighbour: Neighbour) -> bool:
        """Whether a neighbour that has every message may be waiting for a lost envelope."""
        return self.done and not neighbour.done

    def _saved_by(self, neighbour: Neighbour, envelope: Envelope) -> int:
        """The neighbour will never again need one of this node's messages before this one."""
        return envelope.saved

    # Receiving

    def receive(self, sender: int, data: bytes, now: float) -> None:
        """Raises Rejected for a message that is of no use."""
        neighbour = self.neighbours[sender]
        envelope = self._open(neighbour, data, now)
        if neighbour.latest is None or envelope.need != neighbour.latest.need:
            self.progress_at = now
        neighbour.latest, neighbour.heard_at, neighbour.mismatch = envelope, now, ""
        self._note_saved(neighbour, envelope)
        if self._pacer and envelope.clock is not None:
            self._pacer.follow(envelope.clock, now)
        try:
            self._store(neighbour.inbox, envelope, now)
        finally:
            neighbour.lost_in = None if neighbour.inbox.has(envelope.sent - 1) else envelope.round
            self._read_promise(neighbour, envelope, now)
            if envelope.call:
                self._answer(neighbour, envelope, now)
            # Ask at once only one time for each slot. If the slot still does not come, the timer
            # asks again, at a slower pace.
            if neighbour.lost_in is not None and neighbour.asked_for != neighbour.inbox.need:
                neighbour.asked_for, self._ask_interval = neighbour.inbox.need, _FIRST_ASK
                self.call("ask", now)

    def has_met_all(self) -> bool:
        return all(neighbour.is_met for neighbour in self.neighbours.values())

    def _open(self, neighbour: Neighbour, data: bytes, now: float) -> Envelope:
        try:
            envelope = self.me.wire.unseal_envelope(data)
        except Rejected as rejected:
            if rejected.reason == "other protocol":
                theirs = f"protocol {rejected.fields['relaynet']!r:.20}"
                difference = f"speaks {theirs}, and node {self.me.id} protocol {PROTOCOL}"
                self._refuse(neighbour, difference, rejected.fields.get("call"), now)
            raise
        if envelope.node != neighbour.id:
            raise Rejected("wrong sender")
        if envelope.scenario != self.me.fingerprint:
            both = f"{envelope.scenario:.20} against {self.me.fingerprint}"
            difference = f"runs a different scenario from node {self.me.id} ({both})"
            self._refuse(neighbour, difference, envelope.call, now)
            raise Rejected("other scenario")
        return envelope

    def _refuse(self, neighbour: Neighbour, difference: str, call: object, now: float) -> None:
        """Of two nodes that disagree, the newcomer leaves."""
        neighbour.mismatch = f"node {neighbour.id} {difference}"
        if call == "hello":
            self.call("welcome", now)
        elif call == "welcome" and neighbour.latest is None:
            raise InputError(f"refused: {neighbour.mismatch}")

    def _note_saved(self, neighbour: Neighbour, envelope: Envelope) -> None:
        neighbour.saved = max(neighbour.saved, self._saved_by(neighbour, envelope))
        neighbour.done |= envelope.done
        wanted = (n.saved for n in self.neighbours.values() if not n.done)
        self.outbox.forget_before(min(wanted, default=self.outbox.sent))
        if not (self.done or neighbour.inbox.has(envelope.oldest - 1)):
            raise InputError(
                f"refused: run {self.me.wire.run_id} has seen node {self.me.id} get further than "
                "this; either it is running elsewhere, or its saved state is not in this directory"
            )

    def _store(self, inbox: Inbox, envelope: Envelope, now: float) -> None:
        if envelope.piece:
            inbox.put_piece(envelope.piece)
            self.progress_at = now
        rejection = None
        for message in envelope.slots or envelope.ticks:
            try:
                inbox.put(message)
                self.progress_at = now
            except Rejected as rejected:
                rejection = rejected
        if rejection:
            raise rejection

    # Sending

    def add(self, message: AnyMessage) -> None:
        self.outbox.buffer.add(message)

    @property
    def unsent(self) -> int:
        return self.outbox.unsent

    def flush(self, now: float) -> None:
        if not self.outbox.unsent:
            return
        for body in self.outbox.bodies():
            envelope = self._envelope(now)
            if isinstance(body, Piece):
                envelope.piece = body
                self._send(envelope)
            else:
                self._send(envelope, body)

    def tell_changes(self, now: float) -> None:
        """Publish the flags and promises that a neighbour may be waiting for, if they are new."""
        flags = (self.done, self.is_ready(), bool(self._pacer and self._pacer.is_running))
        if flags != self._told_flags or self._has_promise_to_tell():
            self._told_flags = flags
            self.flush(now)
            self.call(None, now)

    def is_ready(self) -> bool:
        if not (self._pacer and self.has_met_all()):
            return False
        right = self.right
        return not right or right.inbox.has_ended or bool(right.latest and right.latest.ready)

    def call(self, call: Call | None, now: float, blames: int | None = None) -> None:
        envelope = self._envelope(now)
        envelope.call, envelope.blames = call, blames
        left, right = self.left, self.right
        lost = (left.lost_in if left else None, right.lost_in if right else None)
        if call and lost != (None, None):
            envelope.lost = lost
        self._send(envelope)

    def ask(self, neighbour: Neighbour, waited: float, now: float) -> None:
        """Ask for what is missing, and less often while nothing turns out to be lost.

        On a slow link slots are late all the time, and asking for them makes them later.
        """
        if min(waited, now - self._asked_at) >= self._ask_interval:
            self._asked_at, self._ask_interval = now, min(2 * self._ask_interval, _SLOWEST_ASK)
            self.call("ask" if neighbour.latest else "hello", now, self.culprit(neighbour, now))

    def culprit(self, neighbour: Neighbour, now: float) -> int:
        blamed = neighbour.latest.blames if neighbour.latest else None
        if blamed is None or blamed == self.me.id or now - neighbour.heard_at > _MAX_SILENCE:
            return neighbour.id
        return blamed

    def _answer(self, neighbour: Neighbour, envelope: Envelope, now: float) -> None:
        my_side = OPPOSITE[neighbour.side]
        need, outbox = envelope.need[my_side], self.outbox
        is_behind = outbox.buffer.oldest <= need < outbox.sent and not neighbour.done
        if envelope.call == "hello":
            self.call("welcome", now)
        if is_behind and envelope.lost and envelope.lost[my_side] == outbox.round:
            outbox.go_back(need)
            self.flush(now)
        elif envelope.call == "ask" and (is_behind or self._may_lack_news(neighbour)):
            self.call(None, now)

    def _envelope(self, now: float) -> Envelope:
        left, right = self.left, self.right
        envelope = Envelope(
            self.me.id,
            self.me.fingerprint,
            need=(left.inbox.need if left else 0, right.inbox.need if right else 0),
            saved=self.saved,
            oldest=self.outbox.buffer.oldest,
            sent=self.outbox.sent,
            round=self.outbox.round,
            done=self.done,
            ready=self.is_ready(),
            clock=self._pacer.reading(now) if self._pacer else None,
        )
        self._add_promise(envelope)
        return envelope

    def _send(self, envelope: Envelope, slots: list[bytes] | None = None) -> None:
        self._stats.published += 1
        self._publish(self.me.wire.seal(envelope, slots or ()))
