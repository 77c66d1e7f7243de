"""How many seeds a comparison takes, when the user does not say."""

from typing import Final

from relaynet.experiments.compare.candidates import NO_CODING, Candidates
from relaynet.experiments.compare.decision import Ground, decide
from relaynet.experiments.compare.ranking import SEED_STEPS, extra_costs
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Runner
from relaynet.experiments.compare.work import WORK_ALLOWED
from relaynet.experiments.estimates import is_lopsided

_WORK_FOR_THE_LEAST: Final = 2_000_000  # allowed for reaching these numbers of seeds:
_LEAST: Final = 10
_LEAST_FOR_DRAWS: Final = 20  # for a policy that draws, on fixed traffic
_FOR_LONG_RUNS: Final = 3
_CLOSE_ENOUGH: Final = 0.01  # Figures within this share of each other are not worth more seeds.


def run_enough(runner: Runner, candidates: Candidates) -> Results:
    """Take more seeds until the answer is settled, or they would be too much work."""

    def run(seeds: int) -> Results:
        return Results(candidates, runner.run(candidates, range(seeds), f"running {seeds} seeds"))

    # A long run on a radio has many packets, and so little luck.
    is_long = runner.work(candidates.values(), SEED_STEPS[0]) > WORK_ALLOWED
    if is_long and candidates[NO_CODING].standard:
        results = run(_FOR_LONG_RUNS)
        if decide(results).ground is not Ground.NOISE:
            return results
    results = run(SEED_STEPS[0])
    for seeds in SEED_STEPS[1:]:
        if runner.work(candidates.values(), seeds) > _work_worth_doing(results):
            break
        results = run(seeds)
    return results


def short_of_seeds(results: Results) -> list[str]:
    """The candidates that may have rare outcomes, and too few seeds to weigh them."""
    return [n for n in results.candidates if results.delivers(n) and _is_short(results, n)]


def _is_short(results: Results, name: str) -> bool:
    if results.seeds < _LEAST_FOR_DRAWS and results.draws_on_fixed_traffic(name):
        return True
    # The verdict goes by the cost only without a radio.
    figures = results.values(name, "airtime_ms" if results.scenario.radio else "total_cost")
    return is_lopsided(figures) and max(figures) - min(figures) > _CLOSE_ENOUGH * min(figures)


def _work_worth_doing(results: Results) -> int:
    """0 if the answer is settled."""
    if not results.is_random() or any(map(results.is_stuck, results.candidates)):
        return 0
    draws = any(map(results.draws_on_fixed_traffic, results.candidates))
    if results.seeds < (_LEAST_FOR_DRAWS if draws else _LEAST):
        return WORK_ALLOWED if results.scenario.standard and not draws else _WORK_FOR_THE_LEAST
    is_open = short_of_seeds(results) or decide(results).ground is Ground.NOISE
    return WORK_ALLOWED if is_open or _has_open_tie(results) else 0


def _has_open_tie(results: Results) -> bool:
    return not results.scenario.radio and any(
        not extra.sign and extra.mean + extra.margin > _CLOSE_ENOUGH * results.mean(n, "total_cost")
        for n, extra in extra_costs(results).items()
    )
