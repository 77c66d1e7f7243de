"""Lock-step on a real radio, where messages are sparse in time.

Every node is a peer of every other, since a station needs the promises of all to know how far it
may run (`bounds`). It takes messages only from its neighbours and from those that it senses.

A new promise gets an envelope of its own only when this node has the lowest bound of all, and the
envelope would raise it. Until then, nobody is waiting for this node.
"""

from typing import Final

from relaynet.core.radio.messages import NEVER, Message
from relaynet.core.radio.saving import from_wire, to_wire
from relaynet.core.radio.station import Station
from relaynet.emu.protocol.bounds import Bounds
from relaynet.emu.protocol.envelopes import Promise, RadioEnvelope, RadioMessage
from relaynet.emu.protocol.lockstep import Host, LockStep, LockStepState, NodeIdentity, Peer
from relaynet.emu.protocol.mailbox import Inbox

# A node that only listens has no other reason to publish. It does so when it has saved this many
# more messages, so that their senders can forget them.
_WORTH_TELLING: Final = 256


class RadioLockStep(LockStep[RadioEnvelope]):
    """It hands each message to the station as soon as it is in order."""

    def __init__(
        self, me: NodeIdentity, state: LockStepState, host: Host, station: Station
    ) -> None:
        topology = me.topology
        self.needs = {k: state.needs.get(k, 1) for k in topology.listeners[me.id]}
        inboxes = {
            k: Inbox(RadioMessage, self.needs[k]) if k in self.needs else None
            for k in topology.node_ids
            if k != me.id
        }
        super().__init__(me, state, host, RadioEnvelope, inboxes)
        self.bounds = Bounds(topology, me.id, state.calls, station.slot_ticks)
        self.limit = 0  # No promise goes beyond this, since outside input could break it.
        self.furthest_promise = 0
        self.saved = self._told_saved = dict(self.needs)
        self._station = station
        self._taken = state.taken
        self._told = self._promise()
        self._owes_welcome = False

    def state(self) -> LockStepState:
        state = super().state()
        state.needs, state.calls, state.taken = dict(self.needs), self.bounds.calls, self._taken
        return state

    def say(self, message: Message) -> None:
        self.add(RadioMessage(self.outbox.buffer.end, to_wire(message)))
        for neighbour in self.me.topology.neighbours[self.me.id]:
            if (tick := self._station.call_tick(neighbour, message)) != NEVER:
                self.bounds.note_call(neighbour, tick)

    def slowest(self) -> Peer:
        """The peer that keeps the station from running further."""
        unmet = (peer for peer in self.peers.values() if not peer.is_met)
        return next(unmet, None) or self.peers[self.bounds.slowest()]

    def tell_changes(self, now: float) -> None:
        if self._owes_welcome:
            self._owes_welcome = False
            self.call("welcome", now)
        super().tell_changes(now)

    def _welcome(self, now: float) -> None:
        self._owes_welcome = True  # When all connect at once, one answer serves many of them.

    def _repeat(self, now: float) -> None:
        self.call(None, now, blames=self.culprit(self.slowest(), now))

    def _may_lack_news(self, peer: Peer, envelope: RadioEnvelope) -> bool:
        return True  # A promise has no number, so its loss leaves no gap.

    def _read(self, peer: Peer, envelope: RadioEnvelope, now: float) -> None:
        station, promise, sender = self._station, envelope.promise, peer.id
        if promise.drain and promise.drain.first <= station.conditions.last_slot:
            station.accept_injection(promise.drain)
        if listener := self.listeners.get(sender):
            for number in range(self.needs[sender], listener.inbox.need):
                self._hear(sender, from_wire(listener.inbox.take(number).message))
            self.needs[sender] = listener.inbox.need
        if self.bounds.note_promise(sender, promise, self.needs.get(sender, NEVER) < promise.end):
            self.progress_at = now

    def _hear(self, sender: int, message: Message) -> None:
        self._station.hear(message)
        if self._station.call_tick(self.me.id, message) != NEVER:
            self._taken[sender] = self._taken.get(sender, 0) + 1

    def _has_news(self) -> bool:
        if self.saved is not self._told_saved:
            more = sum(self.saved.values()) - sum(self._told_saved.values())
            if more >= _WORTH_TELLING:
                return True
        bounds, me = self.bounds, self.me.id
        told = bounds.bound(me, self._told)
        return told <= bounds.horizon and told < bounds.bound(me, self._promise())

    def _promise(self) -> Promise:
        station = self._station
        tick = NEVER if station.ending else min(station.promise(), self.limit)
        drains = (injection for injection in station.injections if injection.kind == "drain")
        drain = min(drains, key=lambda injection: injection.first, default=None)
        return Promise(tick, self.outbox.buffer.end, self.bounds.calls, dict(self._taken), drain)

    def _envelope(self) -> RadioEnvelope:
        self._told, self._told_saved = self._promise(), self.saved
        self.furthest_promise = max(self.furthest_promise, self._told.tick)
        return RadioEnvelope(
            node=self.me.id,
            scenario=self.me.fingerprint,
            oldest=self.outbox.buffer.oldest,
            promise=self._told,
            saved=self.saved,
        )
