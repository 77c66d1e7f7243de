"""Slots are sent again when they are lost, and never because they are late."""

from contextlib import suppress

import msgpack

from relaynet.core.slotted.messages import Message
from relaynet.emu.protocol.wire import Rejected
from tests.emu.protocol.ends import slot_lockstep


class End:
    """`air` holds what it has published and the other has yet to hear."""

    def __init__(self, node):
        self.air = []
        self.lockstep = slot_lockstep(node, self.air.append)

    def say(self, *slots):
        for slot in slots:
            self.lockstep.add(Message(slot, (0, 0)))
            self.lockstep.flush(0)

    def hear(self, other):
        while other.air:
            with suppress(Rejected):
                self.lockstep.receive(other.lockstep.me.id, other.air.pop(0), 0)

    def slots_in_the_air(self):
        return [m["slot"] for data in self.air for m in msgpack.unpackb(data).get("slots", [])]


def test_no_number_of_asks_repeats_slots_that_are_on_their_way():
    sender, receiver = End(0), End(1)
    sender.say(1, 2)
    for call in ["hello", *["ask"] * 20]:
        receiver.lockstep.call(call, 0)
    sender.hear(receiver)
    assert sender.slots_in_the_air() == [1, 2]


def test_a_gap_is_filled_at_once_and_only_once():
    sender, receiver = End(0), End(1)
    sender.say(1, 2, 3, 4)
    del sender.air[1]
    receiver.hear(sender)
    assert len(receiver.air) == 1
    for _ in range(20):
        receiver.lockstep.call("ask", 0)
    sender.hear(receiver)
    assert sender.slots_in_the_air() == [2, 3, 4]


def test_a_last_message_that_is_lost_again_and_again_comes_in_the_end():
    sender, receiver = End(0), End(1)
    sender.say(1)
    for _ in range(3):
        assert sender.slots_in_the_air() == [1]
        sender.air.clear()
        for _ in range(2):  # The answer to the first ask shows the loss.
            receiver.hear(sender)
            receiver.lockstep.call("ask", 0)
            sender.hear(receiver)
    receiver.hear(sender)
    assert receiver.lockstep.left.inbox.has(1)
