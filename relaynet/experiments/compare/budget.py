"""Finds the line that saves the most while the p99 delay of each flow stays within a budget.

Each policy has a ladder of settings, from short waits to long ones: holds for `timeout`, and C for
the others. The search has seeds of its own. Its best line is then tried on the comparison's seeds,
and if that misses the budget there, the next best is, and so on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import fmean
from typing import Any, Final, NamedTuple

from msgspec.structs import replace

from relaynet.core.ledger import tidy
from relaynet.experiments.compare.lines import (
    NEVER_WAIT,
    NO_CODING,
    chosen_line,
    name_of,
    with_hold,
    with_policy,
)
from relaynet.experiments.compare.results import SAVINGS, Results
from relaynet.experiments.compare.runs import Runner
from relaynet.experiments.compare.seeds import WORK_ALLOWED
from relaynet.limits import MAX_CAPACITY, MAX_COST
from relaynet.scenario.schema import Scenario

SEARCHED_POLICIES: Final = ("timeout", "forecast", "adaptive", "primal-dual", "balanced")
_IGNORE_COST: Final = frozenset({NO_CODING, NEVER_WAIT, "threshold", "timeout"})
_FIRST_SEARCH_SEED: Final = 1_000_000  # as an offset; far beyond the seeds of any table
_SEARCH_SEEDS: Final = (2, 3, 5, 10)  # The most that the work allows is taken.
_CONFIRMING_SEEDS: Final = (5, 10, 20)  # likewise
_LINES_TO_CONFIRM: Final = 5  # allowed for: no-coding, never-wait and three candidates
_SEEDS_PER_MISS: Final = 20  # One seed in this many may be over the budget.
_SEEDS_AT_A_TIME: Final = 4  # so that a line that misses is given up early
_RUNG_RATIO: Final = 1.125
_NEAR: Final = 6  # rungs, which is about a factor of two
_COST_RANGE: Final = (100, 2000)  # of the top rung


class Rung(NamedTuple):
    name: str
    line: Scenario


class Trial(NamedTuple):
    """One rung, on the search's seeds."""

    name: str
    line: Scenario
    passes: bool
    used: float  # airtime or frames, for each packet delivered
    saving: float
    flow_p99_delay: float


@dataclass
class Ladder:
    policy: str
    rungs: Sequence[Rung]
    trials: dict[int, Trial] = field(default_factory=dict)  # by rung
    ceiling: float = math.inf  # The rungs above it have been ruled out.
    misses: int = 0

    def next_by_bisection(self) -> int | None:
        low = max((rung for rung, trial in self.trials.items() if trial.passes), default=-1)
        high = min((rung for rung in self.trials if rung > low), default=len(self.rungs))
        return (low + high) // 2 if high - low > 1 else None

    def next_near_best(self) -> int | None:
        """A longer wait does not always give more delay or more saving, so bisection can miss."""
        best = min(self.candidates(), key=lambda rung: self.trials[rung].used, default=0)
        near = range(max(0, best - _NEAR), min(len(self.rungs), best + _NEAR + 1))
        untried = (rung for rung in near if rung not in self.trials)
        return min(untried, key=lambda rung: abs(rung - best), default=None)

    def candidates(self) -> list[int]:
        return sorted(r for r, trial in self.trials.items() if trial.passes and r <= self.ceiling)

    def step_down(self, missed: int) -> int | None:
        """Rule out a rung that missed the budget, and return the new top rung, if any.

        Each miss steps down further than the last, so that a long ladder is soon descended.
        """
        self.misses += 1
        self.ceiling = top = max(missed - self.misses, 0) if missed else -1
        return top if missed else None


class Answer(NamedTuple):
    results: Results  # of no-coding, never-wait and `name`
    name: str | None  # the best line, or else the nearest; None if no line delivers
    within_budget: list[str]  # of the lines of `results`
    budget: float  # in slots
    ladders: Sequence[Ladder]


class Search:
    def __init__(
        self, scenario: Scenario, policies: Sequence[Any] | None, budget_ms: float
    ) -> None:
        self._budget = budget_ms / scenario.slot_length_ms
        self._plain = {name: with_policy(scenario, name) for name in (NO_CODING, NEVER_WAIT)}
        choices = policies or [*SEARCHED_POLICIES, scenario.policy]
        ladders = (_ladder(scenario, choice, self._budget) for choice in choices)
        by_policy = {ladder.policy: ladder for ladder in ladders}
        self.ladders = [ladder for name, ladder in by_policy.items() if name not in self._plain]
        self._offsets = range(0)  # of the search's seeds; `run` decides how many

    def run(self, runner: Runner, seeds: int | None) -> Answer:
        """`seeds` is the number to confirm on."""
        rounds = [len(ladder.rungs).bit_length() for ladder in self.ladders]
        line = self._plain[NEVER_WAIT]
        affordable = WORK_ALLOWED // runner.work([line], 1)  # runs, for each of the two stages
        count = _most(_SEARCH_SEEDS, affordable // (sum(rounds) + len(self._plain)))
        self._offsets = range(_FIRST_SEARCH_SEED, _FIRST_SEARCH_SEED + count)
        self._explore(runner, max(rounds, default=0))
        seeds = seeds or _most(_CONFIRMING_SEEDS, affordable // _LINES_TO_CONFIRM)
        return self._confirm(runner, seeds)

    def _explore(self, runner: Runner, rounds: int) -> None:
        """Bisect every ladder, and spend the work that is left on the rungs around the best."""
        work_left = WORK_ALLOWED
        with runner.progress("searching", rounds) as advance:
            while work := self._try_next(runner, Ladder.next_by_bisection):
                work_left -= work
                advance(1)
        with runner.progress("refining", max(work_left, 1)) as advance:
            while work_left > 0 and (work := self._try_next(runner, Ladder.next_near_best)):
                work_left -= work
                advance(work)

    def _try_next(self, runner: Runner, next_rung: Callable[[Ladder], int | None]) -> int:
        return self._try(runner, [(ladder, next_rung(ladder)) for ladder in self.ladders])

    def _try(self, runner: Runner, batch: Sequence[tuple[Ladder, int | None]]) -> int:
        """Run these rungs on the search's seeds, and return the work of that."""
        rungs = [(ladder, rung) for ladder, rung in batch if rung is not None]
        lines = dict(ladder.rungs[rung] for ladder, rung in rungs)
        results = self._results(runner, lines, self._offsets)
        for ladder, rung in rungs:
            name, line = ladder.rungs[rung]
            ladder.trials[rung] = Trial(
                name,
                line,
                self._passes(results, name),
                _used(results, name),
                results.mean(name, results.main_saving),
                results.mean(name, "flow_p99_delay"),
            )
        return runner.work(lines.values(), len(self._offsets))

    def _confirm(self, runner: Runner, seeds: int) -> Answer:
        plain = self._results(runner, {}, range(seeds), "running without waiting")
        for ladder, rung in self._best_first():
            name, line = ladder.rungs[rung]
            results = self._until_missed(runner, name, line, seeds)
            if results.seeds == seeds and self._passes(results, name):
                return self._answer(results)
            self._try(runner, [(ladder, ladder.step_down(rung))])
        if any(self._passes(plain, name) for name in self._plain):
            return self._answer(plain)
        trials = [trial for ladder in self.ladders for trial in ladder.trials.values()]
        delivering = (trial for trial in trials if trial.used < math.inf)
        nearest = sorted(delivering, key=lambda trial: trial.flow_p99_delay)[:1]
        lines = {trial.name: trial.line for trial in nearest}
        return self._answer(self._results(runner, lines, range(seeds), "finding the nearest"))

    def _best_first(self) -> Iterator[tuple[Ladder, int]]:
        while found := [(ladder, rung) for ladder in self.ladders for rung in ladder.candidates()]:
            yield min(found, key=lambda pair: pair[0].trials[pair[1]].used)

    def _until_missed(self, runner: Runner, name: str, line: Scenario, seeds: int) -> Results:
        with runner.progress(f"confirming {name}", seeds) as advance:
            for count in [*range(_SEEDS_AT_A_TIME, seeds, _SEEDS_AT_A_TIME), seeds]:
                results = self._results(runner, {name: line}, range(count))
                if seeds_over(results, name, self._budget) > seeds // _SEEDS_PER_MISS:
                    break
                advance(_SEEDS_AT_A_TIME)
        return results

    def _answer(self, results: Results) -> Answer:
        """The lines go from no coding to waiting. A later one must save more, beyond the noise."""
        best, within = None, [name for name in results.lines if self._passes(results, name)]
        for name in within:
            if best is None or _uses_less(results, name, best):
                best = name
        fair = (name for name in results.lines if _delivers_enough(results, name))
        nearest = min(fair, key=lambda name: results.mean(name, "flow_p99_delay"), default=None)
        return Answer(results, best or nearest, within, self._budget, self.ladders)

    def _passes(self, results: Results, name: str) -> bool:
        return (
            _delivers_enough(results, name)
            and not results.load(name).is_overloaded
            and seeds_over(results, name, self._budget) <= results.seeds // _SEEDS_PER_MISS
            and not _is_over(results.mean(name, "flow_p99_delay"), self._budget)
        )

    def _results(
        self, runner: Runner, lines: dict[str, Scenario], offsets: range, title: str | None = None
    ) -> Results:
        lines = self._plain | lines
        return Results(lines, runner.run(lines, offsets, title))


def seeds_over(results: Results, name: str, budget: float) -> int:
    return sum(_is_over(p99 or 0, budget) for p99 in results.samples(name, "flow_p99_delay"))


def _is_over(delay: float, budget: float) -> bool:
    return round(delay - budget, 9) > 0  # In floats, 0.3 ms is not quite 3 slots of 0.1 ms.


def _delivers_enough(results: Results, name: str) -> bool:
    return results.delivers(name) and not results.delivers_fewer(name, NEVER_WAIT)


def _used(results: Results, name: str) -> float:
    samples = results.per_packet(name, SAVINGS[results.main_saving])
    return fmean([sample for sample in samples if sample is not None] or [math.inf])


def _uses_less(results: Results, name: str, other: str) -> bool:
    if results.delivers(NO_CODING):
        return results.difference(name, other, results.main_saving).sign > 0
    return _used(results, name) < _used(results, other)


def _most(counts: Sequence[int], limit: int) -> int:
    return max((count for count in counts if count <= limit), default=counts[0])


def _ladder(scenario: Scenario, choice: Any, budget: float) -> Ladder:
    """`timeout` with no hold has the holds as its rungs. A policy that ignores C has one rung."""
    if choice in ("timeout", {"name": "timeout"}):
        # A hold above the budget can still meet it, if nearly every packet finds a partner sooner.
        holds = _rungs(1, min(2 * budget, scenario.last_slot, MAX_CAPACITY))
        lines = [with_hold(scenario, hold) for hold in holds]
        return Ladder("timeout", [Rung(name_of(line), line) for line in lines])
    line = chosen_line(scenario, choice)
    name = name_of(line)
    if line.policy["name"] in _IGNORE_COST or "u" in line.policy:  # A given draw is for one C.
        return Ladder(name, [Rung(name, line)])
    least, most = _COST_RANGE
    # On steady traffic, the best wait grows only with the square root of C.
    costs = _rungs(2, min(max(least, 4 * min(budget, most) ** 2), most))
    return Ladder(name, [Rung(f"{name} at C={cost}", _with_cost(line, cost)) for cost in costs])


def _rungs(first: int, top: float) -> list[int]:
    rungs = [first]
    while (rung := max(rungs[-1] + 1, math.floor(rungs[-1] * _RUNG_RATIO))) <= top:
        rungs.append(rung)
    return rungs


def _with_cost(line: Scenario, saving: int) -> Scenario:
    """The line with C = `saving` at every relay. C is 2 * cost - coded_cost, where that is set."""
    cost = saving if line.coded_cost is None else min((saving + line.coded_cost) / 2, MAX_COST)
    relays = {key: replace(own, cost=None, coded_cost=None) for key, own in line.relay.items()}
    return replace(line, cost=tidy(cost), relay=relays)
