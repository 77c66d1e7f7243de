"""How many seeds a comparison takes, when the user does not say."""

from typing import Final

from relaynet.experiments.compare.ranking import SEED_STEPS, extra_costs
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Lines, Runner
from relaynet.experiments.estimates import is_lopsided

WORK_ALLOWED: Final = 800_000  # in the units of `Runner.work`
_WORK_FOR_THE_LEAST: Final = 2_000_000  # allowed for reaching these numbers of seeds:
_LEAST: Final = 10
_LEAST_FOR_DRAWS: Final = 20  # for a policy that draws, on fixed traffic
_CLOSE_ENOUGH: Final = 0.01  # Costs within this share of each other are not worth more seeds.


def run_enough(runner: Runner, lines: Lines) -> Results:
    """Take more seeds until the answer is settled, or they would be too much work."""

    def run(seeds: int) -> Results:
        return Results(lines, runner.run(lines, range(seeds), f"running {seeds} seeds"))

    results = run(SEED_STEPS[0])
    for seeds in SEED_STEPS[1:]:
        if runner.work(lines.values(), seeds) > _work_worth_doing(results):
            break
        results = run(seeds)
    return results


def short_of_seeds(results: Results) -> list[str]:
    """The lines that may have rare outcomes, and too few seeds to weigh them."""
    return [name for name in results.lines if results.delivers(name) and _is_short(results, name)]


def _is_short(results: Results, name: str) -> bool:
    if results.seeds < _LEAST_FOR_DRAWS and results.draws_on_fixed_traffic(name):
        return True
    costs = results.values(name, "total_cost")
    return is_lopsided(costs) and max(costs) - min(costs) > _CLOSE_ENOUGH * min(costs)


def _work_worth_doing(results: Results) -> int:
    """0 if the answer is settled."""
    if not results.is_random() or any(map(results.is_stuck, results.lines)):
        return 0
    draws = any(map(results.draws_on_fixed_traffic, results.lines))
    if results.seeds < (_LEAST_FOR_DRAWS if draws else _LEAST):
        return _WORK_FOR_THE_LEAST
    if short_of_seeds(results):
        return WORK_ALLOWED
    for name, extra in extra_costs(results).items():
        is_close = extra.mean + extra.margin <= _CLOSE_ENOUGH * results.mean(name, "total_cost")
        if not (extra.sign or is_close):
            return WORK_ALLOWED
    return 0
