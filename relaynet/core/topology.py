"""The graph and the routes of a network. Every node knows them.

Two nodes are *neighbours*, which receive each other; or they only *sense* each other; or neither. A
node that is on no route never sends, so it takes no part in a run.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

from relaynet.core.line import FLOW_NAMES, FLOWS, Line

Pair = tuple[int, int]  # of nodes, the lower number first


class Route(NamedTuple):
    name: str  # of its flow
    nodes: tuple[int, ...]  # from the source to the sink


class Topology:
    """A flow's number is its place in `routes`. The nodes' numbers may have gaps."""

    def __init__(
        self,
        names: Mapping[int, str],
        links: Mapping[Pair, int],
        senses: Iterable[Pair],
        routes: Sequence[Route],
        overhear: bool = False,
        is_line: bool = False,
    ) -> None:
        """`names` and `links` cover the whole map. `links` gives each one's bits a second."""
        self.names = names
        self.links = links
        self.routes = routes
        self.overhear = overhear
        self.is_line = is_line  # Logs and summaries then speak of left and right.
        self.node_ids = tuple(sorted({node for route in routes for node in route.nodes}))
        self.relay_ids = tuple(sorted({node for route in routes for node in route.nodes[1:-1]}))
        self.neighbours = adjacent(self.node_ids, links)
        # Those that read a node's messages, which are also those whose messages it reads.
        self.listeners = adjacent(self.node_ids, [*links, *senses])
        # For each node, by flow.
        self.next_hops: dict[int, dict[int, int]] = {node: {} for node in self.node_ids}
        self.previous_hops: dict[int, dict[int, int]] = {node: {} for node in self.node_ids}
        for flow, route in enumerate(routes):
            for sender, receiver in pairwise(route.nodes):
                self.next_hops[sender][flow] = receiver
                self.previous_hops[receiver][flow] = sender

    @classmethod
    def of_line(cls, line: Line, rates: Sequence[int], sense_hops: int) -> "Topology":
        """`rates` has one for each link, from the left."""
        links = dict(zip(pairwise(line.node_ids), rates, strict=True))
        senses = two_hops_apart(links) if sense_hops == 2 else ()
        routes = [Route(FLOW_NAMES[flow], tuple(line.path(flow))) for flow in FLOWS]
        return cls({node: str(node) for node in line.node_ids}, links, senses, routes, is_line=True)

    @property
    def flows(self) -> range:
        return range(len(self.routes))

    def source(self, flow: int) -> int:
        return self.routes[flow].nodes[0]

    def sink(self, flow: int) -> int:
        return self.routes[flow].nodes[-1]

    def rate(self, a: int, b: int) -> int:
        return self.links[min(a, b), max(a, b)]


def two_hops_apart(links: Iterable[Pair]) -> set[Pair]:
    """The pairs that share a neighbour, and are not neighbours themselves."""
    linked = set(links)
    neighbours = adjacent({node for link in linked for node in link}, linked)
    return {pair for nodes in neighbours.values() for pair in combinations(nodes, 2)} - linked


def adjacent(nodes: Iterable[int], pairs: Iterable[Pair]) -> dict[int, tuple[int, ...]]:
    """For each of the nodes, those of them that it is paired with, in rising order."""
    found: dict[int, set[int]] = {node: set() for node in nodes}
    for a, b in pairs:
        if a in found and b in found:
            found[a].add(b)
            found[b].add(a)
    return {node: tuple(sorted(others)) for node, others in found.items()}
