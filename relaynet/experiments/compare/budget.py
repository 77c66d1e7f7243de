"""Finds the candidate that saves the most while 99% of each flow arrives within a budget.

The search climbs each ladder on seeds of its own. Its best rung is then tried on the comparison's
seeds, and if that misses the budget there, the next best is, and so on.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from operator import mul
from statistics import fmean
from typing import Any, Final, NamedTuple

from relaynet.experiments.compare.candidates import (
    NEVER_WAIT,
    SAVE_AIRTIME,
    Candidates,
    baseline,
    has_mixed_rates,
    named,
    with_policy,
)
from relaynet.experiments.compare.chances import Chances
from relaynet.experiments.compare.decision import is_strained, nearest
from relaynet.experiments.compare.ladders import Ladder, Trial, ladders_of
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Runner
from relaynet.experiments.compare.work import WORK_ALLOWED
from relaynet.scenario.schema import Scenario

_FIRST_SEARCH_SEED: Final = 1_000_000  # as an offset; far beyond the seeds of any table
_SEARCH_SEEDS: Final = (2, 3, 5, 10)  # The most that the work allows is taken.
_CONFIRMING_SEEDS: Final = (5, 10, 20)  # likewise
_CANDIDATES_TO_CONFIRM: Final = 4  # allowed for: no-coding, never-wait and two rungs
_SEEDS_PER_MISS: Final = 20  # One seed in this many may be over the budget.
_SEEDS_AT_A_TIME: Final = 4  # so that a rung that misses is given up early
_SEARCH_WORK: Final = WORK_ALLOWED // 4
_CONFIRMING_WORK: Final = WORK_ALLOWED // 2
_SLOWEST_RUNG: Final = 6  # times the work of never-wait
_LIGHT_WORK: Final = _SEARCH_WORK // 20  # A rung with less is never too slow.
_CONTENDER: Final = 1.05  # A ladder that uses more than this times the leader is not refined.


class Found(NamedTuple):
    results: Results  # of the candidates that do not wait, and the best rungs
    name: str | None  # the best candidate, or else the nearest; None if none delivers
    within_budget: list[str]  # of the candidates of `results`
    budget: float  # in slots
    ladders: Sequence[Ladder]
    warnings: list[str]


class Search:
    def __init__(
        self, scenario: Scenario, policies: Sequence[Any] | None, budget_ms: float
    ) -> None:
        self._budget = budget_ms / scenario.slot_length_ms
        plain = baseline(scenario)
        eager = [NEVER_WAIT, *[SAVE_AIRTIME] * has_mixed_rates(scenario)]
        self._eager = named([plain, *(with_policy(plain, policy) for policy in eager)])
        ladders = ladders_of(scenario, policies, self._budget)
        self.ladders = [ladder for ladder in ladders if ladder.rungs[0].name not in self._eager]
        self._may_shorten = policies is None
        self._offsets = range(0)  # of the search's seeds; `run` decides how many

    def run(self, runner: Runner, seeds: int | None) -> Found:
        """`seeds` is the number to confirm on."""
        work = runner.work([self._eager[NEVER_WAIT]])
        seeds = seeds or _most(
            _CONFIRMING_SEEDS, _CONFIRMING_WORK // (_CANDIDATES_TO_CONFIRM * work)
        )
        if Chances(self._results(runner, {}, range(seeds), "running without waiting")).obstacle:
            self.ladders = [ladder for ladder in self.ladders if not ladder.codes]
        warnings = list(self._shorten(runner, max(_SLOWEST_RUNG * work, _LIGHT_WORK)))
        rounds = [len(ladder.rungs).bit_length() for ladder in self.ladders]
        each = [runner.work([ladder.rungs[-1].candidate]) for ladder in self.ladders]
        count = _most(_SEARCH_SEEDS, _SEARCH_WORK // (work + sum(map(mul, rounds, each))))
        self._offsets = range(_FIRST_SEARCH_SEED, _FIRST_SEARCH_SEED + count)
        self._explore(runner, max(rounds, default=0))
        results = self._results(runner, self._finalists(runner, seeds), range(seeds), "confirming")
        within = [name for name in results.candidates if self._passes(results, name)]
        name = _best(results, within) or nearest(results)
        return Found(results, name, within, self._budget, self.ladders, warnings)

    def _shorten(self, runner: Runner, most_work: int) -> Iterator[str]:
        """Leave out the rungs that are slow to run, unless the user chose the policies."""
        for ladder in self.ladders if self._may_shorten else ():
            quick = [rung for rung in ladder.rungs if runner.work([rung.candidate]) <= most_work]
            if len(quick) < len(ladder.rungs):
                done = f"went no further than {quick[-1].name}" if quick else "left it out"
                yield (
                    f"{ladder.policy} is slow on traffic this sparse, so the search {done}; "
                    "name it in --policies to search it all"
                )
            ladder.rungs = quick
        self.ladders = [ladder for ladder in self.ladders if ladder.rungs]

    def _explore(self, runner: Runner, rounds: int) -> None:
        """Bisect every ladder, and spend the work that is left on the rungs around the best."""
        work_left = _SEARCH_WORK
        with runner.progress("searching", rounds) as advance:
            while work := self._try_next(runner, self.ladders, Ladder.next_by_bisection):
                work_left -= work
                advance(1)
        with runner.progress("refining", max(work_left, 1)) as advance:
            while work_left > 0:
                if not (work := self._try_next(runner, self._contenders(), Ladder.next_near_best)):
                    break
                work_left -= work
                advance(work)

    def _contenders(self) -> list[Ladder]:
        least = min((ladder.least_used() for ladder in self.ladders), default=0)
        return [ladder for ladder in self.ladders if ladder.least_used() <= _CONTENDER * least]

    def _try_next(
        self, runner: Runner, ladders: Sequence[Ladder], next_rung: Callable[[Ladder], int | None]
    ) -> int:
        return self._try(runner, [(ladder, next_rung(ladder)) for ladder in ladders])

    def _try(self, runner: Runner, batch: Sequence[tuple[Ladder, int | None]]) -> int:
        """Run these rungs on the search's seeds, and return the work of that.

        A rung that misses the budget on the first seed needs no others.
        """
        rungs, work = [(ladder, rung) for ladder, rung in batch if rung is not None], 0
        for offsets in (self._offsets[:1], self._offsets):
            candidates = dict(ladder.rungs[rung] for ladder, rung in rungs)
            results = self._results(runner, candidates, offsets)
            for ladder, rung in rungs:
                ladder.trials[rung] = self._trial(results, ladder.rungs[rung].name)
            rungs = [(ladder, rung) for ladder, rung in rungs if ladder.trials[rung].passes]
            work += runner.work(candidates.values(), max(len(offsets) - 1, 1))
        return work

    def _trial(self, results: Results, name: str) -> Trial:
        return Trial(
            self._passes(results, name),
            _used(results, name),
            results.mean(name, results.main_saving),
            results.mean(name, "flow_p99_delay"),
            results.mean(name, "flow_p99_whole_delay"),
        )

    def _finalists(self, runner: Runner, seeds: int) -> Candidates:
        """The best rung that gathers, that codes, and that does both. Or else the nearest."""
        found: dict[str, Scenario] = {}
        for kind in ((False, True), (True, False), (True, True)):
            ladders = [ladder for ladder in self.ladders if (ladder.codes, ladder.gathers) == kind]
            found |= self._confirmed(runner, ladders, seeds)
        eager = self._results(runner, {}, range(seeds))
        if found or any(self._passes(eager, name) for name in self._eager):
            return found
        tried = dict(ladder.rungs[rung] for ladder in self.ladders for rung in ladder.trials)
        name = nearest(self._results(runner, tried, self._offsets[:1]))
        return {name: tried[name]} if name in tried else {}

    def _confirmed(self, runner: Runner, ladders: Sequence[Ladder], seeds: int) -> Candidates:
        """The best rung that also meets the budget on the comparison's seeds, if any."""
        while ladders:
            ladder = min(ladders, key=Ladder.least_used)
            if (rung := ladder.best()) is None:
                break
            name, candidate = ladder.rungs[rung]
            results = self._until_missed(runner, name, candidate, seeds)
            if results.seeds == seeds and self._passes(results, name):
                return {name: candidate}
            self._try(runner, [(ladder, ladder.step_down(rung))])
        return {}

    def _until_missed(self, runner: Runner, name: str, candidate: Scenario, seeds: int) -> Results:
        with runner.progress(f"confirming {name}", seeds) as advance:
            for count in [*range(_SEEDS_AT_A_TIME, seeds, _SEEDS_AT_A_TIME), seeds]:
                results = self._results(runner, {name: candidate}, range(count))
                if seeds_over(results, name, self._budget) > seeds // _SEEDS_PER_MISS:
                    break
                advance(_SEEDS_AT_A_TIME)
        return results

    def _passes(self, results: Results, name: str) -> bool:
        return (
            results.delivers(name)
            and not is_strained(results, name)
            and seeds_over(results, name, self._budget) <= results.seeds // _SEEDS_PER_MISS
            and not _is_over(results.mean(name, "flow_p99_whole_delay"), self._budget)
        )

    def _results(
        self, runner: Runner, candidates: Candidates, offsets: range, title: str | None = None
    ) -> Results:
        candidates = {**self._eager, **candidates}
        return Results(candidates, runner.run(candidates, offsets, title))


def seeds_over(results: Results, name: str, budget: float) -> int:
    """A packet that never arrives has missed the budget too."""
    return sum(
        any(_is_over(flow.budget_needed, budget) for flow in run.flows)
        for run in results.runs[name]
    )


def _is_over(delay: float, budget: float) -> bool:
    return round(delay - budget, 9) > 0  # In floats, 0.3 ms is not quite 3 slots of 0.1 ms.


def _best(results: Results, names: Sequence[str]) -> str | None:
    """They go from no coding to waiting. A later one must save more, beyond the noise."""
    best = None
    for name in names:
        saved = results.estimate(name, results.main_saving, best) if best else None
        if best is None or (saved and saved.sign > 0):
            best = name
    return best


def _used(results: Results, name: str) -> float:
    if not results.delivers(name):
        return math.inf
    samples = (run.usage.per_packet(results.main_saving) for run in results.runs[name])
    return fmean(sample for sample in samples if sample is not None)


def _most(counts: Sequence[int], limit: int) -> int:
    return max((count for count in counts if count <= limit), default=counts[0])
