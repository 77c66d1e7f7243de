"""A scenario's flows and its topology."""

from functools import lru_cache
from typing import NamedTuple

from relaynet.core.line import FLOWS, Line
from relaynet.core.radio.settings import Radio
from relaynet.core.topology import Route, Topology, two_hops_apart
from relaynet.errors import InputError
from relaynet.limits import MAX_NODES
from relaynet.models.traffic import Flow, Traffic
from relaynet.scenario.mesh.flows import FlowPlan, plan_flows
from relaynet.scenario.mesh.graph import graph_of
from relaynet.scenario.mesh.keys import FlowEntry, Mesh


class Network(NamedTuple):
    topology: Topology
    flows: tuple[FlowPlan, ...]


def line_network(line: Line, traffic: Flow | Traffic, radio: Radio | None) -> Network:
    rates = [radio.link_rate(k, k + 1) if radio else 0 for k in line.node_ids[:-1]]
    topology = Topology.of_line(line, rates, (radio and radio.sense_hops) or 1)
    return Network(topology, tuple(FlowPlan(*topology.routes[f], traffic, f) for f in FLOWS))


@lru_cache(maxsize=8)  # Each run of a comparison or a sweep asks again.
def mesh_network(
    mesh: Mesh,
    entries: tuple[FlowEntry, ...],
    calls: int | None,
    traffic: Flow | Traffic,
    radio: Radio,
) -> Network:
    graph, flows = graph_of(mesh), plan_flows(mesh, entries, calls, traffic)
    nodes = {node for flow in flows for node in flow.route}
    if len(nodes) > MAX_NODES:
        problem = f"the {len(nodes):,} nodes on its routes are over the limit of {MAX_NODES:,}"
        raise InputError(f"mesh: {problem}")
    rates = {pair: int(own.bit_rate or radio.link_rate(*pair)) for pair, own in graph.links.items()}
    senses = graph.senses or set()
    if graph.senses is None and radio.sense_hops == 2:
        senses = two_hops_apart(pair for pair in graph.links if not nodes.isdisjoint(pair))
    routes = [Route(flow.name, flow.route) for flow in flows]
    return Network(Topology(graph.names, rates, senses, routes, mesh.overhear), flows)
