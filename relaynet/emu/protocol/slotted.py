"""Lock-step on a slotted medium, where a node has one message for each slot.

A node's peers are its two neighbours, and a message's number is its slot.

If a relay and its upstream neighbour are both idle on a flow, the relay promises that the flow will
be silent up to some slot. The next node then runs that far without waiting, as with null messages
in parallel simulation.
"""

from collections.abc import Callable
from typing import Final, cast

from relaynet.core.line import LEFT, RIGHT, upstream
from relaynet.core.slotted.messages import Message
from relaynet.emu.protocol.envelopes import SlotEnvelope
from relaynet.emu.protocol.lockstep import (
    Host,
    Listener,
    LockStep,
    LockStepState,
    NodeIdentity,
    Peer,
)
from relaynet.emu.protocol.mailbox import Inbox

_MIN_PROMISE: Final = 4  # A promise gets an envelope of its own if it adds this many slots.


class SlotInbox(Inbox):
    promised = 0  # The neighbour has nothing for this node from `need` to this slot.
    _silent_through = 0  # the last slot that `silent_through` has found to be silent
    _skipped = 0  # the last slot that was taken on a promise

    def put(self, message: Message) -> None:
        if message.slot > self._skipped:
            super().put(message)

    def take(self, number: int) -> Message | None:
        """None once the neighbour has ended, or for a slot that it promised would be silent."""
        if number == self.need and number <= self.promised:
            self._skipped, self.need = number, number + 1
            self._pieces.pop(number, None)
            self._advance()
        message: Message | None = self._messages.pop(number, None)
        if message and message.ending:
            self.has_ended = True
        return message

    def silent_through(self, first: int, flow: int) -> int:
        """The last of the slots from `first` that are known to be silent on the flow."""
        slot = max(first, self._silent_through + 1)
        while slot < self.need and (message := self._messages.get(slot)):
            if not message.is_silent_on(flow):
                break
            slot += 1
        self._silent_through = slot - 1
        return max(slot - 1, self.promised) if slot >= self.need else slot - 1


class SlotLockStep(LockStep[SlotEnvelope]):
    def __init__(self, me: NodeIdentity, state: LockStepState, host: Host, slot: int) -> None:
        """`slot` is the last that the node has completed, and saved."""
        neighbours = me.topology.neighbours[me.id]
        inboxes = {k: SlotInbox(Message, max(slot, 1), k in state.ended) for k in neighbours}
        super().__init__(me, state, host, SlotEnvelope, inboxes)
        for listener in self.listeners.values():
            listener.peer.is_met = listener.inbox.has_ended
        self.left, self.right = map(self.listeners.get, upstream(me.id))
        self.saved = slot
        self.promises = (0, 0)  # for each flow, the last slot that it has promised is silent
        self._told_promises = (0, 0)
        self._needs: dict[int, tuple[int, int]] = {}  # in each neighbour's latest envelope
        self._is_right_ready = self._told_ready = False

    def is_ready(self) -> bool:
        """In a paced run, whether this node and every node to its right are up."""
        if not (self._pacer and self.has_met_all()):
            return False
        return not self.right or self.right.inbox.has_ended or self._is_right_ready

    def lacking(self, slot: int, awaits_reply: Callable[[int], bool]) -> Peer | None:
        """A neighbour that keeps the node from completing the slot after `slot`.

        A promise does not cover replies, such as acknowledgements.
        """
        for flow, neighbour in enumerate((self.left, self.right)):
            if neighbour is None or (neighbour.inbox.has(slot) and neighbour.peer.is_met):
                continue
            if not 0 < slot <= _inbox(neighbour).promised or awaits_reply(flow):
                return neighbour.peer
        return None

    def take(self, slot: int) -> tuple[Message | None, Message | None]:
        left, right = self.left, self.right
        return left.inbox.take(slot) if left else None, right.inbox.take(slot) if right else None

    def promise(self, flow: int, slot: int, limit: int) -> None:
        """After running `slot`, promise silence as far as the flow's sender has, up to `limit`."""
        if neighbour := (self.left, self.right)[flow]:
            heard = _inbox(neighbour).silent_through(slot, flow) + 1  # A hop takes a slot.
            promises = list(self.promises)
            promises[flow] = max(promises[flow], min(heard, limit))
            self.promises = promises[LEFT], promises[RIGHT]

    def _read(self, peer: Peer, envelope: SlotEnvelope, now: float) -> None:
        neighbour = self.listeners[peer.id]
        if envelope.need != self._needs.get(peer.id):
            self._needs[peer.id], self.progress_at = envelope.need, now
        if neighbour is self.right:
            self._is_right_ready = envelope.ready
        if envelope.silent and neighbour.lost_in is None:
            inbox, flow = _inbox(neighbour), LEFT if neighbour is self.left else RIGHT
            inbox.promised = max(inbox.promised, envelope.silent[flow])

    def _has_news(self) -> bool:
        sent_through, (left, right) = self.outbox.buffer.end - 1, self.promises
        told_left, told_right = self._told_promises
        gain = max(left - max(told_left, sent_through), right - max(told_right, sent_through))
        return gain >= _MIN_PROMISE or self.is_ready() != self._told_ready

    def _may_lack_news(self, peer: Peer, envelope: SlotEnvelope) -> bool:
        return self._is_behind(peer, envelope.need_of(self.me.id)) or (self.done and not peer.done)

    def _envelope(self) -> SlotEnvelope:
        left, right, outbox = self.left, self.right, self.outbox
        self._told_ready = self.is_ready()
        envelope = SlotEnvelope(
            node=self.me.id,
            scenario=self.me.fingerprint,
            oldest=outbox.buffer.oldest,
            need=(left.inbox.need if left else 0, right.inbox.need if right else 0),
            saved=self.saved,
            ready=self._told_ready,
        )
        if max(self.promises) >= outbox.sent and not outbox.unsent:
            self._told_promises = envelope.silent = self.promises
        return envelope


def _inbox(neighbour: Listener) -> SlotInbox:
    return cast(SlotInbox, neighbour.inbox)
