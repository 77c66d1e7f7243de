"""Drives a station on a real radio: runs each tick that is due, once both horizons allow it."""

import math
from collections.abc import Callable
from typing import Final

from relaynet.core.messages import Injection
from relaynet.core.radio.messages import NEVER
from relaynet.core.radio.station import Station
from relaynet.emu.node.checkpoints import Checkpoint
from relaynet.emu.node.driver import STEPS_BETWEEN_READS, NodeDriver
from relaynet.emu.protocol.horizons import RadioLockStep
from relaynet.emu.protocol.lockstep import LockStepState, Neighbour, NodeIdentity

# A live end cannot promise beyond the wall clock. It renews its promise this often, which trades
# real delay against the envelopes that an idle live line needs.
_LIVE_TICKS: Final = 5_000
_LATE_TICKS: Final = 5 * _LIVE_TICKS
_IDLE_TICKS: Final = 100_000  # A paced station steps this often, so that its status keeps up.


class RadioDriver(NodeDriver):
    """Each checkpoint holds a *lease*: the last tick that the station may run or promise."""

    node: Station
    lockstep: RadioLockStep

    def _join(self, me: NodeIdentity, saved: Checkpoint, publish: Callable[[bytes], None]) -> None:
        self._slot_ticks = self.scenario.slot_ticks
        self._lease = self._reached = saved.lease  # An earlier process may have got this far.
        self._wall = -1 if self.pacer else NEVER  # the tick that the wall clock shows
        self._saved_at = self._position(saved.lockstep)
        self.lockstep = RadioLockStep(
            me, saved.lockstep, self.node, self.stats, self.pacer, publish
        )
        if self.pacer:
            self.pacer.grace = _LATE_TICKS / 1e6

    def advance(self, clock: Callable[[], float]) -> float:
        station, lockstep, now = self.node, self.lockstep, clock()
        self._start_clock(station.state.slot, now)
        if self.pacer and (reading := self.pacer.reading(now)) is not None:
            self._wall = max(self._wall, int(reading * 1e6))
        pause = math.inf
        if self.has_saved and not station.state.ending:
            self._admit()
            pause = self._run_ready_ticks(clock)
            lockstep.limit = self._limit()
        lockstep.flush(clock())
        lockstep.tell_changes(clock())
        return pause

    def has_unsaved(self) -> bool:
        return self._saved_at != self._position(self.lockstep.state())

    def must_save_soon(self) -> bool:
        return self._lease < self._frontier() + self.stride * self._slot_ticks // 2 < NEVER

    def _lacking(self) -> Neighbour | None:
        left, right = self.lockstep.horizons
        if min(left, right) >= min(self.node.due, self._wall) and self.lockstep.has_met_all():
            return None
        return self.lockstep.left if left <= right else self.lockstep.right

    def _frontier(self) -> int:
        """As far as the station could run now, but for its lease."""
        return min(self.node.due, *self.lockstep.horizons, self._wall)

    def _run_ready_ticks(self, clock: Callable[[], float]) -> float:
        station = self.node
        for _ in range(STEPS_BETWEEN_READS):
            if station.due == min(self.lockstep.horizons) == NEVER:
                station.finish()
                self.lockstep.end()
                return math.inf
            tick = min(self._frontier(), self._lease)
            if tick == station.due:
                if self.pacer and tick // self._slot_ticks >= station.state.slot:
                    self.pacer.note_begun(tick / self._slot_ticks, clock())
            elif not (self.pacer and station.state.tick + _IDLE_TICKS <= tick < station.drain_at):
                return self._pause()
            self._pass_on(station.step(tick), clock())
        return 0.0

    def _pause(self) -> float:
        """The seconds until the wall clock lets the station do or promise more."""
        if not (self.pacer and self.pacer.is_running):
            return math.inf
        ticks = [self.node.due]
        if self.gateway:
            ticks.append((self._wall // _LIVE_TICKS + 1) * _LIVE_TICKS)
        return min((tick - self._wall for tick in ticks if tick > self._wall), default=NEVER) / 1e6

    def _limit(self) -> int:
        """The furthest that the station may promise: outside input may come at that tick."""
        if self.node.state.tick >= self.node.drain_at:
            return NEVER  # In the drain, no input can make it speak sooner than it has promised.
        if not self.gateway:
            return self._lease + 1
        promised = max(self._wall // _LIVE_TICKS * _LIVE_TICKS, self._reached + 1)
        return min(promised, self._lease + 1)

    def _admit(self) -> None:
        if not self.gateway:
            return
        if self.gateway.has_waiting and self._wall > self._reached:
            tick = max(self._first_open_tick(), self.gateway.last_admitted + 1)
            self.gateway.admit(tick, is_draining=tick >= self.node.drain_at)
        self.node.wake()  # Its source may also have packets from the journal.

    def _first_safe_slot(self, is_drain: bool) -> int:
        """Only a drain concerns other nodes, and word of it travels one hop a tick."""
        if is_drain:
            tick = self._first_open_tick() + len(self.scenario.node_ids)
        else:
            tick = self._last_run_tick() + self.node.state.mac.LEAD_TICKS
        return tick // self._slot_ticks + 2

    def _apply(self, injection: Injection) -> None:
        if injection.kind == "drain":
            self.node.announce(injection, self._first_open_tick())
        else:
            self.node.accept_injection(injection)

    def _last_run_tick(self) -> int:
        return max(self.node.state.tick, self._reached, self._wall if self.pacer else 0)

    def _first_open_tick(self) -> int:
        """The first that the station has neither run nor promised to be silent in."""
        return max(self._last_run_tick() + 1, self.lockstep.furthest_promise)

    def _mark(self, checkpoint: Checkpoint) -> Callable[[], None]:
        tick, frontier = self.node.state.tick, max(self._frontier(), 0)
        # In a silence, a lease is as long as the silence so far, so few checkpoints cross it.
        length = max(self.stride * self._slot_ticks, 0 if self.pacer else frontier - tick)
        checkpoint.lease = max(self._lease, frontier + length if frontier < NEVER else 0)
        position = self._position(checkpoint.lockstep)

        def written() -> None:
            self._lease, self._saved_at = checkpoint.lease, position
            self.lockstep.saved_unheard = checkpoint.lockstep.unheard or (1, 1)
            if self.gateway:
                self.gateway.forget_through(tick)

        return written

    def _position(self, lockstep: LockStepState) -> tuple[int, tuple[int, int] | None]:
        """How far the station has run and heard. It can hear a message without running a tick."""
        return self.node.state.tick, lockstep.unheard
