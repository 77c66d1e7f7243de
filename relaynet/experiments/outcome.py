"""What one of an experiment's many runs comes to."""

from typing import NamedTuple

from relaynet.core.records import NodeTotals
from relaynet.errors import RelaynetError
from relaynet.experiments.compare.savings import Usage
from relaynet.experiments.load import is_overloaded
from relaynet.rundir.caveats import modelled_caveats
from relaynet.rundir.summarise import line_figures
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.schema import Scenario
from relaynet.sim.memory import totals_in_memory


class Outcome(NamedTuple):
    figures: LineFigures
    caveats: list[str]
    is_overloaded: bool
    usage: Usage


def outcome_of(scenario: Scenario, label: str) -> Outcome:
    nodes = totals_of(scenario, label)
    figures, caveats = line_figures(scenario, nodes), list(modelled_caveats(scenario, nodes))
    usage = Usage.of(scenario, nodes, figures)
    return Outcome(figures, caveats, is_overloaded(scenario, nodes), usage)


def totals_of(scenario: Scenario, label: str) -> list[NodeTotals]:
    """`label` tells this run from the others in an error."""
    try:
        return totals_in_memory(scenario)
    except RelaynetError as error:
        raise type(error)(f"{label}: {error}") from None
