"""Lock-step on a real radio, where messages are sparse in time.

With its messages a station *promises* each neighbour the first tick in which it may have anything
more for it, provided that the neighbour says no more. That is the earlier of its own next message,
and a tick after its other neighbour's. A promise may fall, as the station hears more.

A neighbour's *horizon* is the earlier of its promise, and its first possible reaction to a message
that it had not had when it promised. A station may run every tick up to both horizons. So an idle
stretch of any length is crossed at once.

A new promise gets an envelope of its own only if it frees that neighbour to speak. Until then, the
next word on their link is this station's anyway, and the neighbour loses nothing by waiting for it.
"""

from collections import deque
from collections.abc import Callable

from relaynet.core.line import OPPOSITE, upstream
from relaynet.core.radio.lookahead import next_message, reaction
from relaynet.core.radio.messages import NEVER, RadioMessage
from relaynet.core.radio.station import Station
from relaynet.emu.protocol.lockstep import LockStep, LockStepState, Neighbour, NodeIdentity
from relaynet.emu.protocol.mailbox import Inbox
from relaynet.emu.protocol.pacing import Pacer
from relaynet.emu.protocol.wire import AnyMessage, Envelope, RadioPromise, unpack_message
from relaynet.rundir.results import ProcessStats


class _RadioInbox(Inbox):
    _KIND = RadioMessage


class RadioLockStep(LockStep):
    """It hands each message to the station as soon as it is in order. The lists are by side."""

    _INBOX = _RadioInbox

    def __init__(
        self,
        me: NodeIdentity,
        state: LockStepState,
        station: Station,
        stats: ProcessStats,
        pacer: Pacer | None,
        publish: Callable[[bytes], None],
    ) -> None:
        super().__init__(me, state, 0, stats, pacer, publish)
        self.limit = 0  # No promise goes beyond this, since outside input could break it.
        self.furthest_promise = 0
        self._station = station
        self._unheard = [state.needs(side, 0) for side in (0, 1)]
        self.saved_unheard = self._unheard[0], self._unheard[1]
        # Each neighbour's latest promise, and the first of this node's messages that it then
        # lacked.
        self._promises = [(0, 1), (0, 1)]
        self._told = [0, 0]  # this node's horizon, as each neighbour works it out
        # The number of each message that a neighbour may react to, and the tick of that reaction.
        self._reactions: tuple[deque[tuple[int, int]], ...] = (deque(), deque())
        for packed in state.resend_buffer.packed:
            self._note_reactions(unpack_message(packed, RadioMessage))
        self.horizons = [NEVER, NEVER]
        for neighbour in self.neighbours.values():
            self._find_horizon(neighbour)

    def state(self) -> LockStepState:
        state = super().state()
        state.unheard = self._unheard[0], self._unheard[1]
        return state

    def add(self, message: AnyMessage) -> None:
        assert isinstance(message, RadioMessage)
        super().add(message)
        self._note_reactions(message)
        for neighbour in self.neighbours.values():
            self._find_horizon(neighbour)

    def end(self) -> None:
        """Both horizons are infinite, so nothing that is still to come is for this station."""
        for neighbour in self.neighbours.values():
            neighbour.inbox.has_ended = True

    def _note_reactions(self, message: RadioMessage) -> None:
        mac, oldest = self._station.state.mac, self.outbox.buffer.oldest
        for side, hearer in enumerate(upstream(self.me.id)):
            reactions = self._reactions[side]
            if (tick := reaction(mac, hearer, OPPOSITE[side], message)) != NEVER:
                reactions.append((message.number, tick))
            while reactions and reactions[0][0] < oldest:
                reactions.popleft()

    def _find_horizon(self, neighbour: Neighbour) -> None:
        horizon, lacked = self._promises[neighbour.side]
        for number, tick in reversed(self._reactions[neighbour.side]):
            if number < lacked:
                break
            horizon = min(horizon, tick)
        self.horizons[neighbour.side] = NEVER if neighbour.inbox.has_ended else horizon

    def _may_lack_news(self, neighbour: Neighbour) -> bool:
        return not neighbour.done  # A promise has no number, so its loss leaves no gap.

    def _saved_by(self, neighbour: Neighbour, envelope: Envelope) -> int:
        return envelope.radio.saved[OPPOSITE[neighbour.side]] if envelope.radio else 0

    def _read_promise(self, neighbour: Neighbour, envelope: Envelope, now: float) -> None:
        station, side, my_side = self._station, neighbour.side, OPPOSITE[neighbour.side]
        for number in range(self._unheard[side], neighbour.inbox.need):
            station.hear(side, message := neighbour.inbox.take(number))
            answer = reaction(station.state.mac, station.id, side, message)
            self._told[side] = min(self._told[side], answer)
        self._unheard[side] = neighbour.inbox.need
        # A promise counts only once all before it has come, and if it is not older than the buffer.
        ticks, lacked = envelope.radio and envelope.radio.ticks, envelope.need[my_side]
        if ticks and neighbour.lost_in is None and lacked >= self.outbox.buffer.oldest:
            before, self._promises[side] = self.horizons[side], (ticks[my_side], lacked)
            self._find_horizon(neighbour)
            if self.horizons[side] > before:
                self.progress_at = now

    def _add_promise(self, envelope: Envelope) -> None:
        envelope.radio = RadioPromise(self.saved_unheard)
        if not self.outbox.unsent:
            self._told = [self._promise(0), self._promise(1)]
            envelope.radio.ticks = self._told[0], self._told[1]
            self.furthest_promise = max(self.furthest_promise, *self._told)

    def _has_promise_to_tell(self) -> bool:
        for neighbour in self.neighbours.values():
            side = neighbour.side
            told, horizon = self._told[side], self.horizons[side]
            if told <= horizon <= (promise := self._promise(side)) and told < promise:
                return True
        return False

    def _promise(self, side: int) -> int:
        if self._station.state.ending:
            return NEVER
        own = next_message(self._station, side)
        return min(own, self.horizons[OPPOSITE[side]] + 1, self.limit)
