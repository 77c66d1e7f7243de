"""Runs a comparison's lines, each seed of a line only once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Final, NamedTuple

from msgspec.structs import replace

from relaynet.core.records import NodeTotals
from relaynet.experiments.compare.lines import NEVER_WAIT, NO_CODING, is_random, with_policy
from relaynet.experiments.outcome import totals_of
from relaynet.experiments.parallel import workers
from relaynet.rundir.caveats import modelled_caveats
from relaynet.rundir.results import Result
from relaynet.rundir.summarise import line_figures, summarise
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.features import BASIC, features
from relaynet.scenario.schema import Scenario

# Work is counted, and not timed, so that no result depends on the machine. The unit is one slot of
# one relay in the paper's model, which takes about 0.02 ms.
_SLOT_BEYOND_THE_PAPER: Final = 3
_HOP_ON_A_RADIO: Final = 7  # for each packet
_POLICY_SLOTS: Final = 300  # On a radio, about the most that a policy is run for after a packet.
_WORTH_WORKERS: Final = 50_000  # For less, workers take longer to start than they save.

Lines = Mapping[str, Scenario]  # by name
Advance = Callable[[float], None]
Progress = Callable[[str, float], AbstractContextManager[Advance]]  # given a title and a total
_Task = tuple[str, Scenario]


class Run(NamedTuple):
    """What a comparison keeps of one seed of one line."""

    figures: LineFigures
    flow_p99_delay: float | None = None  # of the slower flow
    energies_mj: Sequence[float] = ()  # by node, with a radio
    caveats: Sequence[str] = ()

    @classmethod
    def of(cls, line: Scenario, nodes: Sequence[NodeTotals]) -> "Run":
        summary = summarise(line, [Result(totals) for totals in nodes])
        p99s = [flow.p99_delay for flow in summary.flows.values() if flow.p99_delay is not None]
        left, right = summary.ends
        energies = [left.energy_mj, *(r.energy_mj for r in summary.relays), right.energy_mj]
        return cls(
            line_figures(line, nodes),
            max(p99s, default=None),
            [energy for energy in energies if isinstance(energy, int | float)],
            list(modelled_caveats(line, nodes)),
        )


def no_progress(title: str, total: float) -> AbstractContextManager[Advance]:
    return nullcontext(lambda amount: None)


class Runner:
    """Make one with `running`. A seed is given as its offset from the scenario's."""

    def __init__(
        self, in_workers: Callable[[Iterable[_Task]], Iterator[Run]], progress: Progress
    ) -> None:
        self.progress = progress
        self._in_workers = in_workers
        self._runs: dict[tuple[str, int], Run] = {}
        self._work_done = 0

    def work(self, lines: Iterable[Scenario], seeds: int) -> int:
        """The work of running these lines on this many seeds."""
        return sum(self._work(line) * (seeds if is_random(line) else 1) for line in lines)

    def _work(self, line: Scenario) -> int:
        if not line.standard:
            return _slot_work(line)
        # A radio's time follows its packets, and only a run can say how many there are.
        (first,) = self.run({NO_CODING: with_policy(line, NO_CODING)}, range(1))[NO_CODING]
        packets = max(first.figures.injected, 1)
        has_slots = line.policy["name"] not in (NO_CODING, NEVER_WAIT, "timeout")
        slots = min(line.last_slot, _POLICY_SLOTS * packets) if has_slots else 0
        return _HOP_ON_A_RADIO * packets * (line.relays + 1) + slots * line.relays

    def run(
        self, lines: Lines, offsets: range, title: str | None = None
    ) -> dict[str, Sequence[Run]]:
        """Each line's runs, by seed. With a `title`, their progress is shown."""
        keys = {name: _keys(name, line, offsets) for name, line in lines.items()}
        new = [key for own in keys.values() for key in dict.fromkeys(own) if key not in self._runs]
        tasks = [(name, replace(lines[name], seed=lines[name].seed + k)) for name, k in new]
        self._work_done += sum(_slot_work(line) for _, line in tasks)
        runs = self._in_workers(tasks) if self._work_done > _WORTH_WORKERS else map(_run, tasks)
        with (self.progress if title else no_progress)(title or "", len(tasks)) as advance:
            for key, run in zip(new, runs, strict=True):
                self._runs[key] = run
                advance(1)
        return {name: [self._runs[key] for key in own] for name, own in keys.items()}


@contextmanager
def running(jobs: int = 1, progress: Progress = no_progress) -> Iterator[Runner]:
    with workers(_run, jobs) as in_workers:
        yield Runner(in_workers, progress)


def _keys(name: str, line: Scenario, offsets: range) -> list[tuple[str, int]]:
    """Where nothing is random, one run stands for every seed."""
    return [(name, offset) for offset in offsets] if is_random(line) else [(name, 0)] * len(offsets)


def _slot_work(line: Scenario) -> int:
    slot = 1 if features(line) <= BASIC else _SLOT_BEYOND_THE_PAPER
    return slot * line.relays * line.last_slot


def _run(task: _Task) -> Run:
    name, line = task
    return Run.of(line, totals_of(line, f"{name}, seed {line.seed}"))
