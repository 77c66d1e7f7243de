"""A case is one line under several policies. Both sides measure it in the same way."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean
from typing import Any, Final, NamedTuple

from relaynet.errors import InputError
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.sim.memory import run_in_memory
from tools.ns3.programs import HERE, Counts

SEEDS: Final = 5


class Figures(NamedTuple):
    per_second: float  # packets delivered while the traffic lasted, in both flows
    saving: float  # against no-coding, of the relays' DATA frames for each packet delivered
    delay_ms: float


TOLERANCES: Final = Figures(per_second=0.10, saving=0.05, delay_ms=0.25)


@dataclass(frozen=True)
class Case:
    name: str
    load: Callable[[dict[str, Any]], Scenario]  # It takes keys to override.
    policies: Sequence[PolicyTable]  # The first is no-coding.
    stored: Sequence[Figures] = ()  # ns-3's, for each policy


def stored_cases() -> dict[int, Case]:
    return {
        number: Case(
            f"Case {number}",
            partial(_build, case["scenario"]),
            case["policies"],
            [Figures(**figures) for figures in case["ns3"]],
        )
        for number, case in enumerate(json.loads((HERE / "cases.json").read_text()), 1)
    }


def _build(keys: dict[str, Any], overrides: dict[str, Any]) -> Scenario:
    return build_scenario(keys | overrides, HERE)


def run_relaynet(scenario: Scenario) -> Counts:
    line = run_in_memory(scenario)
    if line.status != "complete":
        raise InputError(f"relaynet's line ended as {line.status}; raise drain_limit")
    total_delay_ms = (line.mean_delay or 0) * scenario.slot_length_ms * line.delivered
    before_drain = round(line.throughput * scenario.last_slot)
    return Counts(line.delivered, before_drain, line.frames, total_delay_ms)


def measure(case: Case, run: Callable[[Scenario], Counts], seeds: int = SEEDS) -> list[Figures]:
    """Each policy's figures, as the mean over some seeds."""
    first = case.load({"policy": case.policies[0]}).seed
    by_seed = [_measure_seed(case, run, seed) for seed in range(first, first + seeds)]
    by_policy = zip(*by_seed, strict=True)
    return [Figures(*map(fmean, zip(*figures, strict=True))) for figures in by_policy]


def _measure_seed(case: Case, run: Callable[[Scenario], Counts], seed: int) -> list[Figures]:
    scenarios = [case.load({"policy": policy, "seed": seed}) for policy in case.policies]
    seconds = scenarios[0].last_slot * scenarios[0].slot_length_ms / 1000
    runs = [run(scenario) for scenario in scenarios]
    if not all(counts.delivered for counts in runs):
        raise InputError("the traffic has no packets")
    uncoded = runs[0].frames / runs[0].delivered
    return [
        Figures(
            counts.before_drain / seconds,
            1 - counts.frames / counts.delivered / uncoded,
            counts.total_delay_ms / counts.delivered,
        )
        for counts in runs
    ]


def misses(ours: Figures, ns3: Figures) -> list[str]:
    """The figures that are out of tolerance. That of the saving is absolute."""
    scales = ns3._replace(saving=1)
    return [
        name
        for name, a, b, scale, tolerance in zip(
            Figures._fields, ours, ns3, scales, TOLERANCES, strict=True
        )
        if abs(a - b) > scale * tolerance
    ]
