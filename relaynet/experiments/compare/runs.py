"""Runs a comparison's candidates, each seed of a candidate only once."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Final, NamedTuple

from msgspec.structs import replace

from relaynet.core.records import NodeTotals
from relaynet.experiments.compare.candidates import NO_CODING, Candidates, baseline, is_random
from relaynet.experiments.compare.savings import Usage
from relaynet.experiments.compare.work import WORTH_WORKERS, radio_work, slot_work
from relaynet.experiments.load import is_overloaded
from relaynet.experiments.outcome import totals_of
from relaynet.experiments.parallel import workers
from relaynet.rundir.caveats import modelled_caveats
from relaynet.rundir.delays import percentile
from relaynet.rundir.energy import air_figures
from relaynet.rundir.journeys import Journey, journeys
from relaynet.rundir.summarise import flow_figures, line_figures, relay_figures
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.schema import Scenario

_NEVER: Final = 2**62  # the delay of a packet that does not arrive

Advance = Callable[[float], None]
Progress = Callable[[str, float], AbstractContextManager[Advance]]  # given a title and a total
_Task = tuple[str, Scenario]


class FlowRun(NamedTuple):
    injected: int  # pieces, where a radio splits packets
    offered: int  # whole packets
    lost: int  # whole packets that never arrive
    budget_needed: float  # the slots within which 99% of those offered arrive, if ever

    @classmethod
    def of(cls, scenario: Scenario, flow: Journey) -> "FlowRun":
        delivery, offered = (
            flow.whole_delivery or flow.delivery,
            flow.whole_offered or flow.injected,
        )
        lost = offered - delivery.packets
        p99 = percentile({**delivery.delays, _NEVER: lost}, 0.99) if offered else 0
        units = scenario.slot_ticks if scenario.standard else 1
        return cls(flow.injected, offered, lost, (p99 or 0) / units)


class Run(NamedTuple):
    """What a comparison keeps of one seed of one candidate."""

    figures: LineFigures
    derived: Mapping[str, float | None]  # the figures of a row that a summary does not have
    usage: Usage
    flows: Sequence[FlowRun]
    is_overloaded: bool
    energies_mj: Mapping[int, float]  # by node, with a radio
    saved: Mapping[int, int]  # frames, by relay
    caveats: Sequence[str]

    @classmethod
    def of(cls, candidate: Scenario, nodes: Sequence[NodeTotals]) -> "Run":
        figures, radio = line_figures(candidate, nodes), candidate.radio
        usage = Usage.of(candidate, nodes, figures)
        flows = [FlowRun.of(candidate, flow) for flow in journeys(candidate, nodes)]
        offered = sum(flow.offered for flow in flows)
        delivering = [flow for flow in flow_figures(candidate, nodes).values() if flow.delivered]
        derived = {
            "flow_p99_delay": _greatest(flow.p99_delay for flow in delivering),
            "flow_p99_whole_delay": _greatest(flow.p99_whole_delay for flow in delivering),
            "share_lost": sum(flow.lost for flow in flows) / offered if offered else None,
            "energy_per_packet_mj": usage.per_packet("energy_saving"),
        }
        return cls(
            figures,
            derived,
            usage,
            flows,
            figures.status != "stuck" and is_overloaded(candidate, nodes),
            {n.node: air_figures(radio, nodes, [n])["energy_mj"] for n in nodes} if radio else {},
            {relay.id: relay.saved for relay in relay_figures(candidate, nodes)},
            list(modelled_caveats(candidate, nodes)),
        )

    def figure(self, key: str) -> float | None:
        figure = self.derived[key] if key in self.derived else getattr(self.figures, key)
        return figure if isinstance(figure, int | float) else None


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

    def first_run(self, scenario: Scenario) -> Run:
        """The baseline's. Only a run can say how many packets each flow has."""
        if (NO_CODING, 0) not in self._runs:
            self._runs[NO_CODING, 0] = _run((NO_CODING, baseline(scenario)))
        return self._runs[NO_CODING, 0]

    def work(self, candidates: Iterable[Scenario], seeds: int = 1) -> int:
        """The work of running these candidates on this many seeds."""
        return sum(self._work(each) * (seeds if is_random(each) else 1) for each in candidates)

    def _work(self, candidate: Scenario) -> int:
        if not candidate.standard:
            return slot_work(candidate)
        return radio_work(candidate, [flow.injected for flow in self.first_run(candidate).flows])

    def run(
        self, candidates: Candidates, offsets: range, title: str | None = None
    ) -> dict[str, Sequence[Run]]:
        """Each candidate's runs, by seed. With a `title`, their progress is shown."""
        works = {name: self._work(candidate) for name, candidate in candidates.items()}
        keys = {name: _keys(name, candidate, offsets) for name, candidate in candidates.items()}
        new = [key for own in keys.values() for key in dict.fromkeys(own) if key not in self._runs]
        tasks = [(name, _with_seed(candidates[name], offset)) for name, offset in new]
        work = sum(works[name] for name, _ in new)
        self._work_done += work
        runs = self._in_workers(tasks) if self._work_done > WORTH_WORKERS else map(_run, tasks)
        with (self.progress if title else no_progress)(title or "", work) as advance:
            for key, run in zip(new, runs, strict=True):
                self._runs[key] = run
                advance(works[key[0]])
        return {name: [self._runs[key] for key in own] for name, own in keys.items()}


@contextmanager
def running(jobs: int = 1, progress: Progress = no_progress) -> Iterator[Runner]:
    with workers(_run, jobs) as in_workers:
        yield Runner(in_workers, progress)


def _keys(name: str, candidate: Scenario, offsets: range) -> list[tuple[str, int]]:
    """Where nothing is random, one run stands for every seed."""
    return [(name, k) for k in offsets] if is_random(candidate) else [(name, 0)] * len(offsets)


def _with_seed(candidate: Scenario, offset: int) -> Scenario:
    return replace(candidate, seed=candidate.seed + offset)


def _greatest(figures: Iterable[float | None]) -> float | None:
    return max((figure for figure in figures if figure is not None), default=None)


def _run(task: _Task) -> Run:
    name, candidate = task
    return Run.of(candidate, totals_of(candidate, f"{name}, seed {candidate.seed}"))
