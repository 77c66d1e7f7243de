"""From a scenario to its nodes."""

from functools import lru_cache, partial

from relaynet.core.line import flow_from
from relaynet.core.mates import Mates
from relaynet.core.radio.assembly import assemble
from relaynet.core.radio.station import Station
from relaynet.core.slotted.end import EndNode
from relaynet.core.slotted.node import AnySlotNode
from relaynet.core.slotted.relay import Relay
from relaynet.core.topology import Topology
from relaynet.scenario.conditions import NodeConditions, StationConditions
from relaynet.scenario.policies import build_policy
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import build_source, build_timed_source, sends_file

AnyNode = AnySlotNode | Station


def build_node(scenario: Scenario, node: int) -> AnyNode:
    return build_station(scenario, node) if scenario.standard else build_slot_node(scenario, node)


def build_slot_node(scenario: Scenario, node: int) -> AnySlotNode:
    conditions = NodeConditions(scenario, node)
    if node in scenario.relay_ids:
        return Relay(node, build_policy(scenario, node), scenario.prices(node), conditions)
    return EndNode(node, build_source(scenario, flow_from(node)), conditions)


def build_station(scenario: Scenario, node: int, lean: bool = False) -> Station:
    """A `lean` station has no log and its packets no bytes, but its figures are the same."""
    topology = scenario.topology
    own = (flow for flow in topology.next_hops[node] if topology.source(flow) == node)
    return assemble(
        node,
        mates_of(scenario),
        StationConditions(scenario, node),
        traffic={flow: build_timed_source(scenario, flow) for flow in own},
        files=[flow for flow in topology.previous_hops[node] if sends_file(scenario, flow)],
        make_policy=partial(build_policy, scenario, node, None),
        prices=scenario.prices(node),
        lean=lean,
    )


def build_line(scenario: Scenario) -> list[AnyNode]:
    """Building every node also reads every file, so bad input shows before a run begins."""
    return [build_node(scenario, node) for node in scenario.node_ids]


def mates_of(scenario: Scenario) -> Mates:
    coders = (k for k in scenario.relay_ids if scenario.policy_table(k)["name"] != "no-coding")
    return _mates(scenario.topology, frozenset(coders))


@lru_cache(maxsize=2)  # Each of a run's stations asks.
def _mates(topology: Topology, coders: frozenset[int]) -> Mates:
    return Mates(topology, coders)
