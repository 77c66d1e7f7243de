"""Other whole lines on a run's own traffic, faults and seed, for the report's headline."""

from collections.abc import Sequence
from typing import NamedTuple

from relaynet.core.records import NodeTotals
from relaynet.experiments.compare import is_random, known_slot_ms, with_policy
from relaynet.experiments.verdict import NEVER_WAIT, NO_CODING, verdict
from relaynet.rundir.summarise import line_figures
from relaynet.rundir.summary import LineFigures, Summary
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import run_in_memory


class Baselines(NamedTuple):
    never_wait: LineFigures | None  # None if its packets get stuck
    extra_drops: int  # the run's, less those of never-wait
    verdict: str


def run_baselines(
    scenario: Scenario, summary: Summary, nodes: Sequence[NodeTotals]
) -> Baselines | None:
    """None for a run that is not complete, or whose traffic cannot be played again as it was.

    The run's own figures are those that it stored, so a user's policy is never imported.
    """
    own = line_figures(scenario, nodes)
    if summary.status != "complete" or scenario.is_live or own.total_cost != summary.total_cost:
        return None
    lines = {name: run_in_memory(with_policy(scenario, name)) for name in (NO_CODING, NEVER_WAIT)}
    never_wait = lines[NEVER_WAIT]
    if never_wait.injected != own.injected:
        return None
    lines.setdefault(" + ".join(dict.fromkeys(relay.policy for relay in summary.relays)), own)
    sentence = verdict(
        {name: [figures] for name, figures in lines.items()},
        known_slot_ms(scenario),
        is_one_draw=is_random(scenario),
    )
    is_complete = never_wait.status == "complete"
    return Baselines(
        never_wait if is_complete else None, own.dropped - never_wait.dropped, sentence
    )
