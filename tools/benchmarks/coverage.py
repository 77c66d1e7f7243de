"""How often `compare`'s intervals cover the true mean, and how often it names a wrong winner.

.venv/bin/python -m tools.benchmarks.coverage POOL SCENARIO [KEY=VALUE ...]

Each line is run once on a pool of seeds. A set of seeds is then drawn from that pool at random,
with replacement, so the pool's means are exactly the true ones.
"""

import random
import sys
from collections import Counter
from statistics import median

import relaynet
from relaynet.experiments.compare import Comparison
from relaynet.experiments.compare.ranking import SEED_STEPS
from relaynet.experiments.compare.runs import Runner, running
from relaynet.scenario.tables import parse_value

SETS = 100
FIGURES = ("total_cost", "saving", "mean_delay")


class Resampled:
    """A runner whose seeds are drawn from the pool that `runner` has already run."""

    def __init__(self, runner: Runner, pool: int, seed: int) -> None:
        self.work, self._runner, self._pool = runner.work, runner, range(pool)
        self._picks = random.Random(seed).choices(self._pool, k=max(SEED_STEPS))

    def run(self, lines, offsets, title=None):
        pools = self._runner.run(lines, self._pool)
        return {name: [runs[self._picks[k]] for k in offsets] for name, runs in pools.items()}


def measure(scenario: relaynet.Scenario, runner: Runner, pool: int) -> None:
    truth = {r["policy"]: r for r in Comparison(scenario, seeds=pool).run(runner).json["policies"]}
    least = min(row["total_cost"] for row in truth.values() if row["ranked"])
    winners = {name for name, row in truth.items() if row["total_cost"] == least}
    covered, answers, seeds = Counter(), Counter(), []
    for number in range(SETS):
        result = Comparison(scenario).run(Resampled(runner, pool, number)).json
        seeds.append(result["seeds"])
        named = set(result["cheapest"])
        answers["wrong" if not named & winners else "right" if named <= winners else "tie"] += 1
        answers["too few seeds"] += bool(result["short_of_seeds"])
        for row in result["policies"]:
            for key in FIGURES:
                low, high = row["intervals"][key]
                covered[row["policy"], key] += low <= truth[row["policy"]][key] <= high
    print(f"cheapest: {', '.join(sorted(winners))}; answers: {dict(answers)}")
    print(f"seeds: {min(seeds)} to {max(seeds)}, median {median(seeds):g}")
    for name in truth:
        print(f"{name}: covered", ", ".join(f"{key} {covered[name, key]}" for key in FIGURES))


def main() -> None:
    pool, path, *settings = sys.argv[1:]
    pairs = (setting.split("=", 1) for setting in settings)
    scenario = relaynet.load_scenario(path, {key: parse_value(value) for key, value in pairs})
    with running() as runner:
        measure(scenario, runner, int(pool))


if __name__ == "__main__":
    main()
