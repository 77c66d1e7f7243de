"""Runs whole lines of several policies on the same traffic and faults, and says which is best."""

import math
from collections.abc import Iterable
from typing import Any, Final, NamedTuple, SupportsFloat, SupportsIndex

from relaynet.core.ledger import tidy
from relaynet.errors import InputError
from relaynet.experiments.compare.assumptions import assumptions
from relaynet.experiments.compare.budget import Answer, Search, seeds_over
from relaynet.experiments.compare.lines import (
    NO_CODING,
    PolicyChoice,
    check,
    chosen_line,
    default_lines,
    listed_policies,
    name_of,
    with_policy,
)
from relaynet.experiments.compare.ranking import cheapest
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.rows import Row, rows_of
from relaynet.experiments.compare.runs import Runner, running
from relaynet.experiments.compare.seeds import run_enough
from relaynet.experiments.compare.verdict import Verdict
from relaynet.rundir.caveats import traffic_caveats
from relaynet.scenario import sources
from relaynet.scenario.given import Given, as_scenario
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms
from relaynet.scenario.values import plain
from relaynet.scenario.warnings import warnings_of

MAX_SEEDS: Final = 10_000


def compare(
    scenario: Given,
    policies: Iterable[PolicyChoice] | None = None,
    *,
    seeds: SupportsIndex | None = None,
    budget_ms: SupportsFloat | None = None,
) -> dict[str, Any]:
    """Return what `relaynet compare --json` prints. docs/reference/experiments.md lists the fields.

    `scenario` may also be a scenario's keys, or the path of anything that the command takes.
    Without `seeds`, it takes as many as it needs. With `budget_ms`, it searches for the line that
    saves the most while the p99 delay of each flow stays within that many milliseconds.
    """
    comparison = Comparison(as_scenario(scenario), policies, seeds, budget_ms)
    with running() as runner:
        return comparison.run(runner).json


class Findings(NamedTuple):
    json: dict[str, Any]
    sentences: list[str]  # of the verdict
    results: Results


class Comparison:
    def __init__(
        self,
        scenario: Scenario,
        policies: Iterable[PolicyChoice] | None = None,
        seeds: SupportsIndex | None = None,
        budget_ms: SupportsFloat | None = None,
    ) -> None:
        """Checks everything, and runs nothing."""
        if scenario.is_live:
            raise InputError(sources.LIVE_NEEDS_RUN)
        self._scenario = scenario
        self._seeds, self._budget_ms = _checked_seeds(seeds), _checked_budget(budget_ms)
        choices = None if policies is None else listed_policies(policies)
        self._search = Search(scenario, choices, self._budget_ms) if self._budget_ms else None
        if self._search:
            lines = [ladder.rungs[0].line for ladder in self._search.ladders]
        else:
            lines = [chosen_line(scenario, c) for c in choices or ()] or default_lines(scenario)
        for line in lines:
            check(line)
        self._lines = {name_of(line): line for line in lines}
        self.warnings = [*traffic_caveats(scenario), *warnings_of(scenario)]  # of the input

    def run(self, runner: Runner) -> Findings:
        return self._within_budget(runner, self._search) if self._search else self._rank(runner)

    def _rank(self, runner: Runner) -> Findings:
        # Savings need no-coding, even if the table does not show it.
        lines = self._lines | {NO_CODING: with_policy(self._scenario, NO_CODING)}
        if self._seeds:
            results = Results(lines, runner.run(lines, range(self._seeds), "running"))
        else:
            results = run_enough(runner, lines)
        slot_ms = known_slot_ms(self._scenario)
        sentences = Verdict(results, slot_ms).on_policies()
        findings = self._findings(results, list(self._lines), sentences, slot_ms)
        findings.json["cheapest"] = cheapest(results)
        return findings

    def _within_budget(self, runner: Runner, search: Search) -> Findings:
        answer, slot_ms = search.run(runner, self._seeds), self._scenario.slot_length_ms
        sentences = Verdict(answer.results, slot_ms).on_budget(answer)
        findings = self._findings(answer.results, list(answer.results.lines), sentences, slot_ms)
        budget = _budget_json(answer, findings.json["policies"])
        findings.json["budget"] = {"budget_ms": self._budget_ms} | budget
        return findings

    def _findings(
        self, results: Results, shown: list[str], sentences: list[str], slot_ms: float | None
    ) -> Findings:
        sentences = sentences + assumptions(self._scenario, slot_ms)
        caveats = [f"{name}: {text}" for name in shown for text in results.runs[name][0].caveats]
        json = {
            "policies": rows_of(results, shown),
            "verdict": " ".join(sentences),
            "seeds": results.seeds,
            "slot_ms": slot_ms,
            "warnings": self.warnings + caveats,
        }
        return Findings(json, sentences, results)


def _budget_json(answer: Answer, rows: list[Row]) -> dict[str, Any]:
    """A line that misses the budget goes under `nearest`, so that no script takes it as met."""
    searched = [
        {
            "name": trial.name,
            "ladder": ladder.policy,
            "saving": trial.saving,
            "flow_p99_delay": trial.flow_p99_delay,
            "within_budget": rung in ladder.candidates(),
        }
        for ladder in answer.ladders
        for rung, trial in sorted(ladder.trials.items())
        if trial.used < math.inf
    ]
    found = None
    if name := answer.name:
        line = answer.results.lines[name]
        (row,) = (row for row in rows if row["policy"] == name)
        found = row | {"name": name, "policy": dict(line.policy), "cost": tidy(line.cost)}
        found["seeds_over"] = seeds_over(answer.results, name, answer.budget)
    if found and answer.within_budget:
        return {"met": True, **found, "searched": searched}
    return {"met": False, "policy": None, "cost": None, "nearest": found, "searched": searched}


def _checked_seeds(given: object) -> int | None:
    seeds = plain(given, "seeds")
    if seeds is None or (type(seeds) is int and 1 <= seeds <= MAX_SEEDS):
        return seeds
    raise InputError(f"seeds: expected a whole number from 1 to {MAX_SEEDS:,}")


def _checked_budget(given: object) -> float | None:
    budget = plain(given, "budget")
    if budget is None:
        return None
    if type(budget) in (int, float) and 0 < budget < math.inf:
        return float(budget)
    raise InputError("budget: expected a number of milliseconds above 0")
