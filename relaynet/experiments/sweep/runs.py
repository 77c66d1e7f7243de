"""Turns the runs of a sweep into rows, in this process or in others."""

from collections.abc import Generator, Mapping, Sequence
from functools import partial
from itertools import islice

from relaynet.experiments.compare.candidates import baseline
from relaynet.experiments.outcome import outcome_of
from relaynet.experiments.parallel import in_parallel
from relaynet.experiments.sweep.grid import Point, each_run, named
from relaynet.experiments.sweep.rows import Row, figures_of
from relaynet.policies import classes
from relaynet.scenario.policies import packed_policies


def run_sweep(
    points: Sequence[Point], seeds: int, jobs: int, skip: int = 0, with_savings: bool = False
) -> Generator[Row, None, None]:
    """The rows in order, after the first `skip`."""
    jobs = max(min(jobs, len(points) * seeds - skip), 1)
    policies = packed_policies([point.scenario for point in points]) if jobs > 1 else {}
    runs = islice(each_run(points, seeds), skip, None)
    return in_parallel(partial(run_one, policies, with_savings), runs, jobs)


def run_one(policies: Mapping[str, bytes], with_savings: bool, run: Point) -> Row:
    """`policies` has the classes that this process could not import."""
    keys, scenario = run
    label, plain = f"with {named(keys | {'seed': scenario.seed})}", None
    with classes.using(policies):
        outcome = outcome_of(scenario, label)
        if with_savings:
            uncoded = baseline(scenario)
            plain = outcome if uncoded == scenario else outcome_of(uncoded, f"{label}, uncoded")
    return Row(run.values, scenario.seed, figures_of(scenario, outcome, plain), outcome.caveats)
