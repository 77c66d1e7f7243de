"""One node's work in the emulator: taking steps as messages allow, and saving its state.

A killed node goes back to its checkpoint, and sends exactly the same messages again. For that to
hold, no outside input may enter a slot that the node could have reached before the kill. So a
checkpoint limits how far the node may go. After a restart, it puts datagrams and injections only
beyond that limit.

A node that resumes changes no file until its peers have accepted it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import deepcopy
from pathlib import Path
from typing import Any, Final, Protocol

from relaynet.core.messages import Ending, Injection
from relaynet.core.radio.records import RadioRecord, RadioStep
from relaynet.core.records import Record
from relaynet.core.slotted.node import Step
from relaynet.emu.node.checkpoints import Checkpoint, CheckpointFile, without_payloads
from relaynet.emu.node.live.gateway import Gateway
from relaynet.emu.node.resuming import restore_node, snapshot_policies
from relaynet.emu.protocol.control import InjectionRequest
from relaynet.emu.protocol.lockstep import Host, LockStep, NodeIdentity, Peer
from relaynet.emu.protocol.mailbox import ResendBuffer
from relaynet.emu.protocol.pacing import Pacer
from relaynet.errors import InputError
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.recorder import Recorder
from relaynet.rundir.results import Result, has_ended, write_result
from relaynet.scenario.checks import check_injection
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import slots_for_files

_UNPACED_STRIDE: Final = 4096
_FEW_DELAYS: Final = 100
STEPS_BETWEEN_READS: Final = 128  # The node then reads its socket, even if more steps are ready.


class NodeState(Protocol):
    """What a driver reads of a node on any medium."""

    ending: Ending | None
    injections: list[Injection]

    @property
    def slot(self) -> int: ...


class NodeDriver(ABC):
    lockstep: LockStep[Any]
    state: NodeState

    def __init__(
        self,
        scenario: Scenario,
        me: NodeIdentity,
        directory: RunDirectory,
        publish: Callable[[bytes], None],
    ) -> None:
        self.scenario = scenario
        self.node, saved = restore_node(directory, scenario, me.id)
        self.latest: Record | RadioRecord | None = None
        self.gateway: Gateway | None = None
        self._directory = directory
        self._began_at: float | None = None
        slots_per_second = math.ceil(1000 / scenario.slot_length_ms)
        paced_stride = min(max(slots_per_second, 4), _UNPACED_STRIDE)
        self.stride = paced_stride if scenario.paced else _UNPACED_STRIDE

        self.stats = saved.stats
        self.pacer = Pacer(scenario.slot_length_ms, self.stats) if scenario.paced else None
        self._join(me, saved, Host(publish, self.stats, self.pacer))
        self.stats.restarts += saved.node is not None and not self.state.ending
        self.checkpoints = CheckpointFile(directory.node_file(me.id, "checkpoint"))
        # Whether this process has saved yet. Before the first save, a restart looks like a first
        # start.
        self.has_saved = False
        earlier = (directory.log(me.id), directory.node_file(me.id, "json"))
        self._starts_over = saved.starts_over
        has_files = saved.starts_over or any(map(Path.exists, earlier))
        self._must_be_accepted = has_files and not self.state.ending
        self._reported_slot = 0
        self.recorder = Recorder(directory, scenario, me.id, saved.file_sizes)

    # What differs between slots and a real radio

    @abstractmethod
    def _join(self, me: NodeIdentity, saved: Checkpoint, host: Host) -> None:
        """Set `lockstep` and `state` up."""

    @abstractmethod
    def advance(self, clock: Callable[[], float]) -> float:
        """Take the steps that are ready, up to `STEPS_BETWEEN_READS`, and publish their messages.

        Return the seconds until another is due. That is infinite if it needs a message or a save.
        """

    @abstractmethod
    def has_unsaved(self) -> bool: ...

    @abstractmethod
    def must_save_soon(self) -> bool:
        """Whether the node is half way to the limit of its last checkpoint."""

    @abstractmethod
    def _lacking(self) -> Peer | None:
        """A peer that keeps the node from its next step."""

    @abstractmethod
    def _first_safe_slot(self, is_drain: bool) -> int:
        """The first slot in which an injection can take effect."""

    @abstractmethod
    def _apply(self, injection: Injection) -> None: ...

    @abstractmethod
    def _mark(self, checkpoint: Checkpoint) -> Callable[[], None]:
        """Note how far a checkpoint goes. Return what to call once it is on the disk."""

    # Running

    def awaited(self) -> Peer | None:
        """The peer that the node is waiting for, either to go on or to exit."""
        if self.state.ending:
            return next((peer for peer in self.lockstep.peers.values() if not peer.done), None)
        return self._lacking()

    def _record(self, step: Step | RadioStep, now: float) -> None:
        if self.gateway and step.delivered:
            self.gateway.emit(step)
        self.recorder.record(step)
        self.latest = step.record
        self._began_at = self._began_at or now
        self.stats.seconds = round(now - self._began_at, 4)

    # Injections

    def inject(self, request: InjectionRequest) -> Injection:
        """Schedule an injection. It must be saved before the node runs another slot."""
        node = self.node
        made: list[Injection] = self.state.injections
        for known in made:
            if known.id == request.id:
                return known
        if self.state.ending:
            raise InputError(f"node {self.lockstep.me.name} has finished")
        if self._starts_over and not self.has_saved:
            raise InputError(f"node {self.lockstep.me.name} is waiting for the others; try again")
        soonest = self._first_safe_slot(request.kind == "drain")
        first = request.first or soonest
        if request.kind == "drain" and max(first, soonest) > node.conditions.last_slot:
            raise InputError(f"the run drains from slot {node.conditions.last_slot + 1} already")
        if first < soonest:
            raise InputError(f"slot {first} is too soon; the first that is safe is {soonest}")
        if request.kind == "drain" and first <= slots_for_files(self.scenario):
            raise InputError("a drain now would cut a file short; interrupt the run instead")
        last = first + request.slots - 1 if request.slots else None
        injection = Injection(
            request.kind, node.id, first, last, request.sender, request.rate, request.id
        )
        check_injection(self.scenario, injection, "the injection")
        self._apply(injection)
        self._must_be_accepted = False
        return injection

    # Saving

    def may_save(self) -> bool:
        return not self._must_be_accepted or self.lockstep.has_met_all()

    def prepare_save(self, routine: bool = False) -> tuple[Callable[[], None], Callable[[], None]]:
        """Take a checkpoint. Return the job that writes it, and what to call once that is done."""
        node, directory = self.node, self._directory
        policy = snapshot_policies(node)
        if self._starts_over and not self.has_saved:  # No result may count more than the log has.
            write_result(directory, Result(node.totals(), self.stats, log_bytes=0))
        sizes = self.recorder.flush()
        checkpoint = Checkpoint(node.snapshot(), policy, self.lockstep.state(), sizes, self.stats)
        if is_last := self._is_beyond_resuming():
            checkpoint.node = without_payloads(checkpoint.node)
            checkpoint.lockstep.resend_buffer = ResendBuffer(checkpoint.lockstep.resend_buffer.end)
        marked = self._mark(checkpoint)
        state, result = checkpoint.frozen(), self.result()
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
            self.has_saved, self.lockstep.done = True, bool(result.totals.ending)
            marked()

        return write, written

    def result(self) -> Result:
        return Result(self.node.totals(), deepcopy(self.stats))

    def _is_beyond_resuming(self) -> bool:
        """Whether the node has ended, and no peer can ask it for a message again."""
        return bool(self.state.ending) and all(
            peer.done or has_ended(self._directory, k) for k, peer in self.lockstep.peers.items()
        )

    def _is_worth_reporting(self, result: Result) -> bool:
        """Whether a routine checkpoint should also write the result.

        A result lists every distinct delay, so it is written less often when a backlog makes that
        list long.
        """
        totals = result.totals
        delays = sum(len(delivery.delays) for delivery in totals.deliveries)
        return bool(totals.ending) or delays <= _FEW_DELAYS + totals.slot - self._reported_slot
