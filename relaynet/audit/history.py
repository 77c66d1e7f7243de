"""What one relay saw and paid, read from its log."""

from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice, repeat
from pathlib import Path

import msgspec

from relaynet.audit.optimum import Arrivals
from relaynet.audit.progress import PassTracker
from relaynet.core.frames import Count
from relaynet.core.ledger import Ledger
from relaynet.core.messages import Slot
from relaynet.core.scheduler import UNLIMITED
from relaynet.errors import InputError
from relaynet.rundir.directory import RunDirectory
from relaynet.rundir.log import missing, read_log
from relaynet.rundir.run import Run, summary_of
from relaynet.scenario.conditions import NodeConditions


class _LogLine(msgspec.Struct):
    """The fields of a `RelayRecord` that an audit reads. Skipping the rest saves half the time."""

    slot: Slot
    room: Count | None = None
    a1: Count = 0
    a2: Count = 0
    q1: Count = 0
    q2: Count = 0
    held_back: Count = 0
    coded: Count = 0
    uncoded: Count = 0
    holding: Count = 0
    repeats: Count = 0


@dataclass
class History:
    """A relay's log, up to the last slot that left its queues empty."""

    left: "array[int]" = field(default_factory=lambda: array("q"))
    right: "array[int]" = field(default_factory=lambda: array("q"))
    ledger: Ledger = field(default_factory=Ledger)
    held_back: int = 0
    repeats: int = 0
    # Only under csma: the room in each slot, to the end of the log. A slot with no line has none.
    turns: "array[int]" = field(default_factory=lambda: array("q"))

    @property
    def slots(self) -> int:
        return len(self.left)

    def arrivals(self) -> Arrivals:
        return zip(self.left, self.right, strict=True)

    def rooms(self, conditions: NodeConditions) -> Iterator[int]:
        """Once its log has ended, a relay that still held packets is taken to win every slot."""
        return chain(self.turns, islice(conditions.rooms(), len(self.turns), None))


def read_arrivals(run: Run, relay: int, flow: int) -> dict[int, int]:
    """The packets of one flow that reached a relay, for each slot that had any."""
    lines = read_log(_log_path(run, relay), _LogLine)
    return {line.slot: count for line in lines if (count := (line.a1, line.a2)[flow])}


def read_history(run: Run, relay: int, track: PassTracker) -> History:
    path = _log_path(run, relay)
    history, held_back, end = History(), 0, 0
    is_contended = NodeConditions(run.scenario, relay).is_contended
    for line in track(read_log(path, _LogLine)):
        idle = line.slot - 1 - history.slots
        if idle < 0:
            raise InputError(f"{path} is damaged: slot {line.slot} is out of order")
        if idle:
            history.left.extend(repeat(0, idle))
            history.right.extend(repeat(0, idle))
        history.left.append(line.a1)
        history.right.append(line.a2)
        if is_contended:
            history.turns.extend([*repeat(0, idle), UNLIMITED if line.room is None else line.room])
        held_back += line.held_back
        if not (line.q1 or line.q2):
            end, history.held_back, history.repeats = line.slot, held_back, line.repeats
            history.ledger = Ledger(line.coded, line.uncoded, line.holding)
    del history.left[end:], history.right[end:]
    if sum(history.left) + sum(history.right) != 2 * history.ledger.coded + history.ledger.uncoded:
        raise InputError(f"{path} is damaged: its arrivals are not the packets that it sent")
    if run.status == "complete":
        _check_against_summary(run, relay, history.ledger.total_cost(run.scenario.prices(relay)))
    return history


def _log_path(run: Run, relay: int) -> Path:
    path = RunDirectory(run.path).log(relay)
    if not path.exists():
        raise InputError(f"an audit needs each relay's per-slot log: {missing(path)}")
    return path


def _check_against_summary(run: Run, relay: int, total_cost: float) -> None:
    if not any((r.id, r.total_cost) == (relay, total_cost) for r in summary_of(run).relays):
        path = RunDirectory(run.path).log(relay)
        raise InputError(f"{path} does not add up to the cost in summary.json; is it cut short?")
