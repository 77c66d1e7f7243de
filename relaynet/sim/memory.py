"""A line's figures without a run directory, by the fastest way that matches the real nodes."""

from collections import deque
from typing import Final

from relaynet.core.records import NodeTotals
from relaynet.rundir.summarise import line_figures
from relaynet.rundir.summary import LineFigures
from relaynet.scenario.nodes import build_line, build_station
from relaynet.scenario.schema import Scenario
from relaynet.sim.counts import run_counts
from relaynet.sim.headers import run_headers
from relaynet.sim.line import run_line
from relaynet.sim.ticks import Air

_STEPS_AT_A_TIME: Final = 1000  # Signals and other threads wait while compiled code runs.


def run_in_memory(scenario: Scenario) -> LineFigures:
    return line_figures(scenario, totals_in_memory(scenario))


def totals_in_memory(scenario: Scenario) -> list[NodeTotals]:
    """A shortcut carries no bytes, so it gives no sizes or digests."""
    return run_counts(scenario) or run_headers(scenario) or run_nodes(scenario)


def run_nodes(scenario: Scenario) -> list[NodeTotals]:
    if scenario.standard:
        stations = [build_station(scenario, node, lean=True) for node in scenario.node_ids]
        air = Air(stations)
        while air.advance(_STEPS_AT_A_TIME):
            pass
        air.finish()
        return [station.totals() for station in stations]
    nodes = build_line(scenario)
    deque(run_line(nodes), maxlen=0)
    return [node.totals() for node in nodes]
