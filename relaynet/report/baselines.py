"""Other policies on a run's own traffic, faults and seed, and the verdict on the run's policy."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from msgspec.structs import replace

from relaynet.core.records import NodeTotals
from relaynet.experiments.compare import candidates
from relaynet.experiments.compare.candidates import NEVER_WAIT, NO_CODING
from relaynet.experiments.compare.decision import decide
from relaynet.experiments.compare.repair import loss_without_repair
from relaynet.experiments.compare.results import Results
from relaynet.experiments.compare.runs import Run, running
from relaynet.experiments.compare.verdict import Verdict
from relaynet.policies.custom import is_custom
from relaynet.rundir.results import Result
from relaynet.rundir.summarise import line_figures, summarise
from relaynet.rundir.summary import Summary
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import known_slot_ms
from relaynet.sim.memory import totals_in_memory


class Figures(NamedTuple):
    summary: Summary
    totals: Sequence[NodeTotals]


class Baselines(NamedTuple):
    others: dict[str, Figures]  # by name, without the run itself
    never_wait: Summary | None  # None if its packets get stuck
    verdict: list[str]  # sentences, the answer first


def run_baselines(
    scenario: Scenario, own: Figures, advance: Callable[[float], None]
) -> Baselines | None:
    """None for a run that is not complete, or whose traffic cannot be played again as it was.

    The run's own figures are those that it stored, so a user's policy is never imported. `advance`
    is told each further share of the work.
    """
    summary = own.summary
    is_current = line_figures(scenario, own.totals).total_cost == summary.total_cost
    if summary.status != "complete" or scenario.is_live or not is_current:
        return None
    own_name, named = candidates.name_of(scenario), candidates.named(_rivals(scenario))
    others = {}
    for name in [name for name in named if name != own_name]:
        totals = totals_in_memory(named[name])
        others[name] = Figures(summarise(named[name], list(map(Result, totals))), totals)
        advance(1 / len(named))
    if any(other.summary.injected != summary.injected for other in others.values()):
        return None
    named[own_name], figures = scenario, others | {own_name: own}
    runs = {name: Run.of(named[name], figures[name].totals) for name in named}
    if runs[own_name].figures.mean_whole_delay is None:
        runs = {name: _by_pieces(run) for name, run in runs.items()}
    results = Results(named, {name: [run] for name, run in runs.items()})
    never_wait = figures[NEVER_WAIT].summary
    is_stuck = never_wait.status == "stuck"
    return Baselines(others, None if is_stuck else never_wait, _verdict(results, own_name))


def _by_pieces(run: Run) -> Run:
    """A radio's run of format 3 timed only pieces, so its rivals are judged by theirs too."""
    return run._replace(figures=replace(run.figures, mean_whole_delay=run.figures.mean_delay))


def _rivals(scenario: Scenario) -> list[Scenario]:
    """On 802.11n coding must also beat gathering: the run's own, if it gathers."""
    plain = candidates.baseline(scenario)
    gatherers = list(candidates.gatherers(plain))[:1]
    if any(candidates.gathering_ms(scenario)):
        gatherers = [candidates.with_policy(scenario, NO_CODING)]
    return [plain, candidates.with_policy(plain, NEVER_WAIT), *gatherers]


def _verdict(results: Results, name: str) -> list[str]:
    """A run that does not code has nothing to judge, so its verdict is on never-wait."""
    scenario, losses = results.candidates[name], {}
    decision = decide(results, only=[name] if candidates.codes(scenario) else None)
    if not any(map(is_custom, candidates.policy_names(scenario))):
        with running() as runner:
            losses = loss_without_repair(runner, results, decision)
    slot_ms = known_slot_ms(scenario)
    return Verdict(results, decision, slot_ms, without_repair=losses, is_on_one=True).sentences()
