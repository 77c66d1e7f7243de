"""From a scenario to its nodes."""

from relaynet.core.line import flow_from
from relaynet.core.node import AnyNode
from relaynet.core.radio.end import EndRole
from relaynet.core.radio.relay import RelayRole
from relaynet.core.radio.station import Station
from relaynet.core.slotted.end import EndNode
from relaynet.core.slotted.node import AnySlotNode
from relaynet.core.slotted.relay import Relay
from relaynet.scenario.conditions import NodeConditions, StationConditions
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import build_source, build_timed_source


def build_node(scenario: Scenario, node: int) -> AnyNode:
    return build_station(scenario, node) if scenario.standard else build_slot_node(scenario, node)


def build_slot_node(scenario: Scenario, node: int) -> AnySlotNode:
    conditions = NodeConditions(scenario, node)
    if node in scenario.relay_ids:
        return Relay(node, build_policy(scenario, node), scenario.prices(node), conditions)
    return EndNode(node, build_source(scenario, flow_from(node)), conditions)


def build_station(scenario: Scenario, node: int) -> Station:
    conditions = StationConditions(scenario, node)
    if node not in scenario.relay_ids:
        flow, longest = flow_from(node), conditions.settings.longest_packet
        return Station(node, EndRole(flow, build_timed_source(scenario, flow), longest), conditions)
    table, policy = scenario.policy_table(node), build_policy(scenario, node)
    hold = {"never-wait": 0, "timeout": table.get("hold")}.get(table["name"])
    role = RelayRole(policy, hold, scenario.prices(node), scenario.slot_ticks)
    return Station(node, role, conditions)


def build_line(scenario: Scenario) -> list[AnyNode]:
    """Building every node also reads every file, so bad input shows before a run begins."""
    return [build_node(scenario, node) for node in scenario.node_ids]
