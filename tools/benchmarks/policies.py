"""Every policy on a folder of real conversations, as in docs/evidence/policies.md.

Run it as `python -m tools.benchmarks.policies FOLDER`. Each capture or CSV file in the folder is
one conversation. A cell has the geometric mean, and the worst, of a ratio of total costs.
"""

from collections.abc import Iterator, Sequence
from itertools import count, islice, repeat
from pathlib import Path
from statistics import fmean, geometric_mean
from typing import Any, Final, NamedTuple

import click

from relaynet.audit.optimum import optimal_ledger
from relaynet.cli.scenario_options import split_setting
from relaynet.core.line import FLOWS
from relaynet.errors import InputError, RelaynetError, RunError
from relaynet.models.streams import Stream
from relaynet.readers.formats import traffic_kind
from relaynet.scenario.features import BASIC, features
from relaynet.scenario.loading import load_scenario
from relaynet.scenario.schema import Scenario
from relaynet.scenario.tables import parse_value
from relaynet.scenario.warnings import warnings_of
from relaynet.sim.counts import Source
from relaynet.sim.memory import run_in_memory

POLICIES: Final[dict[str, dict[str, Any]]] = {
    "forecast": {"name": "forecast"},
    "never-wait": {"name": "never-wait"},
    "adaptive": {"name": "adaptive"},
    "timeout, hold 1": {"name": "timeout", "hold": 1},
    "balanced": {"name": "balanced"},
    "random-timeout": {"name": "random-timeout"},
    "primal-dual": {"name": "primal-dual"},
    "threshold, 1 and 1": {"name": "threshold", "left": 1, "right": 1},
    "c-threshold": {"name": "c-threshold"},
    "no-coding": {"name": "no-coding"},
}
DRAW_AT_RANDOM: Final = {"adaptive", "balanced", "random-timeout", "primal-dual"}


class Corpus(NamedTuple):
    files: list[Path]
    keys: dict[str, Any]
    seeds: int

    def scenario(self, file: Path, **more: Any) -> Scenario:
        return load_scenario(file, self.keys | more)

    def is_basic(self) -> bool:
        """Without faults or a medium, only a policy's own draw depends on the seed."""
        return features(self.scenario(self.files[0])) <= BASIC

    def costs(self, policy: str, relays: int) -> list[float]:
        """The total cost of the line for each conversation, as a mean over the seeds."""
        each = 1 if self.is_basic() and policy not in DRAW_AT_RANDOM else self.seeds
        keys, unused = {"policy": POLICIES[policy], "relays": relays}, count(1)
        return [
            fmean(cost(file, self.scenario(file, **keys, seed=s)) for s in spread(unused, each))
            for file in self.files
        ]


def spread(unused: Iterator[int], parts: int) -> Iterator[int]:
    """One seed for each equal part of the range of the first relay's draw.

    A relay draws once for a whole run, so a few seeds taken as they come can flatter a policy.
    """
    for part in range(parts):
        yield next(s for s in unused if int(Stream(s, "policy/1").uniform("u") * parts) == part)


def cost(file: Path, scenario: Scenario) -> float:
    figures = run_in_memory(scenario)
    if figures.status != "complete" or figures.total_cost <= 0:
        what = f"{figures.status}, at a cost of {figures.total_cost}"
        raise RunError(f"{file} gives no ratio: {scenario.policy['name']} ends as {what}")
    return figures.total_cost


def optimum(scenario: Scenario) -> float:
    """Of one relay with no faults, whose arrivals are just what the ends send."""
    sources = [Source(scenario, flow) for flow in FLOWS]
    sent = zip(*sources, strict=True)
    arrivals = list(islice(sent, scenario.last_slot))
    while any(source.queued for source in sources):
        arrivals.append(next(sent))
    prices = scenario.prices(1)
    return optimal_ledger(arrivals, repeat(scenario.full_room), prices.saving).total_cost(prices)


def cell(costs: Sequence[float], baselines: Sequence[float]) -> str:
    ratios = [own / baseline for own, baseline in zip(costs, baselines, strict=True)]
    return f"{geometric_mean(ratios):.3f} / {max(ratios):.3f}"


def rows(corpus: Corpus, policies: Sequence[str], lines: Sequence[int]) -> Iterator[list[str]]:
    never_wait = {relays: corpus.costs("never-wait", relays) for relays in lines}
    columns = [(f"{n} relay{'s' * (n > 1)}, over never-wait", n, never_wait[n]) for n in lines]
    if 1 in lines and corpus.is_basic():
        optima = [optimum(corpus.scenario(file, relays=1)) for file in corpus.files]
        columns.insert(0, ("1 relay, over the optimum", 1, optima))
    yield ["Policy", *(title for title, _, _ in columns)]
    yield ["---", *["---:"] * len(columns)]
    for policy in policies:
        costs = (
            never_wait if policy == "never-wait" else {n: corpus.costs(policy, n) for n in lines}
        )
        yield [policy, *(cell(costs[relays], baselines) for _, relays, baselines in columns)]


def conversations(folder: Path) -> list[Path]:
    files = []
    for file in sorted(folder.iterdir()):
        if traffic_kind(file):
            files.append(file)
        else:
            click.echo(f"left out {file}: it is neither a capture nor a table", err=True)
    if not files:
        raise InputError(f"{folder} has no captures or CSV files")
    return files


@click.command(help=__doc__, context_settings={"show_default": True})
@click.argument("folder", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option(
    "--policy", "policies", multiple=True, default=list(POLICIES), type=click.Choice(POLICIES)
)
@click.option("--relays", "lines", multiple=True, default=(1, 2, 4), type=click.IntRange(min=1))
@click.option("--seeds", default=10, type=click.IntRange(min=1), help="Where the seed matters.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="A scenario's key.")
def main(
    folder: Path, policies: Sequence[str], lines: Sequence[int], seeds: int, settings: Sequence[str]
) -> None:
    try:
        keys = {key: parse_value(text) for key, text in map(split_setting, settings)}
        if taken := {key.partition(".")[0] for key in keys} & {"policy", "relays", "seed"}:
            raise InputError(f"--set {min(taken)}: use --policy, --relays and --seeds")
        corpus = Corpus(conversations(folder), keys, seeds)
        for file in corpus.files:
            for warning in warnings_of(corpus.scenario(file)):
                click.echo(f"{file}: {warning}", err=True)
        for row in rows(corpus, policies, lines):
            click.echo(f"| {' | '.join(row)} |")
    except RelaynetError as error:
        raise click.ClickException(str(error)) from None


if __name__ == "__main__":
    main()
