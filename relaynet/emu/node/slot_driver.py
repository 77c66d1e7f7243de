"""Drives a node on a slotted medium: runs each slot once both neighbours' last ones have come."""

import math
from collections.abc import Callable

from relaynet.core.line import FLOWS
from relaynet.core.messages import Injection
from relaynet.core.slotted.end import MAX_LEAD
from relaynet.core.slotted.node import AnySlotNode
from relaynet.emu.node.checkpoints import Checkpoint
from relaynet.emu.node.driver import STEPS_BETWEEN_READS, NodeDriver
from relaynet.emu.protocol.lockstep import Host, NodeIdentity, Peer
from relaynet.emu.protocol.slotted import SlotLockStep


class SlotDriver(NodeDriver):
    """It never sends for more than `stride` slots past its checkpoint."""

    node: AnySlotNode
    lockstep: SlotLockStep

    def _join(self, me: NodeIdentity, saved: Checkpoint, host: Host) -> None:
        node = self.node
        self.state = node.state
        self._is_relay = me.id in self.scenario.relay_ids
        self.saved_sent_through = node.sent_through
        # The last slot that an earlier process may have sent.
        self._reached = node.sent_through + self.stride if saved.node is not None else 0
        self.lockstep = SlotLockStep(me, saved.lockstep, host, node.state.slot)

    def advance(self, clock: Callable[[], float]) -> float:
        self._start_clock(clock())
        pause = self._run_ready_slots(clock)
        if self._is_relay and self.has_saved and not self.pacer:
            self._promise_silence()
        if not self._can_wait_for_a_second_slot():
            self.lockstep.flush(clock())
        self.lockstep.tell_changes(clock())
        return pause

    def has_unsaved(self) -> bool:
        return self.node.sent_through > self.saved_sent_through

    def must_save_soon(self) -> bool:
        return self.node.sent_through - self.saved_sent_through >= self.stride // 2

    def _lacking(self) -> Peer | None:
        lockstep = self.lockstep
        lacking = lockstep.lacking(self.node.state.slot, self.node.awaits_reply)
        if lacking or not self.pacer or self.pacer.is_running:
            return lacking
        neighbour = lockstep.left if lockstep.is_ready() else lockstep.right
        return neighbour.peer if neighbour else None

    def _start_clock(self, now: float) -> None:
        """The leftmost node that is still running does so, once the whole line is up."""
        pacer, left = self.pacer, self.lockstep.left
        if not pacer or pacer.is_running or not self.lockstep.is_ready():
            return
        if not left or left.inbox.has_ended or left.peer.done:
            pacer.start_after(self.node.sent_through, now)

    def _run_ready_slots(self, clock: Callable[[], float]) -> float:
        node, limit = self.node, self.saved_sent_through + self.stride
        for _ in range(STEPS_BETWEEN_READS):
            slot = node.state.slot
            if node.state.ending or node.sent_through >= limit or not self.has_saved:
                return math.inf
            if not (self.pacer or self._is_relay) and self.lockstep.has_met_all():
                while node.sent_through < limit and (message := node.run_ahead()):
                    self.lockstep.add(message)
                # Stop and publish, so that the relay can work while this node catches up.
                if self.lockstep.outbox.unsent > 1:
                    return 0.0
            if self.lockstep.lacking(slot, node.awaits_reply):
                return math.inf
            if self.pacer:
                if not self.pacer.is_running:
                    return math.inf
                if (early := self.pacer.time_until(slot + 1, clock())) > 0:
                    return early
                self.pacer.note_begun(slot + 1, clock())
            if self.gateway and slot >= self._reached:
                self.gateway.admit(slot + 1, is_draining=slot >= node.conditions.last_slot)
            step = node.step(*self.lockstep.take(slot))
            if step.message:
                self.lockstep.add(step.message)
            self._record(step, clock())
        return 0.0

    def _promise_silence(self) -> None:
        """Promise silence on each idle flow.

        A promise commits the node to future slots, so it has the same limits as running ahead.
        """
        node, slot = self.node, self.node.state.slot
        limit = min(slot + MAX_LEAD, self.saved_sent_through + self.stride)
        for flow in FLOWS:
            if 0 < slot < (own := node.can_be_silent_through(flow)):
                self.lockstep.promise(flow, slot, min(own, limit))

    def _can_wait_for_a_second_slot(self) -> bool:
        """Odd nodes publish at odd slots and even nodes at even ones, two slots to a message.

        This cannot deadlock. While this node keeps slot t back, its neighbour has slot t-1. So the
        neighbour can run slot t and publish it, which lets this node run slot t+1.
        """
        node = self.node
        if self.pacer or self.lockstep.outbox.unsent != 1 or node.state.ending:
            return False
        return (node.sent_through + node.id) % 2 == 1 and node.sent_through == node.state.slot

    def _first_safe_slot(self, is_drain: bool) -> int:
        # The announcement travels one hop a slot, and an end node may be far ahead when it arrives.
        lead = 0 if self.pacer else MAX_LEAD
        return self._first_open_slot() + len(self.scenario.node_ids) + lead

    def _apply(self, injection: Injection) -> None:
        self.node.announce(injection, self._first_open_slot())

    def _first_open_slot(self) -> int:
        """The first whose message the node has neither sent nor promised."""
        return max(self.node.sent_through, self._reached, *self.lockstep.promises) + 1

    def _mark(self, checkpoint: Checkpoint) -> Callable[[], None]:
        slot, sent_through = self.node.state.slot, self.node.sent_through

        def written() -> None:
            self.lockstep.saved, self.saved_sent_through = slot, sent_through
            if self.gateway:
                self.gateway.forget_through(sent_through)

        return written
