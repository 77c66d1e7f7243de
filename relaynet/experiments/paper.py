"""The numerical studies of Hsu's paper (arXiv 1911.08078), with never-wait and adaptive added.

At one point of a figure, every policy meets the same traffic, and a ratio is taken seed by seed.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any, Final, NamedTuple

from relaynet.experiments.estimates import Estimate, describe_seeds, estimate
from relaynet.experiments.thresholds import best_thresholds
from relaynet.rundir.csv_text import to_csv
from relaynet.scenario.loading import build_scenario
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import run_in_memory

_P1: Final = 0.5
_COSTS: Final = (5, 10, 15)
_ONLINE: Final = ("primal-dual", "c-threshold", "adaptive", "never-wait")
_OPTIMIZED: Final = "optimized-threshold"
_SHARED: Final = "shared thresholds"
_RATIO_TICKS: Final = (1, 1.1, 1.2, 1.35, 1.5, 2, 2.5, 3, 4, 5)
_AXES: Final = {"p2": "p2, the rate of the right flow", "relays": "relays"}


class Scale(NamedTuple):
    slots: int
    seeds: int
    p2: tuple[float, ...]
    relays: tuple[int, ...]


FULL: Final = Scale(10_000, 5, (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9), (1, 2, 4, 6, 8))
QUICK: Final = Scale(1_000, 3, (0.1, 0.5, 0.9), (1, 2, 4))


@dataclass(frozen=True)
class Experiment:
    """One figure. Its last key runs along the x axis, and the others choose a panel."""

    name: str
    title: str
    grid: Mapping[str, Sequence[float]]
    measure: Callable[["Trial"], dict[str, float]]  # a value for each policy
    # The policy that the values are ratios to. With None, they are counts of coded frames.
    baseline: str | None

    @property
    def files(self) -> tuple[str, str]:
        return f"{self.name}.csv", f"{self.name}.png"


class Trial(NamedTuple):
    """One point of a figure, with one seed."""

    experiment: Experiment
    point: dict[str, float]
    slots: int
    seed: int

    def scenario(self, policy: str = "primal-dual", **keys: Any) -> Scenario:
        flow = {"kind": "bernoulli", "variance": self.point.get("variance", 0)}
        traffic = {"left": flow | {"rate": _P1}, "right": flow | {"rate": self.point["p2"]}}
        own = {key: self.point[key] for key in self.point.keys() & {"cost", "relays"}}
        common = {"relays": 1, "slots": self.slots, "seed": self.seed, "traffic": traffic}
        return build_scenario(common | own | keys | {"policy": policy})

    def cost(self, policy: str, **keys: Any) -> float:
        return run_in_memory(self.scenario(policy, **keys)).total_cost


# By experiment, and then by the values of its keys and the policy.
Results = dict[str, dict[tuple[tuple[float, ...], str], Estimate]]


def experiments(scale: Scale) -> list[Experiment]:
    return [
        Experiment(
            "cost-ratio",
            "One relay",
            {"cost": _COSTS, "variance": (0, 1, 2), "p2": scale.p2},
            _one_relay,
            baseline=_OPTIMIZED,
        ),
        Experiment(
            "coded",
            "Coded frames at one relay",
            {"cost": _COSTS, "p2": scale.p2},
            _coded,
            baseline=None,
        ),
        Experiment(
            "two-relays",
            "Two relays, the first of cost 5",
            {"second_cost": _COSTS, "p2": scale.p2},
            _two_relays,
            baseline="the best threshold for each queue",
        ),
        Experiment(
            "relays",
            "Lines of relays of cost 10",
            {"p2": (0.1, 0.9), "relays": scale.relays},
            _line,
            baseline="the best shared thresholds",
        ),
    ]


def trials(scale: Scale) -> list[Trial]:
    return [
        Trial(experiment, dict(zip(experiment.grid, values, strict=True)), scale.slots, seed)
        for experiment in experiments(scale)
        for values in product(*experiment.grid.values())
        for seed in range(1, scale.seeds + 1)
    ]


def run_trial(trial: Trial) -> dict[str, float]:
    return trial.experiment.measure(trial)


def gather(done: Iterable[tuple[Trial, dict[str, float]]]) -> Results:
    samples = defaultdict(list)
    for trial, values in done:
        for policy, value in values.items():
            samples[trial.experiment.name, tuple(trial.point.values()), policy].append(value)
    results: Results = defaultdict(dict)
    for (name, point, policy), seeds in samples.items():
        results[name][point, policy] = estimate(seeds)
    return results


def tabulate(experiment: Experiment, results: Results) -> bytes:
    header = [
        *experiment.grid,
        "policy",
        "ratio" if experiment.baseline else "coded",
        "low",
        "high",
    ]
    rows = [
        [*point, policy, *(None if part is None else round(part, 4) for part in value)]
        for (point, policy), value in results[experiment.name].items()
    ]
    return to_csv([header, *rows])


def draw(experiment: Experiment, results: Results, scale: Scale) -> bytes:
    from relaynet.experiments.plots import plot  # Imported here, so that workers do not load it.

    *panel_keys, x_key = experiment.grid
    panels: dict[str, dict[str, list[tuple[float, Estimate]]]] = defaultdict(dict)
    for ((*values, x), policy), value in results[experiment.name].items():
        name = ", ".join(f"{key} = {v}" for key, v in zip(panel_keys, values, strict=True))
        panels[name.replace("_", " ")].setdefault(policy, []).append((x, value))
    subject, y_label = experiment.title, "coded frames"
    if experiment.baseline:
        subject, y_label = f"{subject}: total cost over {experiment.baseline}", "ratio (log scale)"
    title = f"{subject}\np1 = {_P1}, {scale.slots:,} slots, {describe_seeds(scale.seeds)}"
    ticks = _RATIO_TICKS if experiment.baseline else ()
    return plot(panels, title, _AXES[x_key], y_label, [*_ONLINE, _OPTIMIZED, _SHARED], ticks)


def _one_relay(trial: Trial) -> dict[str, float]:
    return _ratios(trial, trial.cost(_OPTIMIZED))


def _coded(trial: Trial) -> dict[str, float]:
    return {p: run_in_memory(trial.scenario(p)).coded for p in (*_ONLINE, _OPTIMIZED)}


def _two_relays(trial: Trial) -> dict[str, float]:
    keys: dict[str, Any] = {
        "relays": 2,
        "cost": 5,
        "relay": {"2": {"cost": trial.point["second_cost"]}},
    }
    scenario = trial.scenario(**keys)
    best = best_thresholds(scenario, shared=False).total_cost
    return _ratios(trial, best, **keys) | {_SHARED: best_thresholds(scenario).total_cost / best}


def _line(trial: Trial) -> dict[str, float]:
    return _ratios(trial, best_thresholds(trial.scenario()).total_cost)


def _ratios(trial: Trial, baseline: float, **keys: Any) -> dict[str, float]:
    return {policy: trial.cost(policy, **keys) / baseline for policy in _ONLINE}
