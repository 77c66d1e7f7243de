"""A node on a real radio: a `Forwarder` above, and a MAC below that holds one batch at a time.

In tick t a station does these, in order:

1. It *reads* the messages of earlier ticks, and so senses their frames.
2. It *receives* a frame that ends now. From DATA, whoever that is addressed to, it decodes the
   packets that are for it, and stores those that it may need to decode others.
3. If the MAC *lets go* of its batch, each packet that the next hop has not decoded goes back to the
   head of its queue.
4. It queues new traffic. If the MAC has no batch, the queues *choose* one.
5. It *sends* what the MAC has due.

A station needs a step only at the tick `due`. Steps at other ticks change nothing.
"""

from bisect import insort
from collections import Counter
from typing import Any, Final

from relaynet.core.drain import gives_up_in
from relaynet.core.ledger import Ledger
from relaynet.core.messages import Ending, Injection
from relaynet.core.radio import saving
from relaynet.core.radio.calls import Calls
from relaynet.core.radio.flows import NOBODY
from relaynet.core.radio.forwarder import Forwarder
from relaynet.core.radio.mac import Mac, RadioConditions
from relaynet.core.radio.messages import NEVER, Frame, Message, Word
from relaynet.core.radio.receiver import Incoming, Receiver, Unread
from relaynet.core.radio.records import Delivered, RadioRecord, RadioStep
from relaynet.core.records import Airtime, NodeTotals

_MOST_UNREAD: Final = 32  # With this many unread messages, a station steps just to read them.


class Station:
    def __init__(
        self, mac: Mac, forwarder: Forwarder, calls: Calls, conditions: RadioConditions
    ) -> None:
        self.id = forwarder.node
        self.mac = mac
        self.forwarder = forwarder
        self.queues = forwarder.queues
        self.log = forwarder.log
        self.calls = calls
        self.conditions = conditions
        self.neighbours = frozenset(calls.topology.neighbours[self.id])
        self.slot_ticks = conditions.slot_ticks
        self.receiver = Receiver(conditions)
        self.unread: list[Unread] = []  # in the order of reading
        self.tick = -1  # that of its last step
        self.ending: Ending | None = None
        self.has_given_up = False
        self.injections: list[Injection] = []
        self.coded = 0  # DATA frames with other nodes' packets
        self.uncoded = 0
        self.own_frames = 0
        self.saved = 0
        self.waited = 0  # ticks that other nodes' packets have spent in the queues
        self.busy = 0  # ticks in which the MAC held a batch
        self.sending = 0  # ticks
        self.active_until = 0  # the end of the last frame that it sent or heard, or when it gave up
        self.drain_at = forwarder.drain_at = conditions.last_slot * self.slot_ticks
        self.queues_due = min(forwarder.next_arrival(), self.drain_at)
        self.mac_due = NEVER
        self.due = self.queues_due

    # For the driver

    def hear(self, message: Message) -> None:
        """Take a message, to read in its turn. Each sender's must come in order."""
        frame, unread = message.frame, self.unread
        if message.sender in self.neighbours:
            entry = Unread(message, message.tick + 1, NEVER if frame is None else frame.end)
        elif frame is not None:
            entry = Unread(message, message.tick + 2, NEVER)
        else:
            return
        if not unread or unread[-1].read_at < entry.read_at:
            unread.append(entry)
        else:
            insort(unread, entry, key=_reading_order)
        if len(unread) > _MOST_UNREAD:
            entry.due = entry.read_at
        if entry.due < self.due:
            self.due = entry.due

    def advance(self, now: int) -> Message | None:
        """Run the tick `now`, which is later than the last step and no later than `due`.

        The station must have heard every message of the ticks before it.
        """
        mac, unread = self.mac, self.unread
        if self.queues.relayed and not self.has_given_up:
            self.waited += self.queues.relayed * (now - self.tick)
        if self.queues.held:
            self.busy += now - self.tick
        self.tick = now
        while unread and unread[0].read_at <= now:
            self._read(unread.pop(0))
        words: list[Word] = []
        while self.receiver.next_end == now:
            self._receive(now, words)
        is_mac_due = now >= self.mac_due
        has_let_go = (is_mac_due or mac.is_answered) and mac.settle(now)
        if has_let_go:
            self.forwarder.let_go(now)
        # Most steps only sense or answer a frame, and leave the queues alone.
        if has_let_go or words or now >= self.queues_due:
            is_mac_due = self._tend_queues(now) or is_mac_due
        if words and not self.forwarder.has_words:
            words = []
        frame = mac.send(now) if is_mac_due else None
        if frame is not None:
            self._transmit(now, frame, words)
        self._find_due()
        return Message(now, self.id, frame, words) if frame is not None or words else None

    def step(self, now: int) -> RadioStep:
        """`advance`, with what a run directory keeps of the tick."""
        assert self.log is not None
        self.log.open(now, now // self.slot_ticks + 1)
        message = self.advance(now)
        record = self.log.close(self.queues.flows) if self.queues.length else self.log.record
        return RadioStep(message, record, self._read_sinks(False) if record.heard else ())

    def finish(self) -> RadioStep:
        """End the station, once nothing is due anywhere. Its sinks give up what they kept back."""
        self.ending = "stuck" if self.queues.length else "done"
        self.tick = max(self.active_until, self.drain_at)  # whatever idle steps it has run
        return RadioStep(None, RadioRecord(self.tick, self.slot), self._read_sinks(True))

    def promise(self) -> int:
        """The first tick in which the station may speak, if it is handed no more messages."""
        tick = self.mac.next_send(self.queues_due)
        for entry in self.unread:
            tick = min(tick, self.call_tick(self.id, entry.message))
        for incoming in self.receiver.on_air:
            if None in incoming.causes:
                tick = min(tick, self.calls.tick(self.id, incoming.sender, incoming.frame))
        return min(max(tick, self.due), NEVER)

    def call_tick(self, hearer: int, message: Message) -> int:
        frame = message.frame
        return NEVER if frame is None else self.calls.tick(hearer, message.sender, frame)

    def wake(self) -> None:
        """Look at the sources again, since one has been given more packets."""
        for source in self.forwarder.sources:
            source.look_again()
        if self.tick < self.drain_at:
            self.queues_due = min(self.queues_due, self.forwarder.next_arrival(), self.drain_at)
        self._find_due()

    def accept_injection(self, injection: Injection) -> None:
        self.injections.append(injection)
        self._apply([injection])

    @property
    def slot(self) -> int:
        return self.tick // self.slot_ticks + 1

    @property
    def queued(self) -> Counter[int]:
        """The length of each flow's queue."""
        return Counter({flow.number: len(flow.queue) for flow in self.queues.flows})

    @property
    def policies(self) -> list[Any]:
        return self.queues.waiting.policies()

    @policies.setter
    def policies(self, policies: list[Any]) -> None:
        self.queues.waiting.replace_policies(policies)

    def ledger(self) -> Ledger:
        return Ledger(self.coded, self.uncoded, self.waited / self.slot_ticks)

    def totals(self) -> NodeTotals:
        return NodeTotals(
            node=self.id,
            slot=self.slot,
            ending=self.ending,
            ledger=self.ledger(),
            repeats=self.forwarder.repeats,
            lost=dict(self.forwarder.lost),
            airtime=Airtime(max(self.tick, 0), self.sending, self.receiver.ticks),
            busy=self.busy / self.slot_ticks,
            injections=list(self.injections),
            flows=self.forwarder.totals(),
            own_frames=self.own_frames,
            saved=self.saved,
        )

    def snapshot(self) -> Any:
        return saving.snapshot(self)

    def restore(self, snapshot: Any) -> None:
        saving.restore(self, snapshot)
        self._apply(self.injections)

    def _apply(self, injections: list[Injection]) -> None:
        for injection in injections:
            self.conditions.inject(injection)
        self.drain_at = self.forwarder.drain_at = self.conditions.last_slot * self.slot_ticks
        self.wake()

    def _find_due(self) -> None:
        self.mac_due = due = self.mac.next_step()
        if self.queues_due < due:
            due = self.queues_due
        if self.receiver.next_end < due:
            due = self.receiver.next_end
        for entry in self.unread:
            if entry.due < due:
                due = entry.due
        self.due = due

    def _read_sinks(self, is_last: bool) -> tuple[Delivered, ...]:
        delivered = []
        for flow, sink in self.forwarder.sinks.items():
            if sink.whole:
                delivered += [Delivered(flow, payload) for payload in sink.read(is_last)]
        return tuple(delivered)

    # Hearing

    def _read(self, entry: Unread) -> None:
        message, forwarder = entry.message, self.forwarder
        frame, sender = message.frame, message.sender
        if frame is not None:
            self.mac.sense(entry.read_at - 1, frame.end)
        if sender not in self.neighbours:
            return
        if message.words:
            forwarder.read_words(sender, message.tick, message.words)
        if frame is not None:
            can_hear = self.mac.deaf_until <= message.tick
            self.receiver.begin(Incoming(sender, message.tick, frame), can_hear)
            if frame.floors is not None and forwarder.has_words:
                forwarder.read_floors(sender, frame.floors)

    def _receive(self, now: int, words: list[Word]) -> None:
        incoming, forwarder = self.receiver.finish(), self.forwarder
        frame, sender, causes = incoming.frame, incoming.sender, incoming.causes
        if self.log is not None:
            self.log.heard(incoming)
        if now > self.active_until:
            self.active_until = now
        if good := incoming.good_places():
            self.mac.receive(now, sender, frame, good)
            if frame.floors is not None and not forwarder.has_words:
                forwarder.read_floors(sender, frame.floors)
        elif incoming.is_followed:
            self.mac.miss(now)
        if frame.subframes is not None:
            for place, subframe in enumerate(frame.subframes):
                word = forwarder.open(now, sender, frame.to, subframe, causes[place])
                if word is not None:
                    words.append(word)

    # Sending

    def _tend_queues(self, now: int) -> bool:
        """Return whether the MAC has taken a batch."""
        forwarder, queues, is_draining = self.forwarder, self.queues, now >= self.drain_at
        if is_draining:
            if now >= self._gives_up_at():
                self._give_up(now)
        elif now >= self.queues_due:
            forwarder.inject(now)
            queues.waiting.catch_up(now)
        has_taken = False
        if queues.length and not (queues.held or self.has_given_up) and now >= forwarder.chooses_at:
            queues.choose(now, is_draining, self.mac)
            forwarder.keep_copies()
            has_taken = bool(queues.held)
        if is_draining:
            due = self._gives_up_at()
        else:
            due = min(min(forwarder.next_arrival(), self.drain_at), queues.next_change(now))
        self.queues_due = forwarder.chooses_at if now < forwarder.chooses_at else due
        return has_taken

    def _transmit(self, now: int, frame: Frame, words: list[Word]) -> None:
        if self.receiver.on_air:
            self.receiver.interrupt(now)
        self.sending += frame.end - now
        self.active_until = frame.end
        if frame.kind == "data":
            forwarder = self.forwarder
            frame.subframes = [forwarder.encode(place) for place in self.mac.pending]
            frame.floors = floors = forwarder.floors()
            if forwarder.passed_on:
                words += forwarder.spent_words(floors)
            self._charge()
        if self.log is not None:
            self.log.began(frame, self.mac)

    def _charge(self) -> None:
        """Count a DATA frame on the air, whether it is a first try or not."""
        saved, is_relayed = 0, False
        for place in self.mac.pending:
            packets = self.queues.held[place]
            saved += len(packets) - 1
            is_relayed |= self.queues.by_number[packets[0].header.flow].previous_hop != NOBODY
        self.saved += saved
        if saved:
            self.coded += 1
        elif is_relayed:
            self.uncoded += 1
        else:
            self.own_frames += 1
        if self.log is not None and is_relayed:
            self.log.costs(self.ledger())

    # The drain

    def _gives_up_at(self) -> int:
        """A MAC never stops trying, so only this ends a run that cannot drain."""
        if self.has_given_up or not (self.queues.held or self.queues.length):
            return NEVER
        world, moved_in = self.conditions, self.forwarder.moved_at // self.slot_ticks + 1
        return gives_up_in(moved_in, world.last_slot, world.drain_limit) * self.slot_ticks

    def _give_up(self, now: int) -> None:
        self.has_given_up, self.active_until = True, max(self.active_until, now)
        self.mac.abandon()
        self.forwarder.let_go(now)


def _reading_order(entry: Unread) -> tuple[int, int]:
    return entry.read_at, entry.message.sender
