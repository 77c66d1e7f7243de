"""Lock-step on a slotted medium, where a node has one message for each slot.

If a relay and its upstream neighbour are both idle on a flow, the relay promises that the flow will
be silent up to some slot. The next node then runs that far without waiting, as with null messages
in parallel simulation.
"""

from collections.abc import Callable
from typing import Final, cast

from relaynet.core.line import LEFT, RIGHT
from relaynet.core.slotted.messages import Message
from relaynet.emu.protocol.lockstep import LockStep, Neighbour
from relaynet.emu.protocol.mailbox import Inbox
from relaynet.emu.protocol.wire import Envelope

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


class SlotLockStep(LockStep):
    _INBOX = SlotInbox

    promises = (0, 0)  # for each flow, the last slot that it has promised is silent
    _told_promises = (0, 0)

    def lacking(self, slot: int, awaits_reply: Callable[[int], bool]) -> Neighbour | None:
        """A neighbour that keeps the node from completing the slot after `slot`.

        A promise does not cover replies, such as acknowledgements.
        """
        for flow, neighbour in enumerate((self.left, self.right)):
            if neighbour is None or (neighbour.inbox.has(slot) and neighbour.is_met):
                continue
            if not 0 < slot <= _inbox(neighbour).promised or awaits_reply(flow):
                return neighbour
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

    def _read_promise(self, neighbour: Neighbour, envelope: Envelope, now: float) -> None:
        if envelope.silent and neighbour.lost_in is None:
            inbox = _inbox(neighbour)
            inbox.promised = max(inbox.promised, envelope.silent[neighbour.side])

    def _add_promise(self, envelope: Envelope) -> None:
        if max(self.promises) >= self.outbox.sent and not self.outbox.unsent:
            self._told_promises = envelope.silent = self.promises

    def _has_promise_to_tell(self) -> bool:
        sent_through, (left, right) = self.outbox.buffer.end - 1, self.promises
        told_left, told_right = self._told_promises
        gain = max(left - max(told_left, sent_through), right - max(told_right, sent_through))
        return gain >= _MIN_PROMISE


def _inbox(neighbour: Neighbour) -> SlotInbox:
    return cast(SlotInbox, neighbour.inbox)
