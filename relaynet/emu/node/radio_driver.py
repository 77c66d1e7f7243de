"""Drives a station on a real radio: runs each tick that is due, once its horizon allows it.

Two kinds of outside input can make a station speak sooner than it has promised: live packets, and
an injected drain. So the live ends, and the first node, which alone takes a drain, promise only as
far as they have ruled those out.
"""

import math
from collections.abc import Callable
from typing import Final

from relaynet.core.messages import Injection
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.station import Station
from relaynet.emu.node import format3
from relaynet.emu.node.checkpoints import Checkpoint
from relaynet.emu.node.driver import STEPS_BETWEEN_READS, NodeDriver
from relaynet.emu.protocol.lockstep import Host, NodeIdentity, Peer
from relaynet.emu.protocol.radio import RadioLockStep
from relaynet.errors import InputError
from relaynet.scenario.sources import live_ends

# A live end cannot promise beyond the wall clock. It renews its promise this often, which trades
# real delay against the envelopes that an idle run needs. Every node hears them, so a larger
# network takes longer steps.
_LIVE_TICKS: Final = 5_000
_LIVE_TICKS_FOR_A_NODE: Final = 1_000
_LATE_RENEWALS: Final = 5
_IDLE_TICKS: Final = 100_000  # A paced station steps this often, so that its status keeps up.


class RadioDriver(NodeDriver):
    """Each checkpoint holds a *lease*: the last tick that the station may run."""

    node: Station
    lockstep: RadioLockStep

    def _join(self, me: NodeIdentity, saved: Checkpoint, host: Host) -> None:
        self.state = self.node
        self.lockstep = RadioLockStep(me, saved.lockstep, host, self.node)
        if saved.starts_over and me.id in live_ends(self.scenario):
            format3.refill_journal(self._directory, self.scenario, me.id)
        self._slot_ticks = self.scenario.slot_ticks
        self._is_first = me.id == self.scenario.node_ids[0]
        self._lease = self._reached = saved.lease  # An earlier process may have got this far.
        self._wall = -1 if self.pacer else NEVER  # the tick that the wall clock shows
        self._saved_at = self.node.tick, self.lockstep.saved
        self._live_ticks = max(_LIVE_TICKS, _LIVE_TICKS_FOR_A_NODE * len(self.scenario.node_ids))
        if self.pacer:
            self.pacer.grace = _LATE_RENEWALS * self._live_ticks / 1e6

    def advance(self, clock: Callable[[], float]) -> float:
        lockstep, pause = self.lockstep, math.inf
        self._read_clock(clock())
        if self.has_saved and not self.node.ending:
            self._admit()
            pause = self._run_ready_ticks(clock)
            lockstep.limit = self._limit()
        now = clock()
        lockstep.flush(now)
        lockstep.tell_changes(now)
        return pause

    def has_unsaved(self) -> bool:
        """A station can hear a message without running a tick."""
        return self._saved_at != (self.node.tick, self.lockstep.needs)

    def must_save_soon(self) -> bool:
        return self._lease < self._frontier() + self.stride * self._slot_ticks // 2 < NEVER

    def _lacking(self) -> Peer | None:
        lockstep = self.lockstep
        if lockstep.bounds.horizon >= min(self.node.due, self._wall) and lockstep.has_met_all():
            return None
        return lockstep.slowest()

    def _frontier(self) -> int:
        """As far as the station could run now, but for its lease."""
        return min(self.node.due, self.lockstep.bounds.horizon, self._wall)

    def _read_clock(self, now: float) -> None:
        """Any node that has met all the others starts the clock, if none of them has."""
        if not (pacer := self.pacer):
            return
        if not pacer.is_running and self.lockstep.has_met_all():
            saved_in = self._reached // self._slot_ticks - self.stride
            pacer.start_after(max(self.node.slot, saved_in), now)
        if (reading := pacer.reading(now)) is not None:
            self._wall = max(self._wall, int(reading * 1e6))

    def _run_ready_ticks(self, clock: Callable[[], float]) -> float:
        station = self.node
        for _ in range(STEPS_BETWEEN_READS):
            if station.due == self.lockstep.bounds.horizon == NEVER:
                self.recorder.record(station.finish())
                return math.inf
            tick = min(self._frontier(), self._lease)
            if tick == station.due:
                is_new_slot = tick > self._reached and tick // self._slot_ticks >= station.slot
                if self.pacer and is_new_slot:
                    self.pacer.note_begun(tick / self._slot_ticks, clock())
            elif not (self.pacer and station.tick + _IDLE_TICKS <= tick < station.drain_at):
                return self._pause()
            step = station.step(tick)
            if step.message:
                self.lockstep.say(step.message)
            self._record(step, clock())
        return 0.0

    def _pause(self) -> float:
        """The seconds until the wall clock lets the station do or promise more."""
        if not (self.pacer and self.pacer.is_running):
            return math.inf
        ticks = [self.node.due]
        if self.gateway:
            ticks.append((self._wall // self._live_ticks + 1) * self._live_ticks)
        return min((tick - self._wall for tick in ticks if tick > self._wall), default=NEVER) / 1e6

    def _limit(self) -> int:
        """The furthest that the station may promise: outside input may come at that tick."""
        if self.node.tick >= self.node.drain_at or not (self.gateway or self._is_first):
            return NEVER
        if not self.gateway:
            return self._lease + 1
        promised = max(self._wall // self._live_ticks * self._live_ticks, self._reached + 1)
        return min(promised, self._lease + 1)

    def _admit(self) -> None:
        if not (gateway := self.gateway):
            return
        # One packet to a tick, so that the log shows which pieces belong together.
        while gateway.has_waiting and self._wall > self._reached:
            tick = max(self._first_open_tick(), gateway.last_admitted + 1)
            gateway.admit(tick, is_draining=tick >= self.node.drain_at, most=1)
        self.node.wake()  # Its source may also have packets from the journal.

    def _first_safe_slot(self, is_drain: bool) -> int:
        if is_drain and not self._is_first:
            first = self.scenario.topology.names[self.scenario.node_ids[0]]
            raise InputError(f"only node {first} can begin a drain")
        if is_drain:
            tick = self._first_open_tick()
        else:  # An idle station lags behind the run, and a fault should not begin in the past.
            horizon = self.lockstep.bounds.horizon
            run_at = self._frontier() if horizon < NEVER else 0
            tick = max(self._last_run_tick(), run_at) + self.node.mac.lead_ticks
        return tick // self._slot_ticks + 2

    def _apply(self, injection: Injection) -> None:
        self.node.accept_injection(injection)

    def _last_run_tick(self) -> int:
        return max(self.node.tick, self._reached, self._wall if self.pacer else 0)

    def _first_open_tick(self) -> int:
        """The first that the station has neither run nor promised to be silent in."""
        return max(self._last_run_tick() + 1, self.lockstep.furthest_promise)

    def _mark(self, checkpoint: Checkpoint) -> Callable[[], None]:
        tick, frontier = self.node.tick, max(self._frontier(), 0)
        # In a silence, a lease is as long as the silence so far, so few checkpoints cross it.
        length = max(self.stride * self._slot_ticks, 0 if self.pacer else frontier - tick)
        checkpoint.lease = max(self._lease, frontier + length if frontier < NEVER else 0)

        def written() -> None:
            self._lease, self.lockstep.saved = checkpoint.lease, checkpoint.lockstep.needs
            self._saved_at = tick, self.lockstep.saved
            if self.gateway:
                self.gateway.forget_through(tick)

        return written
