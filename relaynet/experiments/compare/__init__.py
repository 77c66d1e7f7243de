"""Runs several policies on the same traffic and faults, and says whether coding is worth it."""

import math
from collections.abc import Iterable
from typing import Any, Final, NamedTuple, SupportsFloat, SupportsIndex

from relaynet.core.ledger import tidy
from relaynet.errors import InputError
from relaynet.experiments.compare.assumptions import assumptions
from relaynet.experiments.compare.budget import Found, Search, seeds_over
from relaynet.experiments.compare.candidates import (
    NEVER_WAIT,
    NO_CODING,
    PolicyChoice,
    baseline,
    can_gather,
    check,
    chosen_candidate,
    default_candidates,
    gatherers,
    gathering_ms,
    listed_policies,
    named,
    with_policy,
)
from relaynet.experiments.compare.decision import Answer, Decision, decide
from relaynet.experiments.compare.ranking import cheapest
from relaynet.experiments.compare.repair import loss_without_repair
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.rows import Row, rows_of
from relaynet.experiments.compare.runs import Runner, running
from relaynet.experiments.compare.seeds import run_enough, short_of_seeds
from relaynet.experiments.compare.verdict import Verdict
from relaynet.rundir.caveats import traffic_caveats
from relaynet.scenario import sources
from relaynet.scenario.given import Given, as_scenario
from relaynet.scenario.schema import Scenario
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
    Without `seeds`, it takes as many as it needs. With `budget_ms`, it searches for the policy
    that saves the most while the p99 delay of each flow stays within that many milliseconds.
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
            shown = [ladder.rungs[0].candidate for ladder in self._search.ladders]
        elif choices:
            shown = [chosen_candidate(scenario, choice) for choice in choices]
            shown += gatherers(scenario)
        else:
            shown = list(default_candidates(scenario))
        for candidate in shown:
            check(candidate)
        self._shown = named(shown)
        self.warnings = [*traffic_caveats(scenario), *warnings_of(scenario)]  # of the input

    def run(self, runner: Runner) -> Findings:
        return self._within_budget(runner, self._search) if self._search else self._rank(runner)

    def _rank(self, runner: Runner) -> Findings:
        # Savings need no-coding, even if the table does not show it.
        candidates = self._shown | {NO_CODING: baseline(self._scenario)}
        if self._seeds:
            results = Results(candidates, runner.run(candidates, range(self._seeds), "running"))
        else:
            results = run_enough(runner, candidates)
        decision = decide(results)
        if decision.answer is Answer.WITH_WAITING and NEVER_WAIT not in candidates:
            # "Only with waiting" needs never-wait too.
            more = candidates | {NEVER_WAIT: with_policy(candidates[NO_CODING], NEVER_WAIT)}
            fuller = Results(
                more, runner.run(more, range(results.seeds), "running without waiting")
            )
            decision = decide(fuller, only=candidates)
        findings = self._findings(runner, results, decision)
        findings.json["cheapest"] = cheapest(results)
        return findings

    def _within_budget(self, runner: Runner, search: Search) -> Findings:
        found = search.run(runner, self._seeds)
        decision = decide(found.results, found.within_budget)
        findings = self._findings(runner, found.results, decision, found)
        budget = _budget_json(found, findings.json["policies"])
        findings.json["budget"] = {"budget_ms": self._budget_ms} | budget
        findings.json["warnings"] += found.warnings
        return findings

    def _findings(
        self, runner: Runner, results: Results, decision: Decision, found: Found | None = None
    ) -> Findings:
        scenario, shown = self._scenario, list(results.candidates if found else self._shown)
        slot_ms = scenario.slot_length_ms if found else sources.known_slot_ms(scenario)
        without_repair = loss_without_repair(runner, results, decision)
        sentences = Verdict(results, decision, slot_ms, found, without_repair).sentences()
        sentences += assumptions(scenario, slot_ms)
        caveats = [f"{name}: {text}" for name in shown for text in results.runs[name][0].caveats]
        json = {
            "answer": decision.answer.value,
            "recommended": decision.recommended,
            "verdict": " ".join(sentences),
            "policies": rows_of(results, shown),
            "lost_without_repair": without_repair or None,
            "seeds": results.seeds,
            "short_of_seeds": short_of_seeds(results),
            "slot_ms": slot_ms,
            "warnings": self.warnings + caveats,
        }
        return Findings(json, sentences, results)


def keys_of(candidate: Scenario) -> dict[str, Any]:
    """The keys that make a scenario into this candidate."""
    keys = {"cost": tidy(candidate.cost), "policy": dict(candidate.policy)}
    if can_gather(candidate):
        at_sources, at_relays = gathering_ms(candidate)
        gathering = {"gather_sources_ms": at_sources, "gather_relays_ms": at_relays}
        keys["radio"] = {"standard": candidate.standard} | gathering
    return keys


def _budget_json(found: Found, rows: list[Row]) -> dict[str, Any]:
    """What misses the budget goes under `nearest`, so that no script takes it as met."""
    searched = [
        {
            "name": ladder.rungs[rung].name,
            "ladder": ladder.policy,
            "saving": trial.saving,
            "flow_p99_delay": trial.flow_p99_delay,
            "flow_p99_whole_delay": trial.flow_p99_whole_delay,
            "within_budget": rung in ladder.passing(),
        }
        for ladder in found.ladders
        for rung, trial in sorted(ladder.trials.items())
        if trial.used < math.inf
    ]
    best = None
    if name := found.name:
        (row,) = (row for row in rows if row["policy"] == name)
        best = row | {"name": name} | keys_of(found.results.candidates[name])
        best["seeds_over"] = seeds_over(found.results, name, found.budget)
    if best and found.within_budget:
        return {"met": True, **best, "searched": searched}
    return {"met": False, "policy": None, "cost": None, "nearest": best, "searched": searched}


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
