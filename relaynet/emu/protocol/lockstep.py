"""Lock-step: gets each of a node's messages to all that listen to it, through any real fault.

- A node publishes to one topic, and its *peers* subscribe: one publish is one broadcast. Its
  *listeners* are the peers that need its messages, which are also those whose messages it needs.
- Messages are sent again only on evidence of loss, since on a slow link they may just be late. Each
  envelope says how far its sender has published, and a broker keeps a sender's order. So an earlier
  message that has not come is lost, and the node asks for it. Whatever arrives twice is dropped.
- Each time that a sender goes back to send messages again, it starts a new *round*. It ignores
  evidence from an earlier round, because those messages may be on their way already.
- Nothing follows a last envelope to show that it was lost. So a node that is kept waiting asks on a
  timer, and says hello on each new connection. The answer is an envelope with no messages.
- A node keeps its messages back to the point that each listener has saved, since a kill sends the
  listener back there.
- A node makes no message until it has met its peers and they run the same scenario.

This is the same on every medium. What lets a node go on without a message differs, and is in
`slotted` and `radio`.

Time is passed in, and bytes go out through a callback.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Final, Generic, TypeVar

from msgspec import Struct, field

from relaynet.core.topology import Topology
from relaynet.emu.protocol.envelopes import AnyMessage, Call, Envelope, Piece
from relaynet.emu.protocol.mailbox import Inbox, ResendBuffer
from relaynet.emu.protocol.outbox import Outbox
from relaynet.emu.protocol.pacing import Pacer
from relaynet.emu.protocol.wire import Rejected, Wire
from relaynet.errors import InputError
from relaynet.rundir.results import ProcessStats

E = TypeVar("E", bound=Envelope)

_FIRST_ASK: Final = 0.25  # of the slowest pace of asking
# A peer that is itself waiting keeps asking. One that misses this many turns is at fault.
_MAX_SILENCE: Final = 1.75
_PEERS_A_SECOND: Final = 16  # Every peer hears each ask, so with more of them a node asks less.


class LockStepState(Struct):
    """What a checkpoint keeps. The lists and the keys are of peers."""

    resend_buffer: ResendBuffer = field(name="backlog", default_factory=ResendBuffer)
    ended: list[int] = field(default_factory=list)
    done: list[int] = field(default_factory=list)
    # Only on a real radio.
    needs: dict[int, int] = field(default_factory=dict)  # the first message that is yet to come
    calls: dict[int, tuple[int, int]] = field(default_factory=dict)  # as in a `Promise`
    taken: dict[int, int] = field(default_factory=dict)


@dataclass
class Peer:
    id: int
    name: str
    done: bool
    is_met: bool = False
    heard_at: float | None = None  # by this process
    blames: int | None = None  # in its latest envelope
    mismatch: str = ""


@dataclass
class Listener:
    peer: Peer
    inbox: Inbox
    saved: int = 0  # It will never again need one of this node's messages before this one.
    lost_in: int | None = None  # the round of its latest envelope, if that showed a gap
    asked_for: int = 0  # the last message that this node asked it for at once, and not on the timer


@dataclass(frozen=True)
class NodeIdentity:
    wire: Wire
    id: int
    topology: Topology
    fingerprint: str

    @property
    def name(self) -> str:
        return self.topology.names[self.id]


@dataclass(frozen=True)
class Host:
    """What a node's process lends to the protocol."""

    publish: Callable[[bytes], None]
    stats: ProcessStats
    pacer: Pacer | None = None


class LockStep(ABC, Generic[E]):
    def __init__(
        self,
        me: NodeIdentity,
        state: LockStepState,
        host: Host,
        kind: type[E],
        inboxes: Mapping[int, Inbox | None],
    ) -> None:
        """`inboxes` has an entry for each peer, which is None unless that peer is a listener."""
        self.me = me
        self.peers = {k: Peer(k, me.topology.names[k], k in state.done) for k in inboxes}
        self.listeners = {k: Listener(self.peers[k], box) for k, box in inboxes.items() if box}
        self.done = False
        self.progress_at = 0.0  # when a peer last had anything new to say
        self.outbox = Outbox(state.resend_buffer, me.wire.room_in(kind, len(self.listeners)))
        self._kind = kind
        self._host = host
        self._pacer = host.pacer
        self._slowest_ask = max(len(self.peers) / _PEERS_A_SECOND, 1)
        self._asked_at, self._ask_interval = 0.0, _FIRST_ASK * self._slowest_ask
        self._told_flags = (False, False)

    def state(self) -> LockStepState:
        ended = [k for k, listener in self.listeners.items() if listener.inbox.has_ended]
        done = [k for k, peer in self.peers.items() if peer.done]
        return LockStepState(self.outbox.buffer, ended, done)

    # What a medium adds

    @abstractmethod
    def _read(self, peer: Peer, envelope: E, now: float) -> None:
        """Take note of an envelope's promises, once its messages are in the inbox."""

    @abstractmethod
    def _has_news(self) -> bool:
        """Whether a peer may be waiting for what an envelope would now say."""

    @abstractmethod
    def _may_lack_news(self, peer: Peer, envelope: E) -> bool:
        """Whether a peer that asks may be waiting for a lost envelope of this node."""

    @abstractmethod
    def _envelope(self) -> E:
        """An envelope with this medium's own fields."""

    # Receiving

    def receive(self, sender: int, data: bytes, now: float) -> None:
        """Raises Rejected for an envelope or a message that is of no use."""
        peer, listener = self.peers[sender], self.listeners.get(sender)
        envelope = self._open(peer, data, now)
        if not peer.is_met:
            peer.is_met, self.progress_at = True, now
        peer.blames, peer.heard_at, peer.mismatch = envelope.blames, now, ""
        peer.done |= envelope.done
        if listener:
            self._note_saved(listener, envelope)
        if self._pacer and envelope.clock is not None:
            self._pacer.follow(envelope.clock, now)
        try:
            if listener:
                self._store(listener, envelope, now)
        finally:
            self._read(peer, envelope, now)
            if envelope.call:
                self._answer(peer, envelope, now)
            if listener and listener.lost_in is not None:
                self._ask_for_gap(listener, now)

    def has_met_all(self) -> bool:
        return all(peer.is_met for peer in self.peers.values())

    def _open(self, peer: Peer, data: bytes, now: float) -> E:
        me = self.me
        try:
            envelope = me.wire.unseal_envelope(data, self._kind)
        except Rejected as rejected:
            if rejected.reason == "other protocol":
                difference = (
                    f"speaks protocol {rejected.fields['relaynet']!r:.20}, and node {me.name} "
                    f"protocol {self._kind.PROTOCOL}; they differ in release or in medium"
                )
                self._refuse(peer, difference, rejected.fields.get("call"), now)
            raise
        if envelope.node != peer.id:
            raise Rejected("wrong sender")
        if envelope.scenario != me.fingerprint:
            both = f"{envelope.scenario:.20} against {me.fingerprint}"
            difference = f"runs a different scenario from node {me.name} ({both})"
            self._refuse(peer, difference, envelope.call, now)
            raise Rejected("other scenario")
        return envelope

    def _refuse(self, peer: Peer, difference: str, call: object, now: float) -> None:
        """Of two nodes that disagree, the newcomer leaves."""
        peer.mismatch = f"node {peer.name} {difference}"
        if call == "hello":
            self.call("welcome", now)
        elif call == "welcome" and peer.heard_at is None:
            raise InputError(f"refused: {peer.mismatch}")

    def _note_saved(self, listener: Listener, envelope: E) -> None:
        listener.saved = max(listener.saved, envelope.saved_of(self.me.id))
        wanted = (other.saved for other in self.listeners.values() if not other.peer.done)
        self.outbox.forget_before(min(wanted, default=self.outbox.sent))
        if not (self.done or listener.inbox.has(envelope.oldest - 1)):
            raise InputError(
                f"refused: run {self.me.wire.run_id} has seen node {self.me.name} get further than "
                "this; either it is running elsewhere, or its saved state is not in this directory"
            )

    def _store(self, listener: Listener, envelope: E, now: float) -> None:
        inbox, rejection = listener.inbox, None
        for item in (envelope.piece,) if envelope.piece else envelope.contents:
            try:
                if isinstance(item, Piece):
                    inbox.put_piece(item)
                else:
                    inbox.put(item)
                self.progress_at = now
            except Rejected as rejected:
                rejection = rejected
        listener.lost_in = None if inbox.has(envelope.sent - 1) else envelope.round
        if rejection:
            raise rejection

    def _answer(self, peer: Peer, envelope: E, now: float) -> None:
        outbox, is_asked = self.outbox, envelope.is_for(self.me.id)
        if envelope.call == "hello" and is_asked:
            self._welcome(now)
        need, lost_in = envelope.gap_in(self.me.id) or (0, None)
        if lost_in == outbox.round and self._is_behind(peer, need):
            outbox.go_back(need)
            self.flush(now)
        elif envelope.call == "ask" and is_asked and self._may_lack_news(peer, envelope):
            self._repeat(now)

    def _is_behind(self, peer: Peer, need: int) -> bool:
        return self.outbox.buffer.oldest <= need < self.outbox.sent and not peer.done

    def _welcome(self, now: float) -> None:
        self.call("welcome", now)

    def _repeat(self, now: float) -> None:
        self.call(None, now)

    # Sending

    def add(self, message: AnyMessage) -> None:
        self.outbox.buffer.add(message)

    def flush(self, now: float) -> None:
        if not self.outbox.unsent:
            return
        for body in self.outbox.bodies():
            envelope = self._envelope()
            if isinstance(body, Piece):
                envelope.piece = body
                self._send(envelope, now)
            else:
                self._send(envelope, now, body)

    def tell_changes(self, now: float) -> None:
        """Publish the flags and promises that a peer may be waiting for, if they are new."""
        flags = (self.done, bool(self._pacer and self._pacer.is_running))
        if flags != self._told_flags or self._has_news():
            self._told_flags = flags
            self.flush(now)
            self.call(None, now)

    def call(
        self, call: Call | None, now: float, blames: int | None = None, to: int | None = None
    ) -> None:
        """Publish an envelope with no messages. `to` is the peer whose answer it needs."""
        envelope = self._envelope()
        envelope.call, envelope.blames = call, blames
        if call:
            listeners = self.listeners.items()
            gaps = {k: (x.inbox.need, x.lost_in) for k, x in listeners if x.lost_in is not None}
            envelope.address(to, gaps)
        self._send(envelope, now)

    def ask(self, peer: Peer, waited: float, now: float) -> None:
        """Ask for what is missing, and less often while nothing turns out to be lost.

        On a slow link messages are late all the time, and asking for them makes them later.
        """
        if min(waited, now - self._asked_at) >= self._ask_interval:
            self._asked_at, self._ask_interval = now, min(2 * self._ask_interval, self._slowest_ask)
            self.call("ask" if peer.is_met else "hello", now, self.culprit(peer, now), peer.id)

    def culprit(self, awaited: Peer, now: float) -> int:
        """The node that holds the run up, as far as this one can tell."""
        blamed, silence = awaited.blames, now - (awaited.heard_at or 0)
        if blamed is None or blamed == self.me.id or silence > _MAX_SILENCE * self._slowest_ask:
            return awaited.id
        return blamed if blamed in self.me.topology.names else awaited.id

    def _ask_for_gap(self, listener: Listener, now: float) -> None:
        """Only once for each gap, since asking at every envelope would feed on itself.

        If the message still does not come, the timer asks again.
        """
        if listener.asked_for != listener.inbox.need:
            listener.asked_for = listener.inbox.need
            self._ask_interval = _FIRST_ASK * self._slowest_ask
            self.call("ask", now, to=listener.peer.id)

    def _send(self, envelope: E, now: float, messages: list[bytes] | None = None) -> None:
        outbox = self.outbox
        envelope.sent, envelope.round, envelope.done = outbox.sent, outbox.round, self.done
        envelope.clock = self._pacer.reading(now) if self._pacer else None
        self._host.stats.published += 1
        self._host.publish(self.me.wire.seal(envelope, messages or ()))
