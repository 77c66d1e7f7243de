"""One node's work in the emulator: running slots as messages allow, and saving its state.

A killed node goes back to its checkpoint, and sends exactly the same messages again. For that to
hold, no outside input may enter a slot that the node could have reached before the kill. So a node
never sends for more than `stride` slots past its checkpoint. After a restart, it puts datagrams and
injections only in slots beyond that *horizon*.

A node that resumes changes no file until its neighbours have accepted it.
"""

import math
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Final

from relaynet.core.messages import Injection
from relaynet.core.records import Record
from relaynet.core.scheduler import Policy
from relaynet.core.slotted.end import MAX_LEAD
from relaynet.emu.node.checkpoints import Checkpoint, CheckpointFile, without_payloads
from relaynet.emu.node.live.gateway import Gateway
from relaynet.emu.node.resuming import restore_node
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.emu.protocol.lockstep import LockStep, Neighbour, NodeIdentity
from relaynet.emu.protocol.mailbox import ResendBuffer
from relaynet.emu.protocol.pacing import Pacer
from relaynet.errors import InputError
from relaynet.policies import catalog, classes
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.recorder import Recorder
from relaynet.rundir.results import Result, has_ended, write_result
from relaynet.scenario.checks import check_injection
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import slots_for_files

_UNPACED_STRIDE: Final = 4096
_FEW_DELAYS: Final = 100
_SLOTS_BETWEEN_READS: Final = 128  # The node then reads its socket, even if more slots are ready.


class NodeDriver:
    def __init__(
        self,
        scenario: Scenario,
        me: NodeIdentity,
        directory: RunDirectory,
        publish: Callable[[bytes], None],
    ) -> None:
        self.scenario = scenario
        self.node, saved = restore_node(directory, scenario, me.id)
        self.latest: Record | None = None
        self.gateway: Gateway | None = None
        self._directory = directory
        self._is_relay = me.id in scenario.relay_ids
        self._began_at: float | None = None
        slots_per_second = math.ceil(1000 / scenario.slot_length_ms)
        paced_stride = min(max(slots_per_second, 4), _UNPACED_STRIDE)
        self.stride = paced_stride if scenario.paced else _UNPACED_STRIDE

        self.stats = saved.stats
        self.horizon = 0
        if saved.node is not None:
            self.horizon = self.node.sent_through + self.stride
            self.stats.restarts += not self.node.state.ending
        self.checkpoints = CheckpointFile(directory.node_file(me.id, "checkpoint"))
        # Whether this process has saved yet. Before the first save, a restart looks like a first
        # start.
        self.has_saved = False
        earlier = (directory.log(me.id), directory.node_file(me.id, "json"))
        self._must_be_accepted = any(map(Path.exists, earlier)) and not self.node.state.ending
        self._reported_slot = 0
        self.saved_sent_through = self.node.sent_through
        self.pacer = Pacer(scenario.slot_length_ms, self.stats) if scenario.paced else None
        self.lockstep = LockStep(
            me, saved.lockstep, self.node.state.slot, self.stats, self.pacer, publish
        )
        self.recorder = Recorder(directory, scenario, me.id, saved.file_sizes)

    # Running

    def advance(self, clock: Callable[[], float]) -> float:
        """Run and publish the slots that are ready, up to `_SLOTS_BETWEEN_READS` of them.

        Return the seconds until another slot is due if no message comes.
        """
        self._start_clock(clock())
        pause = self._run_ready_slots(clock)
        if self._is_relay and self.has_saved and not self.pacer:
            self._promise_silence()
        if not self._can_wait_for_a_second_slot():
            self.lockstep.flush(clock())
        self.lockstep.tell_changes(clock())
        return pause

    def awaited(self) -> Neighbour | None:
        """The neighbour that the node is waiting for, either to go on or to exit."""
        lockstep = self.lockstep
        if self.node.state.ending:
            return next((n for n in lockstep.neighbours.values() if not n.done), None)
        lacking = lockstep.lacking(self.node.state.slot, self.node.awaits_reply)
        if self.pacer and not self.pacer.is_running:
            return lacking or (lockstep.left if lockstep.is_ready() else lockstep.right)
        return lacking

    def _start_clock(self, now: float) -> None:
        pacer, left = self.pacer, self.lockstep.left
        if not pacer or pacer.is_running or not self.lockstep.is_ready():
            return
        if not left or left.inbox.has_ended or left.done:
            pacer.start_after(self.node.sent_through, now)

    def _run_ready_slots(self, clock: Callable[[], float]) -> float:
        """Return the seconds until the next slot is due.

        That is infinite while the node waits for a message or a save.
        """
        node, limit = self.node, self.saved_sent_through + self.stride
        for _ in range(_SLOTS_BETWEEN_READS):
            slot = node.state.slot
            if node.state.ending or node.sent_through >= limit or not self.has_saved:
                return math.inf
            if not (self.pacer or self._is_relay) and self.lockstep.has_met_all():
                while node.sent_through < limit and (message := node.run_ahead()):
                    self.lockstep.add(message)
                # Stop and publish, so that the relay can work while this node catches up.
                if self.lockstep.unsent > 1:
                    return 0.0
            if self.lockstep.lacking(slot, node.awaits_reply):
                return math.inf
            if self.pacer:
                if not self.pacer.is_running:
                    return math.inf
                if (early := self.pacer.time_until(slot + 1, clock())) > 0:
                    return early
                self.pacer.note_begun(slot + 1, clock())
            self._step(slot, clock())
        return 0.0

    def _step(self, slot: int, now: float) -> None:
        if self.gateway and slot >= self.horizon:
            self.gateway.admit(slot + 1)
        step = self.node.step(*self.lockstep.take(slot))
        if step.message:
            self.lockstep.add(step.message)
        if self.gateway:
            self.gateway.emit(step.delivered)
        self.recorder.record(step)
        self.latest = step.record
        self._began_at = self._began_at or now
        self.stats.seconds = round(now - self._began_at, 4)

    def _promise_silence(self) -> None:
        """Promise silence on each idle flow.

        A promise commits the node to future slots, so it has the same limits as running ahead.
        """
        node, lockstep, slot = self.node, self.lockstep, self.node.state.slot
        limit = min(slot + MAX_LEAD, self.saved_sent_through + self.stride)
        for flow, neighbour in enumerate((lockstep.left, lockstep.right)):
            if neighbour and 0 < slot < (own := node.can_be_silent_through(flow)):
                heard = neighbour.inbox.silent_through(slot, flow) + 1  # A hop takes a slot.
                lockstep.promises[flow] = max(lockstep.promises[flow], min(own, heard, limit))

    def _can_wait_for_a_second_slot(self) -> bool:
        """Odd nodes publish at odd slots and even nodes at even ones, two slots to a message.

        This cannot deadlock. While this node keeps slot t back, its neighbour has slot t-1. So the
        neighbour can run slot t and publish it, which lets this node run slot t+1.
        """
        node = self.node
        if self.pacer or self.lockstep.unsent != 1 or node.state.ending:
            return False
        return (node.sent_through + node.id) % 2 == 1 and node.sent_through == node.state.slot

    # Injections

    def inject(self, request: InjectionRequest) -> Injection:
        """Schedule an injection. It must be saved before the node runs another slot."""
        node = self.node
        made: list[Injection] = node.state.injections
        for known in made:
            if known.id == request.id:
                return known
        if node.state.ending:
            raise InputError(f"node {node.id} has finished")
        announced = max(node.sent_through, self.horizon, *self.lockstep.promises) + 1
        # The announcement travels one hop a slot, and an end node may be far ahead when it arrives.
        soonest = announced + len(self.scenario.node_ids) + (0 if self.pacer else MAX_LEAD)
        first = request.first or soonest
        if first < soonest:
            raise InputError(f"slot {first} is too soon; the first that is safe is {soonest}")
        if request.kind == "drain" and first > node.conditions.last_slot:
            raise InputError(f"the line drains from slot {node.conditions.last_slot + 1} already")
        if request.kind == "drain" and first <= slots_for_files(self.scenario):
            raise InputError("a drain now would cut a file short; interrupt the run instead")
        last = first + request.slots - 1 if request.slots else None
        injection = Injection(
            request.kind, node.id, first, last, request.sender, request.rate, request.id
        )
        check_injection(self.scenario, injection, "the injection")
        node.announce(injection, announced)
        self._must_be_accepted = False
        return injection

    # Saving

    def may_save(self) -> bool:
        return not self._must_be_accepted or self.lockstep.has_met_all()

    def prepare_save(self, routine: bool = False) -> tuple[Callable[[], None], Callable[[], None]]:
        """Take a checkpoint. Return the job that writes it, and what to call once that is done."""
        node, directory = self.node, self._directory
        policy = _snapshot(node.scheduler.policy) if self._is_relay else None
        sizes = self.recorder.flush()
        checkpoint = Checkpoint(node.snapshot(), policy, self.lockstep.state(), sizes, self.stats)
        if is_last := self._is_beyond_resuming():
            checkpoint.node = without_payloads(checkpoint.node)
            checkpoint.lockstep.resend_buffer = ResendBuffer(checkpoint.lockstep.resend_buffer.end)
        state, result, sent_through = checkpoint.frozen(), self.result(), node.sent_through
        result.log_bytes = self.recorder.log_bytes
        if reports := not routine or self._is_worth_reporting(result):
            self._reported_slot = result.totals.slot

        def write() -> None:
            for file in self.recorder.files:
                file.sync()
            self.checkpoints.write(state, afresh=is_last)
            if reports:
                write_result(directory, result)

        def written() -> None:
            self.saved_sent_through, self.has_saved = sent_through, True
            self.lockstep.saved, self.lockstep.done = result.totals.slot, bool(result.totals.ending)
            if self.gateway:
                self.gateway.forget_through(sent_through)

        return write, written

    def result(self) -> Result:
        return Result(self.node.totals(), deepcopy(self.stats))

    def _is_beyond_resuming(self) -> bool:
        """Whether the node has ended, and no neighbour can ask it for a slot again."""
        return bool(self.node.state.ending) and all(
            neighbour.done or has_ended(self._directory, neighbour.id)
            for neighbour in self.lockstep.neighbours.values()
        )

    def _is_worth_reporting(self, result: Result) -> bool:
        """Whether a routine checkpoint should also write the result.

        A result lists every distinct delay, so it is written less often when a backlog makes that
        list long.
        """
        totals = result.totals
        delays = len(totals.delivery.delays) if totals.delivery else 0
        return bool(totals.ending) or delays <= _FEW_DELAYS + totals.slot - self._reported_slot


def _snapshot(policy: Policy) -> object:
    return classes.pack_instance(policy) or catalog.snapshot(policy)
