"""What one node did over the whole run: in all, and as running totals at the ends of steps."""

from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from typing import Final

from relaynet.core.line import FLOWS
from relaynet.report.totals import Columns
from relaynet.rundir.air import AirFrame, LogRecord

# The airtime of a node's own frames is divided among these.
USES: Final = ("uncoded", "coded", "retries", "control")


class Steps:
    """Step i ends at tick `edges[i]`, and `edges[0]` is 0. Only the last step may be shorter."""

    def __init__(self, edges: Sequence[int]) -> None:
        self.edges = edges
        self._ticks, self._last = edges[1], len(edges) - 1

    def of(self, tick: int) -> int:
        return min(tick // self._ticks + 1, self._last)

    def zeros(self) -> list[int]:
        return [0] * len(self.edges)


class Level:
    """A number that goes up and down, such as a queue's length."""

    def __init__(self, steps: Steps) -> None:
        self._steps = steps
        self._changes, self._weighted = steps.zeros(), steps.zeros()

    def change(self, tick: int, by: int) -> None:
        step = self._steps.of(tick)
        self._changes[step] += by
        self._weighted[step] += by * tick

    def areas(self) -> list[int]:
        """The level summed over the ticks before each edge: a change counts from its tick on."""
        sums = accumulate(self._changes), accumulate(self._weighted), self._steps.edges
        return [level * edge - weighted for level, weighted, edge in zip(*sums, strict=True)]


class Tally:
    def __init__(self, steps: Steps, slot_ticks: int) -> None:
        self.frames: Counter[str] = Counter()  # by use, as is the airtime
        self.airtime: Counter[str] = Counter()
        self.tries = self.contended = 0
        self.backlog = [Level(steps) for _ in FLOWS]  # A mesh's flows all count in the first.
        self._steps, self._slot_ticks = steps, slot_ticks
        self._sending = Level(steps)
        self._collisions = steps.zeros()
        self._ledger = {name: steps.zeros() for name in ("coded", "uncoded", "holding")}

    def add_sent(self, frame: AirFrame) -> None:
        use, end = _use(frame), frame.header.end
        self.frames[use] += 1
        self.airtime[use] += end - frame.start
        self._sending.change(frame.start, 1)
        self._sending.change(end, -1)
        if frame.contended is not None:
            self.tries += 1
            self.contended += frame.contended

    def add_collision(self, tick: int) -> None:
        self._collisions[self._steps.of(tick)] += 1

    def add_ledger(self, record: LogRecord) -> None:
        step, holding = self._steps.of(record.tick), round((record.holding or 0) * self._slot_ticks)
        for name, so_far in (
            ("coded", record.coded),
            ("uncoded", record.uncoded),
            ("holding", holding),
        ):
            self._ledger[name][step] = so_far or 0

    def totals(self) -> Columns:
        """Queues, holding and sending are in ticks."""
        q1, q2 = (level.areas() for level in self.backlog)
        return {
            **{name: list(accumulate(column, max)) for name, column in self._ledger.items()},
            "q1": q1,
            "q2": q2,
            "sending": self._sending.areas(),
            "collisions": list(accumulate(self._collisions)),
        }


def _use(frame: AirFrame) -> str:
    if frame.header.kind != "data":
        return "control"
    return "retries" if frame.header.retry else "coded" if frame.is_coded else "uncoded"
