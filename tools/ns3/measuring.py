"""A case is one network in several variants. Both sides measure it in the same way."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, Final, NamedTuple

from relaynet.errors import InputError
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import run_in_memory
from tools.ns3.driver import Counts

Keys = dict[str, Any]  # of a scenario, by their dotted names
Figures = dict[str, float]  # by the names in MEASURES


class Measure(NamedTuple):
    title: str
    form: str
    tolerance: float
    is_share: bool  # Its tolerance is then absolute, and otherwise a share of ns-3's figure.


# Savings are for each packet delivered, against the case's first variant.
MEASURES: Final = {
    "per_second": Measure("packets/s", ",.1f", 0.10, is_share=False),
    "saving": Measure("frames saved", "z.1%", 0.05, is_share=True),
    "airtime_saved": Measure("airtime saved", "z.1%", 0.05, is_share=True),
    "delay_ms": Measure("delay in ms", ",.2f", 0.25, is_share=False),
    "unrepaired": Measure("unrepaired", ".1%", 0.02, is_share=True),
}


@dataclass(frozen=True)
class Case:
    name: str
    load: Callable[[Keys], Scenario]  # It takes keys to override.
    variants: Sequence[Keys]  # Each sets a policy. The first is no-coding.
    measures: Sequence[str]  # those that it is judged by
    seeds: int
    stored: Sequence[Figures] = ()  # ns-3's, for each variant
    about: str = ""  # a stored case's shape and load


def run_relaynet(scenario: Scenario) -> Counts:
    run = run_in_memory(scenario)
    if run.status != "complete":
        raise InputError(f"relaynet's run ended as {run.status}; raise drain_limit")
    return Counts(
        offered=run.injected,
        delivered=run.delivered,
        before_drain=round(run.throughput * scenario.last_slot),
        unrepaired=run.unrepaired,
        frames=run.frames,
        total_delay_ms=(run.mean_delay or 0) * scenario.slot_length_ms * run.delivered,
        airtime_ms=run.airtime_ms,
    )


def measure(case: Case, run: Callable[[Scenario], Counts]) -> list[Figures]:
    """Each variant's figures, as the mean over the case's seeds."""
    first = case.load(case.variants[0])
    seconds = first.last_slot * first.slot_length_ms / 1000
    seeds = range(first.seed, first.seed + case.seeds)
    by_variant = [[run(case.load(keys | {"seed": s})) for s in seeds] for keys in case.variants]
    if not all(counts.delivered for runs in by_variant for counts in runs):
        raise InputError("a run delivered no packets, so there is nothing to compare")
    return [_figures(runs, by_variant[0], seconds) for runs in by_variant]


def _figures(runs: Sequence[Counts], baseline: Sequence[Counts], seconds: float) -> Figures:
    def saved(field: str) -> float:
        before = _per_packet(baseline, field)
        return 1 - _per_packet(runs, field) / before if before else 0

    return {
        "per_second": fmean(run.before_drain for run in runs) / seconds,
        "saving": saved("frames"),
        "airtime_saved": saved("airtime_ms"),
        "delay_ms": _per_packet(runs, "total_delay_ms"),
        "unrepaired": fmean(run.unrepaired / run.offered for run in runs),
    }


def _per_packet(runs: Sequence[Counts], field: str) -> float:
    return fmean(getattr(run, field) / run.delivered for run in runs)


def misses(ours: Figures, ns3: Figures, measures: Sequence[str]) -> list[str]:
    """Those of the measures that are out of tolerance."""
    return [name for name in measures if abs(ours[name] - ns3[name]) > _leeway(name, ns3[name])]


def _leeway(name: str, ns3: float) -> float:
    return MEASURES[name].tolerance * (1 if MEASURES[name].is_share else ns3)
