"""Runs whole lines of several policies on the same traffic and faults."""

import json
from collections.abc import Generator, Iterable, Mapping, Sequence
from typing import Any, Final

from msgspec import UNSET
from msgspec.structs import replace

from relaynet.errors import InputError
from relaynet.experiments.estimates import estimate
from relaynet.experiments.outcome import Outcome, outcome_of
from relaynet.experiments.parallel import in_parallel
from relaynet.experiments.verdict import NEVER_WAIT, NO_CODING, Runs, savings, verdict
from relaynet.models.traffic import Pcap
from relaynet.rundir.caveats import traffic_caveats
from relaynet.scenario import sources
from relaynet.scenario.features import has_random_conditions
from relaynet.scenario.given import Given, as_scenario
from relaynet.scenario.nodes import build_line
from relaynet.scenario.policies import check_policies_are_current, resolve
from relaynet.scenario.schema import PolicyTable, Scenario
from relaynet.scenario.tables import plain_table

DEFAULT_POLICIES: Final = (NO_CODING, NEVER_WAIT, "primal-dual", "adaptive", "forecast")
MAX_SEEDS: Final = 10_000
_DETERMINISTIC: Final = frozenset(
    {NO_CODING, NEVER_WAIT, "threshold", "c-threshold", "timeout", "forecast"}
)

# The figures of a row, in order. "saving" is worked out here, and the rest are a run's own.
FIGURES: Final = (
    *("total_cost", "frames", "saving", "throughput", "delivered", "dropped", "collisions"),
    *("mean_delay", "p99_delay", "airtime_ms", "energy_mj"),
)

PolicyChoice = str | type | Mapping[str, Any]  # a name, a class, or the keys of a [policy] table


def compare(
    scenario: Given,
    policies: Sequence[PolicyChoice] | None = None,
    *,
    seeds: int = 5,
) -> dict[str, Any]:
    """Return what `relaynet compare --json` prints. docs/compare.md lists the fields.

    `scenario` may also be a scenario's keys, or the path of anything that the command takes.
    """
    comparison = Comparison(as_scenario(scenario), policies, seeds)
    return comparison.result(comparison.run(jobs=1))


class Comparison:
    def __init__(
        self, scenario: Scenario, policies: Sequence[PolicyChoice] | None, seeds: int
    ) -> None:
        """Checks everything, and runs nothing."""
        if scenario.is_live:
            raise InputError(sources.LIVE_NEEDS_RUN)
        if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
            raise InputError(f"seeds: expected a whole number from 1 to {MAX_SEEDS:,}")
        self.scenario, self.seeds = scenario, seeds
        self._lines = _lines(scenario, policies)
        self.names = list(self._lines)
        self._lines.setdefault(NO_CODING, with_policy(scenario, NO_CODING))  # for the savings
        self._draws = {name: seeds if is_random(line) else 1 for name, line in self._lines.items()}
        self.runs = sum(self._draws.values())
        self.is_exact = not any(map(is_random, self._lines.values()))

    def run(self, jobs: int) -> Generator[Outcome, None, None]:
        """A line in which nothing is random is run once, since every seed would give the same."""
        runs = (
            (name, replace(line, seed=line.seed + offset))
            for name, line in self._lines.items()
            for offset in range(self._draws[name])
        )
        return in_parallel(_run, runs, min(jobs, self.runs))

    def result(self, outcomes: Iterable[Outcome]) -> dict[str, Any]:
        coming, runs = iter(outcomes), {}
        warnings = [*traffic_caveats(self.scenario), *sources.warnings(self.scenario)]
        for name, draws in self._draws.items():
            found = [next(coming) for _ in range(draws)]
            runs[name] = [outcome.figures for outcome in found] * (self.seeds // draws)
            if name in self.names:
                warnings += (f"{name}: {caveat}" for caveat in found[0].caveats)
        slot_ms = known_slot_ms(self.scenario)
        return {
            "policies": [_row(name, runs[name], runs[NO_CODING]) for name in self.names],
            "verdict": verdict(runs, slot_ms, is_one_draw=self.seeds == 1 and not self.is_exact),
            "seeds": self.seeds,
            "slot_ms": slot_ms,
            "warnings": warnings,
        }


def with_policy(scenario: Scenario, choice: PolicyChoice) -> Scenario:
    """The same line with this policy at every relay."""
    table = {"name": choice} if isinstance(choice, str | type) else choice
    if not isinstance(table, Mapping):
        raise InputError(f"policies: expected a policy's name or table, got {choice!r:.60}")
    relays = {key: replace(own, policy=None) for key, own in scenario.relay.items()}
    return replace(scenario, policy=resolve(plain_table(table), "policies"), relay=relays)


def known_slot_ms(scenario: Scenario) -> float | None:
    """None if the scenario's slots stand for no particular time."""
    is_timed = scenario.radio is not None or isinstance(scenario.traffic, Pcap)
    return scenario.slot_length_ms if is_timed else scenario.slot_ms


def _lines(scenario: Scenario, policies: Sequence[PolicyChoice] | None) -> dict[str, Scenario]:
    if isinstance(policies, str | type) or (policies is not None and not policies):
        raise InputError('policies: expected a list, such as ["never-wait", "adaptive"]')
    lines = [_own_or_new(scenario, choice) for choice in policies or ()]
    if policies is None:
        lines = [*(with_policy(scenario, name) for name in DEFAULT_POLICIES), scenario]
    for line in lines:
        build_line(line)
        check_policies_are_current(line)
    return {_name(line): line for line in lines}


def _own_or_new(scenario: Scenario, choice: PolicyChoice) -> Scenario:
    """The table for a chosen policy.

    If only a name is given, and it is the scenario's own policy, the scenario's keys for it are
    kept.
    """
    return with_policy(scenario, scenario.policy if choice == scenario.policy["name"] else choice)


def _name(line: Scenario) -> str:
    names = list(dict.fromkeys(_describe(line.policy_table(relay)) for relay in line.relay_ids))
    return " + ".join(names)


def _describe(table: PolicyTable) -> str:
    """The name, and each key that is not at its default."""
    try:
        defaults = resolve({"name": table["name"]}, "policy")
    except InputError:  # The policy has keys with no default.
        defaults = {"name": table["name"]}
    keys = [
        f"{key}={value if isinstance(value, str) else json.dumps(value)}"
        for key, value in table.items()
        if defaults.get(key) != value
    ]
    return f"{table['name']}({', '.join(keys)})" if keys else str(table["name"])


def is_random(line: Scenario) -> bool:
    tables = map(line.policy_table, line.relay_ids)
    return has_random_conditions(line) or any(t["name"] not in _DETERMINISTIC for t in tables)


def _run(run: tuple[str, Scenario]) -> Outcome:
    name, line = run
    return outcome_of(line, f"{name}, seed {line.seed}")


def _row(name: str, runs: Runs, no_coding: Runs) -> dict[str, Any]:
    """A stuck run has paid for only part of its traffic, so its line has no figures."""
    is_stuck = any(run.status == "stuck" for run in runs)
    row: dict[str, Any] = {"policy": name, "status": "stuck" if is_stuck else "complete"}
    intervals: dict[str, Any] = {}
    for key in FIGURES:
        samples = savings(runs, no_coding) if key == "saving" else [getattr(r, key) for r in runs]
        if UNSET in samples:
            continue
        row[key] = intervals[key] = None
        if samples and not (is_stuck or None in samples):
            mean, low, high = estimate(samples)
            row[key], intervals[key] = mean, None if low is None else [low, high]
    return row | {"intervals": intervals}
