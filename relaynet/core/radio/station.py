"""A node on a real radio: its queues above, and a MAC below that holds one frame at a time.

In tick t a station does these, in order:

1. It *reads* its neighbours' messages of earlier ticks, and so senses their frames.
2. It *receives* a frame that ends now. From DATA, whoever that is addressed to, it decodes the
   packet that travels this way, and says so. That word is free, and is never lost.
3. If the MAC *lets go* of its frame, each packet that the next hop has not decoded goes back to the
   head of its queue.
4. It queues new traffic. If the MAC has no frame, it *chooses* one: a pair if there is one, or a
   lone packet that has waited long enough. A coded frame is addressed to either neighbour, at
   random.
5. It *sends* what the MAC has due.

A station needs a step only at the tick `due`. Steps at other ticks change nothing.
"""

from abc import ABC, abstractmethod
from bisect import insort
from typing import Final, cast

from msgspec.structs import replace

from relaynet.core.drain import gives_up_in
from relaynet.core.frames import Frame, Packet, encode
from relaynet.core.ledger import Ledger
from relaynet.core.line import FLOW_NAMES, FLOWS, LEFT, OPPOSITE, RIGHT, upstream
from relaynet.core.messages import Injection
from relaynet.core.node import Node
from relaynet.core.radio.dcf import Dcf
from relaynet.core.radio.mac import RadioConditions
from relaynet.core.radio.messages import NEVER, RadioMessage, Transmission
from relaynet.core.radio.receiver import Incoming
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.radio.state import Held, StationState
from relaynet.core.radio.wpan import Wpan
from relaynet.core.records import Airtime, NodeTotals
from relaynet.core.scheduler import Scheduler, Uncoded

_HELD: Final = 0  # A queue files its packets in flight by slot. The MAC's one packet goes here.
_MOST_UNREAD: Final = 32  # With this many unread messages, a station steps just to read them.


class Role(ABC):
    """What a relay and an end node do differently.

    These are not subclasses of `Station`, because Python runs code faster on a single class.
    """

    flows: tuple[int, ...]  # that it sends
    scheduler: Scheduler

    @abstractmethod
    def take_in(self, station: "Station", flow: int, packet: Packet, step: RadioStep) -> None:
        """Deal with a new packet from a neighbour."""

    @abstractmethod
    def next_change(self, station: "Station") -> int:
        """Before the drain, the first tick that may bring a packet, or end the wait of one."""

    @abstractmethod
    def catch_up(self, station: "Station", record: RadioRecord) -> None:
        """Do what is due at `next_change`."""

    def keeps(self, station: "Station", flow: int, now: int) -> bool:
        """Whether the flow's first packet, which has no partner, should wait for one."""
        return False

    def note_costs(self, station: "Station", record: RadioRecord) -> None:  # noqa: B027
        """Called with each DATA frame."""

    def drain(self, station: "Station") -> None:  # noqa: B027
        """Called in each step of the drain."""


class Station(Node[StationState]):
    """A `side` is 0 for the left neighbour and 1 for the right, so flow f comes from side f."""

    conditions: RadioConditions
    due: int
    drain_at: int  # the first tick of the drain
    _own_due: int  # for a reason above the MAC

    def __init__(self, id: int, role: Role, conditions: RadioConditions) -> None:
        radio, is_relay = conditions.settings, role.flows == FLOWS
        self.role = role
        self._neighbours = upstream(id)
        self._slot_ticks = conditions.slot_ticks
        self._passes_on_busy = is_relay and radio.sense_hops == 2
        self._message: RadioMessage | None = None  # of the tick under way
        mac = Dcf() if radio.standard == "802.11a" else Wpan()
        super().__init__(id, StationState(mac=mac), role.scheduler, conditions)
        if not is_relay:
            self.become_an_end()

    # For the driver

    def hear(self, side: int, message: RadioMessage) -> None:
        """Take a neighbour's next message. It is read in the first step after its tick."""
        unread, frame = self.state.unread, message.began
        if message.injections or (message.ends and message.ends[side]):
            due = message.tick + 1  # to pass the news on
        elif frame:
            due = message.tick + 1 if self._passes_on_busy else frame.end
        elif message.decoded == OPPOSITE[side] or (message.busy and message.busy[side]):
            # It can lie unread until the station has a step anyway.
            due = NEVER if len(unread) < _MOST_UNREAD else message.tick + 1
        else:
            return  # It is for the sender's other neighbour.
        insort(unread, (message.tick, side, due, message))
        if due < self.due:
            self.due = due

    def step(self, now: int) -> RadioStep:
        """Run the tick `now`, which is later than the last step and no later than `due`.

        The station must have heard every message of the ticks before it.
        """
        state, world = self.state, self.conditions
        mac, (left, right) = state.mac, state.queued_at
        if (left or right) and not state.has_given_up:
            state.waited += (len(left) + len(right)) * (now - state.tick)
        state.tick = now
        state.slot = slot = now // self._slot_ticks + 1
        record = RadioRecord(now, slot)
        step = RadioStep(None, record)
        if state.unread:
            self._read(now)
        while state.receiver.next_end == now:
            self._receive(now, step)
        is_mac_due, has_let_go = now >= self._mac_due, False
        if (is_mac_due or mac.is_answered) and (has_let_go := mac.settle(world, now)):
            self._let_go()
        # Most steps only sense or answer a frame, and leave the queues alone.
        if has_let_go or record.received or now >= self._own_due or now >= self.drain_at:
            self._tend_queues(now, record)
        if is_mac_due and (frame := mac.send(world, now)):
            self._transmit(frame, now, record)
        if left or right:
            record.q1, record.q2 = len(left), len(right)
        step.message, self._message = self._message, None
        self._find_due()
        return step

    def wake(self) -> None:
        """Look at the source again, since it has been given more packets."""
        self._own_due = self.next_own_step()
        self._find_due()

    def next_own_step(self) -> int:
        """The next tick that is due for a reason above the MAC."""
        state = self.state
        if state.tick < self.drain_at:
            due = self.role.next_change(self)
            due = due if due < self.drain_at else self.drain_at
        else:
            due = self._gives_up_at()
        if state.announcements and state.announcements[0][0] < due:
            return state.announcements[0][0]
        return due

    def announce(self, injection: Injection, tick: int) -> None:
        """Accept an injection, and tell the neighbours of it in `tick`."""
        self.accept_injection(injection)
        insort(self.state.announcements, (tick, injection), key=lambda entry: entry[0])
        self.drain_at = self.conditions.last_slot * self._slot_ticks
        self.due, self._own_due = min(self.due, tick), min(self._own_due, tick)

    def finish(self) -> None:
        """End the station. Its driver knows that nothing is due, here or anywhere on the line."""
        state = self.state
        state.ending = "done" if self._is_through() else "stuck"
        state.tick = max(state.active_until, self.drain_at)  # whatever idle steps it has run
        state.slot = state.tick // self._slot_ticks + 1

    def ledger(self) -> Ledger:
        self.state.ledger.holding = self.state.waited / self._slot_ticks
        return self.state.ledger

    def totals(self) -> NodeTotals:
        state, totals = self.state, super().totals()
        totals.ledger = replace(self.ledger())
        totals.airtime = Airtime(max(state.tick, 0), state.sending, state.receiver.ticks)
        return totals

    def _adopt(self, state: StationState) -> None:
        super()._adopt(state)
        self.drain_at = self.conditions.last_slot * self._slot_ticks
        self.wake()

    def _find_due(self) -> None:
        state = self.state
        self._mac_due = due = state.mac.next_step()
        if self._own_due < due:
            due = self._own_due
        self.due = due if due < state.receiver.next_end else state.receiver.next_end
        for _, _, due, _ in state.unread:  # of this tick or later
            if due < self.due:
                self.due = due

    def _say(self, now: int) -> RadioMessage:
        """The message of this tick."""
        if self._message is None:
            self.state.messages += 1
            self._message = RadioMessage(self.state.messages, now)
        return self._message

    # Hearing

    def _read(self, now: int) -> None:
        state, world = self.state, self.conditions
        unread, mac = state.unread, state.mac
        while unread and unread[0][0] < now:
            tick, side, _, message = unread.pop(0)
            if frame := message.began:
                mac.sense(world, tick, frame.end)
                self._sense(side, tick, frame, message.data)
            if message.busy and message.busy[side]:
                mac.sense(world, tick, message.busy[side])
            back = OPPOSITE[side]  # the flow that this node sends to that neighbour
            if message.decoded == back and state.held and not state.held.is_decoded[back]:
                self._note_decoded(back, tick)
            if message.floor and state.outgoing[back].copies:
                state.outgoing[back].release(message.floor[back])
            if message.ends and message.ends[side]:
                state.ends[side] = message.ends[side]
            for injection in message.injections:
                if injection not in state.injections:
                    self.announce(injection, now)

    def _note_decoded(self, flow: int, tick: int) -> None:
        assert self.state.held
        self.state.held.is_decoded[flow] = True
        self.state.moved_at = tick

    def _sense(self, side: int, tick: int, frame: Transmission, data: Frame | None) -> None:
        state, cause = self.state, None
        if data:
            slot, index = divmod(tick, self._slot_ticks)
            cause = self.conditions.loss_cause(self._neighbours[side], slot + 1, index)
        state.receiver.begin(side, Incoming(tick, frame, data, cause), state.mac.deaf_until <= tick)
        if self._passes_on_busy:
            message = self._say(tick + 1)
            left, right = message.busy or (0, 0)
            message.busy = (frame.end, right) if side == LEFT else (left, frame.end)

    def _receive(self, now: int, step: RadioStep) -> None:
        state = self.state
        side, incoming = state.receiver.finish()
        sender, cause = self._neighbours[side], incoming.spoilt_by
        step.record.heard += ((sender, incoming.began, cause),)
        if now > state.active_until:
            state.active_until = now
        if not cause:
            state.mac.receive(self.conditions, now, sender, incoming.frame)
        elif incoming.is_followed:
            state.mac.miss(now)
        if incoming.data and incoming.data.header(side):
            self._receive_data(side, incoming, now, step)

    def _receive_data(self, flow: int, incoming: Incoming, now: int, step: RadioStep) -> None:
        state, record, cause = self.state, step.record, incoming.spoilt_by
        assert incoming.data
        header = incoming.data.header(flow)
        assert header
        sent_in = incoming.began // self._slot_ticks + 1
        packet = self._decode(flow, incoming.data, header, sent_in, cause)
        if not packet:
            assert cause
            record.lost += ((FLOW_NAMES[flow], header.seq, cause),)
            return
        if packet.seq < state.incoming[flow].expected:  # Its ACK was lost, or its partner was.
            record.duplicates = ((FLOW_NAMES[flow], packet.seq),)
        else:
            record.received = ((FLOW_NAMES[flow], packet.seq),)
            state.incoming[flow].accept(packet)  # One frame at a time keeps the packets in order.
            state.moved_at = now
            self.role.take_in(self, flow, packet, step)
        message = self._say(now)
        message.decoded = flow
        if flow not in self.role.flows:  # A sink sends no DATA that could say so.
            message.floor = self._floor()

    def queue(self, flow: int, packet: Packet, record: RadioRecord) -> bool:
        """Return whether the packet found space."""
        if self._admit(flow, [packet]):
            record.dropped += ((FLOW_NAMES[flow], packet.seq),)
            return False
        self.state.queued_at[flow].append(record.tick)
        return True

    # Sending

    def _tend_queues(self, now: int, record: RadioRecord) -> None:
        state = self.state
        if now >= self.drain_at:
            self._drain(now)
        elif now >= self._own_due:
            self.role.catch_up(self, record)
        if not (state.held or state.has_given_up) and any(state.queued_at):
            self._choose(now)
        while state.announcements and state.announcements[0][0] == now:
            self._say(now).injections += (state.announcements.pop(0)[1],)
        self._own_due = self.next_own_step()

    def _choose(self, now: int) -> None:
        state, world = self.state, self.conditions
        left, right = map(len, state.queued_at)
        if self.scheduler.turn is not None:
            left, right = cast(Uncoded, self.scheduler.policy).split(left, right, 1)
        elif not (left and right) and self.role.keeps(self, LEFT if left else RIGHT, now):
            return
        packets: list[Packet | None] = [None, None]
        queued_at = [0, 0]
        for flow, is_sent in enumerate((left, right)):
            if is_sent:
                (packets[flow],), _ = state.outgoing[flow].take(1, _HELD, may_be_lost=True)
                queued_at[flow] = state.queued_at[flow].popleft()
        frame = encode(*packets)
        state.held = Held(frame, queued_at, [not left, not right])
        size = len(frame.payload)
        if left and right:
            to = self._neighbours[state.mac.draw(world, 2)]
            size += world.settings.coded_header
            rate = min(world.link_rates.values())
        else:
            to = self._neighbours[RIGHT if left else LEFT]
            rate = world.link_rates[to]
        state.mac.take(world, now, to, size, rate)

    def _transmit(self, frame: Transmission, now: int, record: RadioRecord) -> None:
        state, message = self.state, self._say(now)
        record.began = message.began = frame
        if state.receiver.next_end != NEVER:
            state.receiver.interrupt(now)
        state.sending += frame.end - now
        state.active_until = frame.end
        if frame.kind == ("rts" if self.conditions.settings.rts else "data"):
            record.contended = now - state.mac.contending_since
        if frame.kind == "data":
            assert state.held
            message.data, message.floor = state.held.frame, self._floor()
            self._charge(state.held.frame, record)

    def _charge(self, frame: Frame, record: RadioRecord) -> None:
        """Count a DATA frame on the air, whether it is a first try or not."""
        state, left, right = self.state, frame.left, frame.right
        if left and right:
            state.ledger.coded += 1
        else:
            state.ledger.uncoded += 1
        for flow, header in enumerate((left, right)):
            if header:
                state.repeats += header.seq < state.unaired[flow]
                state.unaired[flow] = header.seq + 1
        record.sent = ((left.seq if left else None, right.seq if right else None),)
        self.role.note_costs(self, record)

    def _let_go(self) -> None:
        state, held = self.state, self.state.held
        assert held
        for flow, is_decoded in enumerate(held.is_decoded):
            if header := held.frame.header(flow):
                state.outgoing[flow].settle(_HELD, () if is_decoded else (header.seq,))
                if not is_decoded:
                    state.queued_at[flow].appendleft(held.queued_at[flow])
        state.held = None

    def _floor(self) -> tuple[int | None, int | None]:
        left, right = self.state.outgoing
        return (
            left.floor() if LEFT in self.role.flows else None,
            right.floor() if RIGHT in self.role.flows else None,
        )

    # The drain

    def _drain(self, now: int) -> None:
        state = self.state
        self.role.drain(self)
        for flow in self.role.flows:
            if not state.has_told_end[flow] and (end := self._end_to_pass_on(flow)):
                state.has_told_end[flow], message = True, self._say(now)
                left, right = message.ends or (None, None)
                message.ends = (end, right) if flow == LEFT else (left, end)
        if now >= self._gives_up_at():
            state.has_given_up, state.active_until = True, max(state.active_until, now)
            state.mac.abandon()
            if state.held:
                self._let_go()

    def _gives_up_at(self) -> int:
        """A MAC never stops trying, so only this ends a line that cannot drain."""
        state, world = self.state, self.conditions
        if state.has_given_up or not (state.held or any(state.queued_at)):
            return NEVER
        moved_in = state.moved_at // self._slot_ticks + 1
        return gives_up_in(moved_in, world.last_slot, world.drain_limit) * self._slot_ticks
