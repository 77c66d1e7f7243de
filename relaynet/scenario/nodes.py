"""From a scenario to its nodes."""

from relaynet.core.line import flow_from
from relaynet.core.slotted.end import EndNode
from relaynet.core.slotted.node import AnySlotNode
from relaynet.core.slotted.relay import Relay
from relaynet.scenario.conditions import NodeConditions
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import build_source


def build_node(scenario: Scenario, node: int) -> AnySlotNode:
    conditions = NodeConditions(scenario, node)
    if node in scenario.relay_ids:
        return Relay(node, build_policy(scenario, node), scenario.prices(node), conditions)
    return EndNode(node, build_source(scenario, flow_from(node)), conditions)


def build_line(scenario: Scenario) -> list[AnySlotNode]:
    """Building every node also reads every file, so bad input shows before a run begins."""
    return [build_node(scenario, node) for node in scenario.node_ids]
