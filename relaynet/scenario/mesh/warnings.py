"""What a user should know of a mesh before a run."""

from collections.abc import Iterator

from relaynet.core.line import FLOW_NAMES
from relaynet.core.mates import Mates
from relaynet.core.topology import Topology
from relaynet.scenario.mesh.graph import some_of
from relaynet.scenario.mesh.seeding import is_drawn
from relaynet.scenario.schema import Scenario
from relaynet.scenario.sources import traces


def mesh_warnings(scenario: Scenario) -> Iterator[str]:
    if (mesh := scenario.mesh) is None:
        return
    yield from mesh.notes or ()
    if not mesh.overhear and _codes_only_by_overhearing(scenario.topology):
        yield "no relay here can code without overhearing, which is off; --overhear turns it on"
    if mesh.senses and scenario.radio and scenario.radio.sense_hops == 1:
        yield "radio.sense_hops has no effect: mesh.senses takes its place"
    if mesh.seed is not None and not is_drawn(scenario):
        yield "mesh.seed has no effect without `calls` or a random shape; the run's is `seed`"
    unnamed = [
        scenario.flows[flow].name
        for flow, trace in traces(scenario).items()
        if trace.names != FLOW_NAMES and not trace.counts[scenario.flows[flow].side]
    ]
    if unnamed:
        yield f"the table of traffic has no packets for {some_of(unnamed)}"
    yield from _without_effect(scenario)


def _codes_only_by_overhearing(topology: Topology) -> bool:
    def can_code(overhear: bool) -> bool:
        tried = Topology(topology.names, topology.links, (), topology.routes, overhear)
        return any(map(Mates(tried, tried.relay_ids).can_code, tried.relay_ids))

    return not can_code(overhear=False) and can_code(overhear=True)


def _without_effect(scenario: Scenario) -> Iterator[str]:
    """Not errors, since a sweep over the flows changes which nodes take part."""
    names = scenario.topology.names
    nodes = {f"channel[{i}]": {entry.node} for i, entry in enumerate(scenario.channel, 1)}
    nodes |= {f"outage[{i}]": {entry.node} for i, entry in enumerate(scenario.outage, 1)}
    nodes |= {f"loss[{i}]": {x.sender, x.receiver} for i, x in enumerate(scenario.loss, 1)}
    nodes |= {f"injected[{i}]": {entry.node} for i, entry in enumerate(scenario.injected, 1)}
    active = set(scenario.node_ids)
    for key, involved in nodes.items():
        if idle := involved - active:
            yield f"{key} has no effect: node {names[min(idle)]} is on no route"
    for node in map(int, scenario.relay):
        if node not in scenario.relay_ids:
            yield f"relay.{names[node]}: node {names[node]} relays no flow"
