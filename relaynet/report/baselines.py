"""Other whole lines on a run's own traffic, faults and seed, for the report's headline."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from relaynet.core.records import NodeTotals
from relaynet.experiments.compare.candidates import NEVER_WAIT, NO_CODING, with_policy
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Run
from relaynet.experiments.compare.verdict import verdict_on
from relaynet.rundir.results import Result
from relaynet.rundir.summarise import line_figures, summarise
from relaynet.rundir.summary import LineFigures, Summary
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import totals_in_memory


class Figures(NamedTuple):
    summary: Summary
    totals: Sequence[NodeTotals]


class Baselines(NamedTuple):
    never_wait: LineFigures | None  # None if its packets get stuck
    extra_drops: int  # the run's, less those of never-wait
    verdict: str
    others: dict[str, Figures]  # no-coding and never-wait, but not the run's own policy


def run_baselines(
    scenario: Scenario,
    summary: Summary,
    nodes: Sequence[NodeTotals],
    after_each: Callable[[], None],
) -> Baselines | None:
    """None for a run that is not complete, or whose traffic cannot be played again as it was.

    The run's own figures are those that it stored, so a user's policy is never imported.
    """
    own = line_figures(scenario, nodes)
    if summary.status != "complete" or scenario.is_live or own.total_cost != summary.total_cost:
        return None
    own_name = " + ".join(dict.fromkeys(relay.policy for relay in summary.relays))
    lines = {name: with_policy(scenario, name) for name in (NO_CODING, NEVER_WAIT)}
    lines.setdefault(own_name, scenario)
    totals = {own_name: nodes}
    for name in (name for name in lines if name != own_name):
        totals[name] = totals_in_memory(lines[name])
        after_each()
    runs = {name: [Run.of(line, totals[name])] for name, line in lines.items()}
    if any(run.figures.injected != own.injected for (run,) in runs.values()):
        return None
    others = {
        name: Figures(summarise(line, list(map(Result, totals[name]))), totals[name])
        for name, line in lines.items()
        if name != own_name
    }
    never_wait = runs[NEVER_WAIT][0].figures
    sentence = " ".join(verdict_on(Results(lines, runs), own_name))
    is_complete = never_wait.status == "complete"
    return Baselines(
        never_wait if is_complete else None, own.dropped - never_wait.dropped, sentence, others
    )
